"""Whether the record contradicts what was taken for granted: the delay, the hold, linearity.

Each test sets the winner beside a witness that assumes something else. The witness is never
returned; it only words the warning.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.linalg import orth
from scipy.special import chdtrc

from .._checks import Array
from .._simulation import features
from .._simulation.inputs import Inputs
from .._simulation.predictor import System, run
from .._simulation.timeline import Timeline
from . import delays, evidence, judge
from .candidate import Candidate
from .constraints import markov, obeying
from .fit import measure, settle
from .likelihood import minimise
from .passes import with_guessed_delays
from .plainer import distance
from .proposals import Proposals
from .search import Search
from .units import Units

_LEAD = 0.5  # parameters' worth by which a witness must win: it is then simpler, or fits better
_CLEARLY = 5  # standard errors between its delay and the one given
_STRIKING = 0.02  # share of the variance that a scan must gain for a witness to be worth its time
_SMALL_MODEL = 6  # states: a witness with more could imitate the delay that it is to show
_SURELY = 36  # Wald's statistic at six standard errors: a zero this sure needs an explanation
_AS_GOOD = 4  # rise in cost, two standard errors, within which another hold does without that zero
_ROWS = 6000  # enough to show a nonlinearity that matters
_CHANNELS = 6  # inputs, and outputs, that are tested for one
_KNOTS = (0.2, 0.4, 0.6, 0.8)  # of an input's range, where its static curve may bend
_PLAIN, _FAINT = 0.25, 0.03  # shares of the errors' variance that a nonlinearity explains


def other_delays(winner: Candidate, proposals: Proposals, units: Units) -> Array | None:
    """Return delays that explain the record clearly better than those given, if there are any."""
    line, known, given = proposals.line, winner.known, winner.line.delays
    if known.delays or not line.u.size:
        return None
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
    return found if lead > _LEAD and differs.any() else None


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
    return minimise(start, proposals.tick, goal).cost < goal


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


def nonlinear(winner: Candidate) -> bool:
    """Whether the errors follow nonlinear functions of the input and the response.

    Those stand for a static curve at the input (saturation, a dead zone) or at the output, a rate
    limit, backlash, and dynamics that change with the level.
    """
    fit, structure = winner.fit, winner.structure
    if winner.exact or not fit.system.B.shape[1] or (winner.undisturbed and structure.order):
        return False
    line = fit.line.excerpt(_ROWS)
    e = fit.errors()[line.rows]
    response = run(fit.system, fit.line, fit.constants)[line.rows]
    quiet = np.zeros((len(line.durations), fit.constants.shape[1]))
    inputs = np.flatnonzero([len(np.unique(u)) > 2 for u in line.u.T])[:_CHANNELS]

    def through(signal: Array, channel: int) -> Array:
        """The change in the predictions if `signal` were added to one input."""
        u = np.outer(signal, np.eye(line.u.shape[1])[channel])
        held = Inputs(line.clock, u, u[:, :0], np.zeros(1, int), line.inputs.tolerance)
        fed = replace(line, y=0 * line.y, inputs=held, spare=0 * line.spare, delays=0 * line.delays)
        return run(fit.system, fed, quiet)

    linear, bent = [], []
    for j in inputs:
        u, level = line.u[:, j], response[:, 0]
        move = np.diff(u, prepend=u[0])
        latest = np.maximum.accumulate(np.arange(len(u)) * (move != 0))
        hinges = (np.abs(u - u.min() - knot * np.ptp(u)) for knot in _KNOTS)
        others = move * np.abs(move), np.sign(move[latest]), u * level, level**2
        linear += [through(f, j) for f in (u, move, level, np.ones(len(u)))]
        bent += [through(f, j) for f in (*hinges, *others)]
    if not bent:
        return False
    bent += [response**2, response**3, response**5]
    linear += [response, *np.eye(len(line.durations))[:8, line.piece, None] + 0 * response]
    for j in inputs:  # missed linear dynamics must not pass for a nonlinearity
        linear += list(evidence.past(line.u[:, j], len(line.durations)).T[:, :, None] + 0 * e)

    counted = winner.colour.counted(line)
    for i in range(min(e.shape[1], _CHANNELS)):
        rows = counted[:, i]
        if rows.sum() < 3 * (len(linear) + len(bent)):
            continue
        raw = np.array([f[:, i] for f in (e, *bent, *linear)])[:, line.seen[:, i]]
        white = winner.colour.filtered(i, raw)[:, rows[line.seen[:, i]]]
        share, chance = _explained(raw, len(bent))[0], _explained(white, len(bent))[1:]
        sure = np.array(chance) * e.shape[1] < evidence.FALSE_ALARM
        if (sure[0] and share > _PLAIN) or (sure.all() and share > _FAINT):
            return True
    return False


def _explained(signals: Array, count: int) -> tuple[float, float, float]:
    """Regress the first of the `signals` on the next `count`, allowing for the rest.

    Return the share of variance explained, and its p-value for even noise and in White's form.
    """
    signals = signals / (np.linalg.norm(signals, axis=1)[:, None] + 1e-300)
    known = orth(signals[1 + count :].T, rcond=1e-8)
    left = signals[: 1 + count] - signals[: 1 + count] @ known @ known.T
    e, (axes, sizes, _) = left[0], np.linalg.svd(left[1:].T, full_matrices=False)
    axes = axes[:, sizes > 1e-6]
    total, scores = e @ axes, axes * e[:, None]
    share = float(total @ total / (e @ e + 1e-300))
    robust = total @ np.linalg.lstsq(scores.T @ scores, total)[0]
    freedom = max(len(total), 1)
    return share, float(chdtrc(freedom, share * len(e))), float(chdtrc(freedom, robust))
