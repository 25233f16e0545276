"""The parts of `identify`, which is ours and not the paper's. Each has one job.

- `structure` says what a candidate assumes, and what the user knows.
- `subspace` and `proposals` are the first stage; `starts`, `modes`, `decays` and `delays` find
  further starts.
- `likelihood` fits one structure from one start, under its `constraints`, and makes no choices.
- `judge` scores a fit, and holds the one rule that compares candidates.
- `search` fits one structure after another, as `neighbours` and `plainer` suggest.
- `passes` decides which samples count, with the help of `faults`.
- `doubts` and `nonlinearity` test what was taken for granted, and `diagnosis` words the warnings.

All work in `units` where the mean output interval and every channel's spread are 1.
"""
