"""Which samples count: a search is run on those that seem usable, and its winner reviews them.

Two kinds may not count: bad samples, and outputs from before a delayed input arrives, unless the
record starts at rest. If the review changes its mind about any, the search is run again.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ...analysis.simulation.predictor import run
from ...analysis.simulation.sample_grid import SampleGrid, makes_few_moves
from ...record import Record
from ..fitting.structure import Knowledge, Start
from ..fitting.units import Units
from ..initial import delays
from ..initial.first_stage import FirstStage
from . import faults
from .candidate import Candidate
from .sweep import Sweep

_PASSES = 3  # reviews: each uncovers faults that the last one hid
_NEGLIGIBLE = 4e-4  # share of the values: so few cleared suspects would narrow the bars by 0.02%
_MARGIN = 1.2  # times a guessed delay, plus two samples: the fit seldom moves it further
_LEAD = 5  # samples before a step or a strike, the fewest that show a level
_SECOND_DIFFERENCE = 1.65  # its median size, for white noise of size 1
_QUIET = 0.15  # share of a ring-down's peak that noise stays below


class Outcome(NamedTuple):
    """The last search, and the samples that it did without."""

    winner: Candidate | None
    sweep: Sweep
    kinds: Array  # (N, n_y) of fault


def is_step_test(grid: SampleGrid) -> bool:
    """Whether the inputs make so few moves that the start of the record matters."""
    return makes_few_moves(grid.u, len(grid.durations))


def is_staircase(u: Array) -> Array:
    """Whether each input, of shape (N, n_u), mostly stays put."""
    return np.mean(np.diff(u, axis=0) == 0, axis=0) > 0.5


def constant_inputs(grid: SampleGrid) -> Array:
    """Whether each input is constant within every segment, shape (n_u,)."""
    return np.count_nonzero(np.diff(grid.u, axis=0)[grid.t[1:] > 0], axis=0) == 0


def starts_at_zero(records: list[Record]) -> bool:
    """Whether the first value of every output is zero, but for its noise."""
    series = (y[~np.isnan(y)] for record in records for y in record.y.T)
    return all(abs(y[0]) <= 4 * _noise(y) for y in series if len(y))


def _noise(f: Array) -> float:
    """Return the size of the white noise on a smooth signal."""
    return float(np.median(np.abs(np.diff(f, 2)))) / _SECOND_DIFFERENCE if len(f) > _LEAD else 0


def resting_input(grid: SampleGrid) -> tuple[Array, float]:
    """Return the input at the start of each segment, shape (segments, n_u).

    It is the first sample. If a step test's input was measured with noise, it is the mean of the
    samples before the step. Also return its largest standard error, as a share of the step.
    """
    level, error = grid.before.copy(), 0.0
    for segment, j in np.ndindex(level.shape) if is_step_test(grid) else ():
        u = grid.u[slice(*grid.starts[segment : segment + 2]), j]
        noise = _noise(u)
        rough = np.mean(np.diff(np.sign(np.diff(u))) != 0) > 0.5 if noise else False
        if rough:
            count = np.argmax(np.r_[np.abs(u - np.median(u[:_LEAD])) > 4 * noise, True]) or 1
            level[segment, j] = u[:count].mean()
            error = max(error, noise / np.sqrt(count) / np.ptp(grid.u[:, j]))
    return level, error


def from_the_strike(record: Record) -> Record:
    """Return a ring-down from its peak on, if it starts with samples from before the strike."""
    with np.errstate(all="ignore"):
        y = np.abs(record.y - np.nanmedian(record.y, axis=0))
        size = np.nan_to_num(y / np.nanmax(y, axis=0)).max(axis=1)
    # Three samples in a row, so that a spike is no strike.
    loud = np.flatnonzero(np.convolve(size > _QUIET, np.ones(3), "same") == 3)
    peak = int(np.argmax(size * np.isin(np.arange(len(size)), loud[:, None] + [-1, 0, 1])))
    waits = len(loud) and loud[0] > _LEAD and np.median(size[: loud[0]]) < _QUIET / 3
    decays = np.median(size[-len(size) // 10 :]) < size[peak] / 2
    return (
        record.between(record.t_y[peak]) if waits and decays and peak < 0.8 * len(size) else record
    )


def likely_starts(
    grid: SampleGrid, at_rest: bool | None, u_before: Array | None
) -> tuple[Start, ...]:
    """Return the kinds of start that agree with the user's word, the likeliest first."""
    if at_rest is False or not grid.u.size:
        return ("moving",)
    if u_before is not None or constant_inputs(grid).any():
        return ("stated",)
    rests: tuple[Start, ...] = ("first", "stated") if grid.before.any() else ("first",)
    if is_step_test(grid):
        if (grid.u[0] != grid.u[1]).any() and not np.diff(grid.u[1:4], axis=0).any():
            rests = rests[::-1]  # a pulse at the first sample is no level that was held
        return rests if at_rest else (*rests, "moving")
    return rests[::-1] if at_rest else ("moving", *rests[::-1])


def unexplained(grid: SampleGrid, at_rest: bool) -> Array:
    """Mark the rows whose outputs depend on an input from before the record, shape (N, 1)."""
    return (~grid.arrived & ~(at_rest & grid.opens[grid.segment]))[:, None]


def with_guessed_delays(grid: SampleGrid, guess: Array, at_rest: bool) -> tuple[SampleGrid, Array]:
    """Return the sample grid at these delays, and the rows to leave out while they are in doubt."""
    return grid.delayed(guess), unexplained(grid.delayed(_MARGIN * guess + 2), at_rest)


def search_until_settled(
    whole: SampleGrid,
    suspected: Array | None,
    units: Units,
    known: Knowledge,
    first_stage_on: Callable[[SampleGrid], FirstStage],
) -> Outcome:
    """Identify from `whole`, whose values have the `suspected` faults; None if all are to count."""
    kinds = np.zeros(whole.y.shape, np.int8) if suspected is None else suspected
    early = unexplained(whole, known.step_test)
    if known.delays:
        guess = delays.first_guess(whole.without(kinds > 0))[0]
        whole, early = with_guessed_delays(whole, guess, known.step_test)
    sweep = Sweep(first_stage_on(whole.without((kinds > 0) | early)), units, known, {})
    winner = sweep.run()
    for _ in range(_PASSES):
        if winner is None:
            break
        unknown, found = early | unexplained(winner.grid, winner.structure.at_rest), kinds
        if suspected is not None:
            plain = winner.simulation[0]
            outputs = run(plain.system, plain.grid, plain.constants)
            trusted = winner.passes and winner.fit.has_values_to_spare
            found = faults.verdict(whole.without(unknown), suspected, outputs, trusted)
        grid = whole.delayed(winner.grid.delays).without((found > 0) | unknown)
        dropped, regained = (winner.grid.seen > grid.seen).any(), grid.seen > winner.grid.seen
        if not dropped and regained.mean() < _NEGLIGIBLE:
            return Outcome(winner, sweep, found)
        again = Sweep(first_stage_on(grid), units, known, sweep.fits)
        if not (better := again.run()):
            break
        winner, sweep, kinds, early = better, again, found, unknown
    return Outcome(winner, sweep, kinds)
