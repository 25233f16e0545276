"""Inputs with empty cells: logged slowly, logged only when they change, or lost for a while."""

import numpy as np

from .._checks import Array
from .._simulation.timeline import long_intervals
from ..record import Record

_STEADY = 0.8  # share of equal intervals, from which on a logger is taken to keep a schedule
_FEWEST = 10  # intervals: fewer show no schedule


def unknown_rows(t: Array, u: Array, lost: Array) -> Array:
    """Mark the rows, shape (N,), over which some input is unknown for long enough to leave a gap.

    `u` is NaN where nothing was logged, and `lost` marks where the file says that a value was due.
    """
    unknown = np.zeros(len(t), bool)
    for values, failed in zip(u.T, lost.T, strict=True):
        logged = np.flatnonzero(~np.isnan(values))
        if len(logged) == len(t):
            continue
        intervals, moves = np.diff(logged), np.abs(np.diff(values[logged]))
        usual = int(np.median(intervals))
        # A logger on a schedule keeps its pace. One that logs changes never repeats a value.
        steady = (
            len(intervals) >= _FEWEST
            and np.mean(np.abs(intervals - usual) <= usual // 10) > _STEADY
        )
        scheduled = steady and (usual == 1 or (moves == 0).any() or _is_smooth(values[logged]))
        ends = np.r_[logged[1:], len(t)]
        overdue = scheduled & long_intervals(np.r_[logged, len(t)])
        if not (moves == 0).any():  # it may have fallen silent because nothing changed
            overdue[:-1] &= moves > 3 * np.median(moves)
            overdue[-1] = False
        for k in np.flatnonzero(overdue):
            unknown[logged[k] + usual : ends[k]] = True
        # After a reported failure the input is unknown until it is next logged.
        latest = np.maximum.accumulate(np.where(failed | ~np.isnan(values), np.arange(len(t)), 0))
        unknown |= failed[latest]

    # A short loss is bridged by the hold, as a gap of that length would be.
    kept = np.flatnonzero(~unknown)
    if len(kept) < 2 or not unknown.any():
        return np.zeros(len(t), bool)
    gap = np.r_[True, long_intervals(t[kept]), True]
    return unknown & gap[kept.searchsorted(np.arange(len(t)))]


def _is_smooth(values: Array) -> bool:
    return Record(np.arange(len(values)), values).hold == "linear"


def held(t: Array, u: Array, hold: str | None, everywhere: bool) -> tuple[Array, Array, str | None]:
    """Keep the instants at which an input was logged, and fill in the others by the hold.

    Inputs are filled in `everywhere` if the record has been cut, so that the cut shows in them too.
    """
    known = ~np.isnan(u)
    rows = known.any(axis=1) | everywhere
    t, u, known = t[rows], u[rows], known[rows]
    if known.all():
        return t, u, hold
    if hold is None:
        holds = [Record(t[k], v[k]).hold for v, k in zip(u.T, known.T, strict=True)]
        hold = max(("zero", "linear"), key=holds.count)
    for v, k in zip(u.T, known.T, strict=True):
        last = v[k][np.cumsum(k) - 1]
        v[:] = np.interp(t, t[k], v[k]) if hold == "linear" else last
    start = known.argmax(axis=0).max()  # before it, some input is still unknown
    return t[start:], u[start:], hold
