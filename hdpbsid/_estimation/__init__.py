"""The parts of `identify`, which is ours and not the paper's. Each has one job.

- `structure` says what a candidate assumes, and what the user knows.
- `subspace` and `proposals` are the first stage; `starts` and `modes` find further starts.
- `likelihood` fits one structure from one start, and makes no choices.
- `judge` scores a fit, and holds the one rule that compares candidates.
- `search` decides which structure to try next.
- `diagnosis` reads the result, and words the warnings.

All work in `units` where the mean output interval and every channel's spread are 1.
"""
