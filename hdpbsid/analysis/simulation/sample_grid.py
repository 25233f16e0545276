"""Records laid on one time axis: input and output instants merged, and cut at gaps."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.ndimage import median_filter

from ..._checks import Array
from ...record import REACH, Record, upsample
from .inputs import Inputs, Jumps

GAP = 4.5  # usual steps: up to three lost rows in a row are no gap
_BLACKOUT = 20  # usual steps without any output, after which a predictor has lost the plant
_FEW = 10  # moves: with more, the start of a record holds little of what there is to learn
_MANY = 100  # output samples for each blackout, below which the outputs just come in clusters


@dataclass(frozen=True)
class SampleGrid:
    """Every instant at which an input or an output was sampled, segment after segment.

    A segment is a stretch over which the input is known: a record, or part of one between gaps.
    The rows do not depend on the delays, so models with different delays explain the same values.
    """

    t: Array  # (N,) time since the start of the segment
    y: Array  # (N, n_y) NaN where nothing usable was measured
    starts: Array  # (segments + 1,) the first row of each segment, then N
    rows: Array  # (N_y,) the row of each output instant of the records
    inputs: Inputs
    clock: Array  # (N,) the time on the clock of `inputs`
    spare: Array  # (N,) the sample of `inputs` that stands for the time before the segment
    opens: Array  # (segments,) whether the segment starts a record, and so may start at rest
    delays: Array  # (n_u,)

    @cached_property
    def _delayed(self) -> tuple[Array, Array, Jumps]:
        return self.inputs.read(self.clock, self.spare, self.delays)

    @property
    def u(self) -> Array:
        """The delayed input at each row, shape (N, n_u)."""
        return self._delayed[0]

    @property
    def slope(self) -> Array:
        """Its rate, shape (N, n_u); no columns if every hold is zero."""
        return self._delayed[1]

    @cached_property
    def jumps(self) -> Jumps:
        """Its changes between the rows."""
        jumps = self._delayed[2]
        within = self.t[jumps.row + 1] > 0  # and not from the end of one segment to the next
        return Jumps(*(column[within] for column in jumps))

    @cached_property
    def remainders(self) -> Array:
        """The distinct times from a jump to the next row, in increasing order."""
        return np.unique(self.jumps.left)

    @property
    def before(self) -> Array:
        """The input before each segment, shape (segments, n_u)."""
        return self.inputs.u[self.spare[self.starts[:-1]]]

    @property
    def arrived(self) -> Array:
        """Whether every delayed input is known by the time of each row, shape (N,)."""
        first = self.inputs.t[self.spare + 1] + self.inputs.lead_in
        return self.clock + self.inputs.tolerance >= first + self.delays.max(initial=0)

    def delayed(self, delays: Array, before: Array | None = None) -> "SampleGrid":
        """Return the sample grid with these delays, and with this input `before` each record."""
        if before is None and np.array_equal(delays, self.delays):
            return self
        inputs = self.inputs
        if before is not None:
            u, spares = inputs.u.copy(), self.spare[self.starts[:-1]]
            u[spares] = np.where(self.opens[:, None], before, u[spares])
            inputs = inputs._replace(u=u)
        other = copy(self)  # it keeps what is known of the rows
        for name in ("_delayed", "jumps", "remainders"):
            other.__dict__.pop(name, None)
        other.__dict__.update(delays=delays, inputs=inputs)
        return other

    def without(self, unusable: Array) -> "SampleGrid":
        """Return the sample grid with these outputs missing; `unusable` broadcasts to (N, n_y)."""
        return replace(self, y=np.where(unusable, np.nan, self.y)) if unusable.any() else self

    def trends(self, degree: int, rows: slice = slice(None)) -> Array:
        """Return Legendre polynomials over each segment, up to `degree`; shape (M, degree + 1)."""
        t = self.t[rows]
        if not degree:
            return np.ones((len(t), 1))
        return legvander(2 * t / self.durations[self.segment[rows]].clip(1e-300) - 1, degree)

    @cached_property
    def segment(self) -> Array:
        """The segment that each row belongs to, shape (N,)."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    @cached_property
    def seen(self) -> Array:
        """Which outputs were measured, shape (N, n_y)."""
        return ~np.isnan(self.y)

    @cached_property
    def step(self) -> Array:
        """The time to the next row, shape (N,). A segment's last row gets a typical step."""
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
        """The length of each segment."""
        return self.t[self.starts[1:] - 1]

    @cached_property
    def slowest(self) -> float:
        """The slowest rate that the sample grid can show: one over its longest segment."""
        return 1 / float(self.durations.max())

    @cached_property
    def interval(self) -> float:
        """The mean time between output samples."""
        measured = self.seen.any(axis=1)
        gaps = np.diff(self.t[measured])[np.diff(self.segment[measured]) == 0]
        return float(gaps.mean() if len(gaps) else self.step.mean())

    def excerpt(self, size: int) -> "SampleGrid":
        """Return `size` rows, in four stretches spread over the sample grid; `rows` says which."""
        rows = np.arange(len(self.t))
        if size < len(rows):
            firsts = np.linspace(0, len(rows) - size // 4, 4).astype(int)
            rows = np.unique(firsts[:, None] + rows[: size // 4])
        return self.part(rows)

    def part(self, rows: Array) -> "SampleGrid":
        """Return these rows alone. A new segment starts wherever they skip."""
        t = self.t[rows]
        begins = (t == 0) | (np.diff(rows, prepend=-2) > 1)
        return replace(
            self,
            t=t - t[begins][np.cumsum(begins) - 1],
            y=self.y[rows],
            starts=np.r_[np.flatnonzero(begins), len(t)],
            rows=rows,
            clock=self.clock[rows],
            spare=self.spare[rows],
            opens=(self.opens[self.segment[rows]] & (t == 0))[begins],
        )

    def less(self, u: Array, y: Array) -> "SampleGrid":
        """Return the sample grid with these taken from each segment's inputs and outputs."""
        sizes = np.diff(self.inputs.spares, append=len(self.inputs.t))
        inputs = self.inputs._replace(u=self.inputs.u - np.repeat(u, sizes, axis=0))
        return replace(self, inputs=inputs, y=self.y - y[self.segment])

    def in_units(self, time: float, u: Array, y: Array) -> "SampleGrid":
        """Return the sample grid with time and each channel divided by these."""
        t, values, slope, spares, tolerance, lead_in = self.inputs
        slope = slope * time / u[: slope.shape[1]]
        return replace(
            self,
            t=self.t / time,
            y=self.y / y,
            inputs=Inputs(t / time, values / u, slope, spares, tolerance / time, lead_in / time),
            clock=self.clock / time,
            delays=self.delays / time,
        )


def centre(grid: SampleGrid) -> tuple[SampleGrid, Array, Array]:
    """Subtract each segment's means, which its constants absorb; return them too."""
    first = grid.starts[:-1]
    u_mean = np.add.reduceat(grid.u, first) / np.diff(grid.starts)[:, None]
    counts = np.add.reduceat(grid.seen, first, dtype=int)
    y_mean = np.add.reduceat(np.nan_to_num(grid.y), first) / counts.clip(1)
    return grid.less(u_mean, y_mean), u_mean, y_mean


def lay_out(records: Sequence[Record], *, whole: bool = False) -> SampleGrid:
    """Merge the records into one grid, with no delay, and each input at its first value before.

    To explain measured outputs, records are cut at gaps. To simulate, they stay `whole`.
    """
    segments, opens = [], []
    for record in records:
        bounds = np.empty(0) if whole else cuts(record)
        parts = (
            np.split(np.arange(len(t)), t.searchsorted(bounds)) for t in (record.t, record.t_y)
        )
        for number, (i, j) in enumerate(zip(*parts, strict=True)):
            if len(j):
                segments.append(_segment(record, i, j))
                opens.append(number == 0)
    t, y, rows, t_u, u, slopes, tolerances = zip(*segments, strict=True)
    starts, spares = (np.cumsum([0, *map(len, column)]) for column in (t, t_u))
    # On the common clock, each segment begins well after the last sample of the one before it.
    lengths = np.array([max(a[-1], b[-1]) for a, b in zip(t, t_u, strict=True)])
    margin = max(lengths.mean(), 4 * max(tolerances)) or 1.0
    offsets = np.cumsum(lengths + margin) - lengths - margin
    sampled = np.concatenate(t_u) + np.repeat(offsets, np.diff(spares))
    sampled[spares[:-1]] = offsets - margin / 2
    slope, sizes = np.vstack(slopes), np.diff(starts)
    slope = slope if slope.any() else slope[:, :0]
    lead_in = max(map(_lead_in, records))
    return SampleGrid(
        t=np.concatenate(t),
        y=np.vstack(y),
        starts=starts,
        rows=np.concatenate([own + start for own, start in zip(rows, starts, strict=False)]),
        inputs=Inputs(sampled, np.vstack(u), slope, spares[:-1], max(tolerances), lead_in),
        clock=np.concatenate(t) + np.repeat(offsets, sizes),
        spare=np.repeat(spares[:-1], sizes),
        opens=np.array(opens),
        delays=np.zeros(u[0].shape[1]),
    )


def long_intervals(t: Array) -> Array:
    """Flag the intervals of `t` that are far longer than its own irregularity explains.

    The threshold is 4.5 steps for even samples and 20 mean steps for Poisson ones. An interval
    must stand out from its neighbours too, so that a change of sampling rate is no gap.
    """
    step = np.diff(t)
    median, upper = np.quantile(step, [0.5, 0.9], method="lower")
    local = median_filter(step, 9, mode="mirror")
    return step > np.maximum(GAP * local, max(GAP * median, median + 12 * (upper - median)))


def makes_few_moves(u: Array, segments: int = 1) -> bool:
    """Whether inputs of shape (N, n_u) cross thirds of their range only as often as a step test."""
    levels = np.round(3 * (u - u.min(axis=0)) / (np.ptp(u, axis=0) + 1e-300))
    return bool(u.size and (np.diff(levels, axis=0) != 0).sum(axis=0).max() <= _FEW * segments)


def cuts(record: Record) -> Array:
    """The instants at which new segments start, each segment with an input sample of its own."""
    found = np.union1d(_gaps(record), _blackouts(record))
    return found[np.diff(record.t.searchsorted(found), append=-1) != 0]


def _gaps(record: Record) -> Array:
    """The instants at which logging resumes after a stretch with neither inputs nor outputs.

    An input that is logged only when it changes has long intervals too, but outputs fill them.
    """
    both = np.union1d(record.t, record.t_y)
    resumes = both[1:][long_intervals(both)]
    return resumes[np.r_[False, long_intervals(record.t), False][record.t.searchsorted(resumes)]]


def _blackouts(record: Record) -> Array:
    """The last input instants of long stretches in which no output was measured.

    The input is known there, but a disturbed or unstable plant would be lost track of. A step test
    stays whole, since its gain lies in the difference between the two sides.
    """
    t = record.t_y[~np.isnan(record.y).all(axis=1)]
    if len(t) < _MANY or makes_few_moves(record.u):
        return t[:0]
    ends = 1 + np.flatnonzero(long_intervals(t) & (np.diff(t) > _BLACKOUT * np.median(np.diff(t))))
    last = record.t[(record.t.searchsorted(t[ends], "right") - 1).clip(0)]
    # Outputs that come in many small clusters need the input to link them.
    few = len(ends) < len(t) / _MANY
    return last[(t[ends - 1] < last) & (last > record.t[0])] if few else t[:0]


def _even(t: Array, tolerance: float) -> Array:
    """Undo the rounding of an even grid, which is coarse when the stamps count from an epoch."""
    instants = np.linspace(t[0], t[-1], len(t))
    return instants if np.abs(t - instants).max() <= tolerance else t


def _lead_in(record: Record) -> float:
    """Return how long, at each end, the input depends on samples from outside the record."""
    smooth = record.hold == "bandlimited" and record.u.size
    return REACH * float(np.diff(record.t).mean()) if smooth else 0.0


def _segment(record: Record, i: Array, j: Array) -> tuple[Any, ...]:
    """Lay out input rows `i` and output rows `j`.

    Return the instants, the outputs there and the output rows; then the inputs' instants, values
    and slopes, each with a spare first sample; and the tolerance of the instants.
    """
    origin = min(record.t[i[0]], record.t_y[j[0]])
    rounding = 2 * float(np.spacing(np.abs(record.t[[0, -1]]).max()))
    t_u = _even(record.t[i] - origin, rounding)
    t_y = _even(record.t_y[j] - origin, rounding)

    # An input instant that misses an output instant by rounding alone is that instant.
    finest = min(np.diff(instants).min(initial=np.inf) for instants in (t_u, t_y))
    tolerance = min(max(2 * rounding, 1e-6 * finest), 0.4 * finest) if finest < np.inf else 0.0
    nearest = t_y[t_y.searchsorted(t_u - tolerance).clip(max=len(t_y) - 1)]
    t_u = np.where(np.abs(nearest - t_u) <= tolerance, nearest, t_u)

    t = np.union1d(t_u[t_u <= t_y[-1]], t_y)
    u, known = record.u[i], t >= t_u[0]
    if record.hold == "bandlimited" and len(i) > 1:
        t_u, u = upsample(t_u, u)
    u = np.vstack([u[:1], u])
    slope = np.zeros_like(u)
    if record.hold != "zero":
        slope[1:-1] = np.diff(u[1:], axis=0) / np.diff(t_u)[:, None]
        known &= t <= t_u[-1] - _lead_in(record)

    rows = t.searchsorted(t_y)
    y = np.full((len(t), record.y.shape[1]), np.nan)
    y[rows] = record.y[j]
    y[~known & bool(u.size)] = np.nan  # an output cannot be explained where its input is unknown
    return t, y, rows, np.r_[0, t_u], u, slope, tolerance
