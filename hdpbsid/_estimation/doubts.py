"""Whether the record contradicts what was taken for granted: the delay or the hold.

Each test sets the winner beside a witness that assumes something else. The witness is never
returned; it only words the warning.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np

from .._checks import Array
from .._simulation import features
from .._simulation.predictor import System
from .._simulation.timeline import Timeline
from . import delays, judge
from .candidate import Candidate
from .constraints import markov, obeying
from .fit import measure, settle, simulator
from .likelihood import minimise
from .passes import with_guessed_delays
from .plainer import distance
from .proposals import Proposals
from .search import Search
from .units import Units

_LEAD = 0.5  # parameters' worth by which a witness must win: it is then simpler, or fits better
_CLEARLY = 3  # standard errors between its delay and the one given
_STRIKING = 0.02  # share of the variance that a scan must gain for a witness to be worth its time
_ADVANCES = (1.0, 2.0, 3.0, 5.0, 8.0)  # samples by which two loggers may disagree
_SMALL_MODEL = 6  # states: a witness with more could imitate the delay that it is to show
_SURELY = 36  # Wald's statistic at six standard errors: a zero this sure needs an explanation
_AS_GOOD = 4  # rise in cost, two standard errors, within which another hold does without that zero
_CHANNELS = 6  # outputs whose zeros are looked at
_PLAIN = 0.25  # share of coloured errors' variance that another hold must remove


def other_delays(winner: Candidate, proposals: Proposals, units: Units) -> Array | None:
    """Return delays that explain the record clearly better than those given, if there are any."""
    line, known, given = proposals.line, winner.known, winner.line.delays
    if not line.u.size:
        return None
    if (ahead := _advance(winner, proposals)) or known.delays:
        return given - ahead if ahead else None
    imitates = _imitates_delay(winner)
    if not imitates and not winner.approximate and not given.any():
        return None
    guess, fall = delays.first_guess(line)
    count = line.seen.sum()
    striking = fall > _STRIKING + 2 * len(guess) * np.log(count) / count
    # The scan misses a short delay. With one input and one output, a witness is quick anyway.
    if not striking and not (imitates and winner.fit.system.D.size == 1):
        return None

    at_rest = winner.structure.at_rest
    line, early = with_guessed_delays(line, guess, at_rest)
    line, highest = line.without(early), min(max(winner.structure.order, 1), _SMALL_MODEL)
    if line.seen.sum(axis=0).min() < winner.line.seen.sum(axis=0).min() / 3:
        return None
    free = replace(
        known,
        orders=range(known.integrators or 1, max(highest, known.integrators or 1) + 1),
        delays=True,
        starts=(winner.structure.start,),
    )
    search = Search(Proposals(line, proposals.tick, stated=proposals.stated), units, free, {})
    ranked = search.run() if winner.sees_loop else search.climb() and search.simplify()
    fit = measure(replace(winner.fit, line=replace(winner.line, y=line.y)))[0]
    if not ranked or not np.isfinite(fit.cost):
        return None
    among_orders = len(free.orders) > 1
    ours = judge.score(Candidate(fit, known, winner.loop, False), among_orders)
    theirs = ranked[0]
    if len(known.orders) == 1 and theirs.candidate.approximate:  # it stands in for missing states
        return None
    lead = (ours.response - theirs.response) / theirs.unit
    if theirs.candidate.explains_loop:
        lead = (ours.prediction - theirs.prediction) / np.log(line.seen.sum())
    found, std = theirs.candidate.line.delays, np.linalg.norm(theirs.candidate.delay_spread, axis=0)
    differs = np.abs(found - given) > _CLEARLY * (std if len(std) else 0)
    # With fewer states than an imitation, a tie is enough.
    fewer = imitates and theirs.candidate.structure.order < winner.structure.order
    return found if lead > (-_LEAD if fewer else _LEAD) and differs.any() else None


def _advance(winner: Candidate, proposals: Proposals) -> float:
    """Return a number of samples by which the outputs lead undelayed inputs, or zero.

    The input must be a staircase, since a controller's moves do follow the output.
    """
    plain, line = winner.as_simulator.fit, winner.line
    held = np.mean(np.diff(line.u, axis=0) == 0, axis=0).min() > 0.5
    if winner.undisturbed or winner.known.relay or not held or line.delays.max() > 1:
        return 0.0
    best, lowest = 0.0, plain.cost - np.log(2) * line.seen.sum()  # it must halve the variance
    for ahead in _ADVANCES:
        start = simulator(plain, line.delayed(line.delays - ahead))[0]
        start = replace(start, structure=replace(start.structure, delays=False))
        with suppress(np.linalg.LinAlgError):
            if (cost := minimise(start, proposals.tick, lowest).cost) < lowest:
                best, lowest = ahead, cost
            elif cost > plain.cost:
                break
    return best


def _imitates_delay(winner: Candidate) -> bool:
    """Whether it has what a delay is imitated with: zeros on the right, or a very fast pole."""
    A, B, C, D, L = winner.fit.system
    pairs = product(range(len(C))[:_CHANNELS], range(B.shape[1]))
    zeros = (features.zeros(System(A, B[:, [j]], C[[i]], D[[i]][:, [j]], L)) for i, j in pairs)
    return winner.fastest > 1 or any((z.real > 0).any() for z in zeros)


def other_hold(winner: Candidate, proposals: Proposals, other: Callable[[], Timeline]) -> bool:
    """Whether the record is explained clearly better, or more simply, as `other` lays it out.

    On even samples, the wrong hold shifts the input by half a sample. A model makes up for that
    exactly, with a feedthrough or a fast zero that the right hold does without.
    """
    fit = winner.fit
    if not fit.structure.order or not proposals.driven:
        return False
    structure, line = replace(fit.structure, one_offset=False), fit.line
    if smoothness := _without_half_sample_zeros(winner):
        structure, allowance = (
            replace(structure, feedthrough=False, smoothness=smoothness),
            _AS_GOOD,
        )
    elif len(line.steps) > 1 or not winner.white:
        allowance = -max(_SURELY, _PLAIN * line.seen.sum() * (not winner.white))
    else:
        return False
    if not winner.known.allows(structure, len(fit.system.C)):
        return False
    line = replace(line, inputs=line.inputs._replace(slope=other().inputs.slope))
    system = obeying(fit.system._replace(D=fit.system.D * structure.feedthrough), structure)
    goal = fit.cost + allowance
    start = settle(structure, system, fit.origin, line)
    start = replace(start, colour=fit.colour, loudness=fit.loudness)
    with suppress(np.linalg.LinAlgError):
        return minimise(start, proposals.tick, goal).cost < goal
    return False


def _without_half_sample_zeros(winner: Candidate) -> tuple[int, ...]:
    """Return the `smoothness` that is left without them, if every input surely has such a zero.

    Of the terms D, C B, C A B, ..., one is then half a sample times the next.
    """
    system, now, spread = winner.fit.system, winner.structure, winner.spread
    if now.delays and not now.feedthrough:  # the delay has taken up the half sample
        return ()
    half = (-0.5 if winner.line.slope.size else 0.5) * winner.line.step.mean()
    found, statistic = [], 0.0
    for j in range(system.B.shape[1]):
        first = 0 if now.feedthrough else 1 + (now.smoothness[j] if now.smoothness else 0)
        values, rates = markov(system, spread, j, first + 2)
        values = np.vstack([system.D[:, j], values])
        rates = np.concatenate([spread.D[:, None, :, j], rates], axis=1)
        for k in (first, first + 1):
            if np.linalg.norm(values[k] - half * values[k + 1]) < np.linalg.norm(values[k]) / 3:
                found.append(k)
                statistic += distance(values[k], rates[:, k])
                break
    return tuple(found) if len(found) == system.B.shape[1] and statistic > _SURELY else ()
