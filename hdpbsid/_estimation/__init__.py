"""The parts of `identify`, which is ours and not the paper's.

`subspace` and `starts` propose models, `likelihood` and `refiner` improve them, `search` decides
among them, and `diagnosis` says when the data cannot support the result. All work in units where
the mean output interval and every channel's spread are 1.
"""
