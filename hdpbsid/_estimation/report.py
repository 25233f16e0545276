"""Candidates as the user gets them: models in the user's units, with their settings."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._simulation.predictor import System
from .._simulation.stability import EDGE, clamp, diverges, is_unstable, stabilising, to_kalman_gain
from .._simulation.timeline import Timeline
from .._simulation.validation import SET_ASIDE
from ..model import Candidates, Model
from ..record import Record
from . import judge
from .candidate import Candidate
from .faults import KINDS
from .fit import Fit, simulator
from .proposals import Proposals
from .quadratic import LEAST_DELAY
from .units import Units

_HARDLY = 0.1  # of an output's spread, at any instant


class Context(NamedTuple):
    """What it takes to turn a fit back into the user's terms."""

    record: Record
    proposals: Proposals
    units: Units
    delay: float | Array | None  # as the user gave it; None if it was estimated
    set_aside: Array


def set_aside(records: Sequence[Record], line: Timeline, kinds: Array) -> Array:
    """List the samples that have a fault of these `kinds`, shape (N, n_y)."""
    kinds = kinds[line.rows]
    samples, outputs = np.nonzero(kinds)
    found = np.empty(len(samples), SET_ASIDE)
    numbers = np.repeat(np.arange(len(records)), [len(record.t_y) for record in records])
    found["record"], found["output"] = numbers[samples], outputs
    found["time"] = np.concatenate([record.t_y for record in records])[samples]
    found["value"] = np.vstack([record.y for record in records])[samples, outputs]
    found["kind"] = np.array(KINDS)[kinds[samples, outputs]]
    return found


def refined(ranked: list[judge.Scored], context: Context) -> Model:
    """Return the winner, with every candidate in its table."""
    winner, best = ranked[0], judge.standard(ranked)
    price, units = np.log(winner.candidate.line.seen.sum()), context.units
    spread = np.nanstd(winner.candidate.line.y, axis=0)
    models = []
    for scored in ranked:
        candidate = scored.candidate
        fit, structure, colour = candidate.fit, candidate.structure, candidate.colour
        system = fit.system._replace(L=to_kalman_gain(fit.system.A, fit.system.L))
        kinds = ["Kalman gain"] * structure.gain + ["coloured"] * bool(colour.terms)
        verdict = judge.standing(scored, best) or "worse response"
        rest = _rest(candidate, context.proposals)
        model = _model(replace(fit, system=system), rest, context)
        mixing, percent = candidate.as_simulator.fit.mixing, None
        if mixing is not None and not diverges(system.A, fit.line):
            percent = (100 - 100 / mixing.diagonal() / spread).tolist()
        model.settings |= {
            "refined": True,
            "feedthrough": structure.feedthrough,
            "zeros_removed": sum(structure.smoothness),
            "integrators": structure.integrators,
            "at_rest": rest is not None,
            "start": structure.start,
            "drift": structure.drift,
            "held_stable": structure.stable,
            "feedback": candidate.sees_loop,
            "noise": " and ".join(kinds) or "white",
            "fitted_to": "simulation" if structure.simulator else "prediction",
            "one_offset": structure.one_offset,
            "noise_by_piece": structure.loudness,
            "converged": fit.converged,
            "fit": percent,
            "response_score": float((scored.response - best.response) / best.unit),
            "prediction_score": float((scored.prediction - winner.prediction) / price),
            "verdict": "chosen" if scored is winner else verdict,
        }
        changes, later = _spread(candidate)
        model._spread, model._delay_spread = units.restore(changes), later * units.time
        if rival := candidate.rival():
            model._rival = Model(*units.restore(rival.system)[:4], delay=_delay(rival, context))
        model._colour, model._interval = colour, units.time
        models.append(model)
    chosen = deepcopy(models[0])
    chosen.candidates = Candidates(models)
    return chosen


def _rest(candidate: Candidate, proposals: Proposals) -> Array | None:
    """Return the inputs under which the records started at rest, if they did."""
    if candidate.structure.at_rest:
        return candidate.line.before
    fit = candidate.fit
    for start in ("stated", "first") if fit.structure.order else ():
        structure = replace(fit.structure, start=start)
        line = proposals.line_for(structure, fit.line.delays)
        if start in candidate.known.starts and candidate.rest(line.before).possible:
            if candidate.undisturbed:
                return line.before
            # Coloured errors leave much possible, so the simulation must hardly change either.
            free, resting = (
                simulator(fit, fit.line),
                simulator(replace(fit, structure=structure), line),
            )
            if np.abs(free[1] - resting[1]).max() < _HARDLY:
                return line.before
    return None


def _spread(candidate: Candidate) -> tuple[System, Array]:
    """Return the independent errors of the system and, shape (errors, n_u), of its delays."""
    fit, spread = candidate.fit, candidate.spread
    if fit.delays_move:
        return spread, candidate.delay_spread
    later = np.zeros((len(spread.A), len(fit.line.delays)))
    if not fit.structure.delays:
        return spread, later
    # A whole number of samples may be up to one too many, with B and D making up for it.
    half = (fit.line.delays > 0) * np.median(fit.line.step) / 2
    making_up = (-dM * half[:, None, None] for dM in fit.system.along_delays())
    both = System(*map(np.concatenate, zip(spread, making_up, strict=True)))
    return both, np.vstack([later, np.diag(half)])


def first_stage(winner: Candidate, proposals: Proposals) -> Fit | None:
    """Return the first stage's own model of the plant that the search settled on."""
    known, loop, won = winner.known, winner.explains_loop, winner.structure
    if not won.order:  # a gain is a linear regression, and has no first stage
        return winner.as_simulator.fit
    if known.delays:
        line = proposals.line.delayed(winner.line.delays)
        proposals = replace(proposals, line=line, views={})
    # In open loop, the best predictor may have spent its states on the noise.
    feedthrough = won.feedthrough if loop else known.simplest(1).feedthrough
    structure = replace(won, feedthrough=feedthrough, stable=not winner.unstable, gain=loop)
    if (fit := proposals.best(replace(structure, colour=False, loudness=False))) is None:
        return None
    A, B, C, D, K = fit.origin.system if fit.origin.view else fit.system
    A = clamp(A, -EDGE * fit.line.slowest) if structure.stable else A
    return simulator(replace(fit, system=System(A, B, C, D * feedthrough, K)), fit.line)[0]


def unrefined(rough: Fit, context: Context) -> Model:
    """Return a first stage's model, with the Kalman gain that it proposed."""
    K = rough.origin.system.L if rough.structure.order else rough.system.L
    rest = rough.line.before if rough.structure.at_rest else None
    model = _model(replace(rough, system=rough.system._replace(L=K)), rest, context)
    model.settings["refined"] = False
    return model


def _delay(fit: Fit, context: Context) -> float | Array:
    if context.delay is not None:
        return context.delay
    return np.where(fit.line.delays > 2 * LEAST_DELAY, fit.line.delays, 0) * context.units.time


def _model(fit: Fit, rest: Array | None, context: Context) -> Model:
    """Return a fit, whose system has K in the place of L, in the user's units."""
    units, line, (_, singular_values, view, past, future) = context.units, fit.line, fit.origin
    A, _, C, _, K = fit.system
    K = stabilising(A, C, K, -EDGE * line.slowest / 2)
    model = Model(*units.restore(fit.system._replace(L=K)), delay=_delay(fit, context))
    model.u_offset, model.y_offset = units.operating_point(fit.system, fit.constants, line, rest)
    model.set_aside = context.set_aside
    settings = {
        "order": len(A),
        "stable": not is_unstable(A, line),
        "n_max": view.n_max if view else None,
        "beta": view.beta / units.time if view else None,
        "past": past,
        "future": future,
        "segments": view.segments if view else None,
        "pieces": len(line.durations),
    }
    return model._describe(context.record, "identify", settings, singular_values)
