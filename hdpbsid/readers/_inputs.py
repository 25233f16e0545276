"""Inputs with empty cells: logged slowly, logged only when they change, or lost for a while."""

import numpy as np

from .._checks import Array
from ..analysis.simulation.sample_grid import long_intervals
from ..record import Record

_STEADY = 0.8  # share of equal intervals, from which on a logger is taken to keep a schedule
_MANY = 30  # values at a steady pace over half of the record: too many to be a run of changes
_FEWEST = 10  # intervals: fewer show no schedule


def unknown_rows(t: Array, u: Array, lost: Array) -> Array:
    """Mark the rows, shape (N,), over which some input is unknown for long enough to leave a gap.

    `u` is NaN where nothing was logged, and `lost` marks where the file says that a value was due.
    """
    unknown = np.zeros(len(t), bool)
    if not np.isnan(u).any():
        return unknown
    # A logger that writes only changes never writes a row in which all inputs are as they were.
    latest = np.maximum.accumulate(np.where(np.isnan(u), 0, np.arange(len(t))[:, None]))
    repeated = np.r_[False, (np.diff(np.take_along_axis(u, latest, 0), axis=0) == 0).all(axis=1)]
    for values, failed in zip(u.T, lost.T, strict=True):
        logged = np.flatnonzero(~np.isnan(values))
        intervals, ends = np.diff(logged), np.r_[logged[1:], len(t)]
        usual = int(np.median(intervals))
        steady = np.mean(np.abs(intervals - usual) <= usual // 10) > _STEADY
        throughout = len(logged) >= _MANY and 2 * usual * len(logged) >= len(t)
        scheduled = steady and len(logged) > _FEWEST and (repeated[logged].any() or throughout)
        overdue = scheduled & long_intervals(np.r_[logged, len(t)])
        failed = failed & (failed.mean() < 0.5 or usual == 1)  # else it is how the rows are padded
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


def held(t: Array, u: Array, hold: str | None, everywhere: bool) -> tuple[Array, Array, str | None]:
    """Keep the instants at which an input was logged, and fill in the others by the hold.

    Inputs are filled in `everywhere` if the record has been cut, so that the cut shows in them too.
    """
    known = ~np.isnan(u)
    rows = known.any(axis=1) | everywhere
    t, u, known = t[rows], u[rows], known[rows]
    if known.all():
        return t, u, hold
    if hold == "bandlimited":
        raise ValueError('"bandlimited" needs every input in every row. Use "linear", or fill in.')
    if hold is None:
        holds = [Record(t[k], v[k]).hold for v, k in zip(u.T, known.T, strict=True)]
        hold = max(("zero", "linear"), key=holds.count)
    for v, k in zip(u.T, known.T, strict=True):
        last = v[k][np.cumsum(k) - 1]
        v[:] = np.interp(t, t[k], v[k]) if hold == "linear" else last
    start = known.argmax(axis=0).max()  # before it, some input is still unknown
    return t[start:], u[start:], hold
