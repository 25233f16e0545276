"""Records laid on one time axis: input and output instants merged, delayed, and cut at gaps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import median_filter

from .._checks import Array
from ..record import Record


@dataclass(frozen=True)
class Timeline:
    """Every instant at which an input or an output was sampled, piece after piece.

    A piece is a stretch over which the input is known: a record, or part of one between gaps.
    """

    t: Array  # (N,) time since the start of the piece
    u: Array  # (N, n_u) the input at each instant
    slope: Array  # (N, n_u) its rate until the next instant; no columns if every hold is zero
    y: Array  # (N, n_y) NaN where nothing usable was measured
    starts: Array  # (pieces + 1,) the first row of each piece, then N
    rows: Array  # (N_y,) the row of each output instant of the records

    @cached_property
    def piece(self) -> Array:
        """The piece that each row belongs to, shape (N,)."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    @cached_property
    def seen(self) -> Array:
        """Which outputs were measured, shape (N, n_y)."""
        return ~np.isnan(self.y)

    @cached_property
    def step(self) -> Array:
        """The time to the next row, shape (N,). A piece's last row gets a typical step."""
        step = np.diff(self.t, append=0)
        within = step > 0
        typical = np.quantile(step[within], 0.5, method="lower") if within.any() else 1.0
        # Steps that differ by rounding alone become equal, and so share one matrix exponential.
        return np.where(within, np.maximum(np.round(step / typical, 9), 1e-9), 1) * typical

    @cached_property
    def steps(self) -> Array:
        """The distinct steps, in increasing order."""
        return np.unique(self.step)

    @cached_property
    def durations(self) -> Array:
        """The length of each piece."""
        return self.t[self.starts[1:] - 1]

    @cached_property
    def slowest(self) -> float:
        """The slowest rate that the timeline can show: one over its longest piece."""
        return 1 / float(self.durations.max())

    @cached_property
    def interval(self) -> float:
        """The mean time between output samples."""
        measured = self.seen.any(axis=1)
        gaps = np.diff(self.t[measured])[np.diff(self.piece[measured]) == 0]
        return float(gaps.mean() if len(gaps) else self.step.mean())

    def excerpt(self, size: int) -> "Timeline":
        """Return `size` rows, in four stretches spread over the timeline; `rows` says which."""
        rows = np.arange(len(self.t))
        if size < len(rows):
            firsts = np.linspace(0, len(rows) - size // 4, 4).astype(int)
            rows = np.unique(firsts[:, None] + rows[: size // 4])
        return self.part(rows)

    def part(self, rows: Array) -> "Timeline":
        """Return these rows alone. A new piece starts wherever they skip."""
        t = self.t[rows]
        begins = (t == 0) | (np.diff(rows, prepend=-2) > 1)
        t = t - t[begins][np.cumsum(begins) - 1]
        starts = np.r_[np.flatnonzero(begins), len(t)]
        return Timeline(t, self.u[rows], self.slope[rows], self.y[rows], starts, rows)

    def in_units(self, time: float, u: Array, y: Array) -> "Timeline":
        """Return the timeline with time and each channel divided by these."""
        slope = self.slope * time / u[: self.slope.shape[1]]
        return replace(self, t=self.t / time, u=self.u / u, slope=slope, y=self.y / y)


def centre(line: Timeline) -> tuple[Timeline, Array, Array]:
    """Subtract each piece's means, which its constants absorb; return them too."""
    first = line.starts[:-1]
    u_mean = np.add.reduceat(line.u, first) / np.diff(line.starts)[:, None]
    counts = np.add.reduceat(line.seen, first, dtype=int)
    y_mean = np.add.reduceat(np.nan_to_num(line.y), first) / counts.clip(1)
    centred = replace(line, u=line.u - u_mean[line.piece], y=line.y - y_mean[line.piece])
    return centred, u_mean, y_mean


def lay_out(records: Sequence[Record], delay: float, *, before: Array | None = None) -> Timeline:
    """Merge the records into a timeline, with the inputs delayed.

    To explain measured outputs, records are cut at gaps. To simulate, give the input `before`
    the first sample: then each record stays whole.
    """
    pieces = []
    for record in records:
        bounds = _cuts(record) if before is None else np.empty(0)
        parts = (
            np.split(np.arange(len(t)), t.searchsorted(bounds)) for t in (record.t, record.t_y)
        )
        pieces += [
            _piece(record, i, j, delay, before) for i, j in zip(*parts, strict=True) if len(j)
        ]
    starts = np.cumsum([0] + [len(piece[0]) for piece in pieces])
    t, u, slope, y, rows = (np.concatenate(column) for column in zip(*pieces, strict=True))
    rows += np.repeat(starts[:-1], [len(piece[-1]) for piece in pieces])
    return Timeline(t, u, slope if slope.any() else slope[:, :0], y, starts, rows)


def long_intervals(t: Array) -> Array:
    """Flag the intervals of `t` that are far longer than its own irregularity explains.

    The threshold is 4.5 steps for even samples and 20 mean steps for Poisson ones. An interval
    must stand out from its neighbours too, so that a change of sampling rate is no gap.
    """
    step = np.diff(t)
    median, upper = np.quantile(step, [0.5, 0.9], method="lower")
    local = median_filter(step, 9, mode="mirror")
    return step > np.maximum(4.5 * local, max(4.5 * median, median + 12 * (upper - median)))


def _cuts(record: Record) -> Array:
    """The instants at which new pieces start, each piece with an input sample of its own."""
    cuts = np.union1d(_gaps(record), _blackouts(record))
    return cuts[np.diff(record.t.searchsorted(cuts), append=-1) != 0]


def _gaps(record: Record) -> Array:
    """The instants at which logging resumes after a stretch with neither inputs nor outputs.

    An input that is logged only when it changes has long intervals too, but outputs fill them.
    """
    both = np.union1d(record.t, record.t_y)
    resumes = both[1:][long_intervals(both)]
    return resumes[np.r_[False, long_intervals(record.t), False][record.t.searchsorted(resumes)]]


def _blackouts(record: Record) -> Array:
    """The last input instants of long stretches in which no output was measured.

    The input is known there, but a disturbed or unstable plant would be lost track of.
    """
    t = record.t_y[~np.isnan(record.y).all(axis=1)]
    if len(t) < 100:
        return t[:0]
    ends = 1 + np.flatnonzero(long_intervals(t) & (np.diff(t) > 20 * np.median(np.diff(t))))
    last = record.t[(record.t.searchsorted(t[ends], "right") - 1).clip(0)]
    # Outputs that come in many small clusters need the input to link them.
    return last[(t[ends - 1] < last) & (last > record.t[0])] if len(ends) < len(t) / 100 else t[:0]


def _even(t: Array, tolerance: float) -> Array:
    """Undo the rounding of an even grid, which is coarse when the stamps count from an epoch."""
    grid = np.linspace(t[0], t[-1], len(t))
    return grid if np.abs(t - grid).max() <= tolerance else t


def _piece(
    record: Record, i: Array, j: Array, delay: float, before: Array | None
) -> tuple[Array, ...]:
    """Lay out input rows `i` and output rows `j` as t, u, slope, y and the output rows."""
    origin = min(record.t[i[0]], record.t_y[j[0]])
    rounding = 2 * float(np.spacing(np.abs(record.t[[0, -1]]).max() + delay))
    t_u = _even(record.t[i] - origin, rounding) + delay
    t_y = _even(record.t_y[j] - origin, rounding)

    # An input instant that misses an output instant by rounding alone is that instant.
    finest = min(np.diff(grid).min(initial=np.inf) for grid in (t_u, t_y))
    tolerance = min(max(2 * rounding, 1e-6 * finest), 0.4 * finest) if finest < np.inf else 0
    nearest = t_y[t_y.searchsorted(t_u - tolerance).clip(max=len(t_y) - 1)]
    t_u = np.where(np.abs(nearest - t_u) <= tolerance, nearest, t_u)

    t = np.union1d(t_u[t_u <= t_y[-1]], t_y if before is None else np.r_[0, t_y])
    latest = t_u.searchsorted(t, "right") - 1
    values = record.u[i]
    slopes = np.zeros((len(t_u) + 1, values.shape[1]))  # the spare row serves latest = -1
    known = latest >= 0
    if record.hold == "linear":
        slopes[:-2] = np.diff(values, axis=0) / np.diff(t_u)[:, None]
        known &= t <= t_u[-1]
    slope = slopes[latest]
    u = values[latest.clip(0)] + slope * (t - t_u[latest])[:, None]
    if before is not None:
        u[latest < 0] = before

    rows = t.searchsorted(t_y)
    y = np.full((len(t), record.y.shape[1]), np.nan)
    y[rows] = record.y[j]
    y[~known] = np.nan  # an output cannot be explained where its input is unknown
    return t - t[0], u, slope, y, rows
