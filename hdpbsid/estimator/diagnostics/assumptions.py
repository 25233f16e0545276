"""Whether the record contradicts what was taken for granted: the delays, or a known level.

Each test fits a few small models that assume something else. They only word a warning.
"""

from dataclasses import replace

import numpy as np

from ..._checks import Array
from ...analysis.characteristics import zeros
from ...analysis.simulation.predictor import System
from ...analysis.simulation.sample_grid import SampleGrid
from ..fitting.fit import measure
from ..fitting.likelihood import minimise
from ..initial import delays
from ..initial.first_stage import FirstStage
from ..selection import restrictions, rule
from ..selection.candidate import Candidate
from ..selection.sweep import Sweep
from ..selection.usable_samples import with_guessed_delays

_SMALL = 3  # states: a model with more could imitate the delay that it is to show
_CHANNELS = 4  # outputs that are looked at
_CLEARLY = 3  # standard errors between two delays, and samples between those of two outputs
_SURELY = 36  # rise in cost at six standard errors
_STRIKING = 0.02  # share of the variance that a scan must gain for fits to be worth their time


def has_offset(winner: Candidate, sweep: Sweep) -> bool:
    """Whether the user's word that there are no offsets spoils the best model that has some.

    The winner itself cannot tell, since it may have spent a slow state on imitating them.
    """
    stage, order = sweep.first_stage, winner.structure.order
    if not winner.known.no_offset or any(winner.known.constant):  # that acts just like an offset
        return False
    known = replace(winner.known, no_offset=False, orders=range(1, max(order, 1) + 1))
    if not (free := (other := Sweep(stage, sweep.starts.units, known, {})).run()):
        return False
    denied = replace(free.structure, no_offset=True, one_offset=False, drift=0)
    start = other.starts.adapted(free.fit, denied)
    limit = free.fit.cost + _SURELY * free.redundancy * len(free.fit.constants)
    return bool(start and minimise(start, stage.tick).cost > limit)


def other_delays(winner: Candidate, sweep: Sweep) -> Array | None:
    """Return delays that explain the record better than those given, if there are any."""
    grid, given = sweep.first_stage.grid, winner.grid.delays
    if winner.known.delays or not grid.u.size:
        return None
    imitates = _imitates_delay(winner)
    if not winner.approximate and not imitates and not given.any():
        return None
    guess, fall = delays.first_guess(grid)
    striking = fall > _STRIKING + 2 * len(guess) * np.log(winner.count) / winner.count
    # The scan misses a short delay. With one input and one output, the fits are quick anyway.
    if not striking and not (imitates and winner.fit.system.D.size == 1):
        return None
    if not (theirs := _with_free_delays(winner, sweep, grid, guess)):
        return None
    same_samples = replace(winner.fit, grid=replace(winner.grid, y=theirs.grid.y))
    ours = Candidate(measure(same_samples)[0], winner.known, winner.loop)
    # Beside too low an order, a delay stands in for the missing states, and the tests still fail.
    simpler = winner.known.open and rule.merit(theirs) > rule.merit(ours)
    better = theirs.score < ours.score and (theirs.passes or simpler)
    differs = np.abs(theirs.grid.delays - given) > _CLEARLY * theirs.delay_std
    return theirs.grid.delays if better and differs.any() else None


def delays_by_output(winner: Candidate, sweep: Sweep) -> dict[int, Array]:
    """Return the delays of two outputs, by their numbers, if no one delay can serve both."""
    grid = sweep.first_stage.grid
    if grid.y.shape[1] == 1 or not grid.u.size:
        return {}
    if not winner.approximate and not (winner.known.open and _imitates_delay(winner)):
        return {}
    alone = [replace(grid, y=y[:, None]) for y in grid.y.T[:_CHANNELS]]
    guesses = np.array([delays.first_guess(one)[0] for one in alone])
    j, found = np.ptp(guesses, axis=0).argmax(), {}
    if np.ptp(guesses[:, j]) < _CLEARLY:
        return {}
    for i in (int(guesses[:, j].argmin()), int(guesses[:, j].argmax())):
        own = _with_free_delays(winner, sweep, alone[i], guesses[i])
        if not own or own.percent < winner.percents[i] - rule.POINTS:
            return {}
        simpler = own.passes and own.structure.order < winner.structure.order
        if not (winner.approximate or simpler):
            return {}
        found[i] = own
    first, last = found.values()
    doubt = _CLEARLY * (1 + first.delay_std[j] + last.delay_std[j])
    apart = abs(last.grid.delays[j] - first.grid.delays[j]) > doubt
    return {i: own.grid.delays for i, own in found.items()} if apart else {}


def _with_free_delays(
    winner: Candidate, sweep: Sweep, grid: SampleGrid, guess: Array
) -> Candidate | None:
    """Return the best small model, otherwise like the winner, whose delays start at a `guess`."""
    now = winner.structure
    shifted, early = with_guessed_delays(grid, guess, now.at_rest)
    shifted = shifted.without(early)
    if (3 * shifted.seen.sum(axis=0) < grid.seen.sum(axis=0)).any():  # too little is left
        return None
    orders = range(1, min(max(now.order, 1), _SMALL) + 1)
    known = replace(winner.known, orders=orders, delays=True, integrators=None, stable=None)
    known = replace(known, n_y=grid.y.shape[1])
    stage = FirstStage(shifted, sweep.first_stage.tick, stated=sweep.first_stage.stated)
    small = Sweep(stage, sweep.starts.units, known, {})
    alike = {name: getattr(now, name) for name in ("start", "drift", "gain", "noise_filter")}
    for order in orders:
        found = small.fit(replace(known.simplest(order), **alike))
        if found and found.leaves_white_noise:
            break
    if not small.field:
        return None
    best = min(small.field, key=rule.score)
    for plainer in restrictions.structures(best):
        small.fit(plainer)  # a spare zero would trade against the delay
    return min(small.field, key=rule.score)


def _imitates_delay(winner: Candidate) -> bool:
    """Whether it has what a delay is imitated with: zeros on the right, or a very fast pole."""
    A, B, C, D, L = winner.fit.system
    pairs = np.ndindex(D[:_CHANNELS].shape)
    channels = (System(A, B[:, [j]], C[[i]], D[[i]][:, [j]], L) for i, j in pairs)
    return winner.has_fast_pole or any((zeros(one).real > 0).any() for one in channels)
