"""Candidates as the user gets them: models in the user's units, with their settings."""

from copy import deepcopy
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._simulation.predictor import System
from .._simulation.stability import clamp, growth, stabilising, to_kalman_gain
from .._simulation.timeline import Timeline
from ..model import Candidates, Model
from ..record import Record
from . import judge
from .candidate import Candidate
from .fit import Fit, simulator
from .proposals import Proposals
from .quadratic import EDGE
from .structure import Structure
from .subspace import Proposal
from .units import Units


class Context(NamedTuple):
    """What it takes to turn a fit back into the user's terms."""

    record: Record
    line: Timeline
    units: Units
    delay: float


def refined(ranked: list[judge.Scored], context: Context) -> Model:
    """Return the winner, with every candidate in its table."""
    winner, best = ranked[0], judge.standard(ranked)
    price = np.log(winner.candidate.line.seen.sum())
    models = []
    for scored in ranked:
        candidate = scored.candidate
        fit, structure, colour = candidate.fit, candidate.structure, candidate.colour
        system = fit.system._replace(L=to_kalman_gain(fit.system.A, fit.system.L))
        kinds = ["Kalman gain"] * structure.gain + ["coloured"] * bool(colour.terms)
        verdict = judge.standing(scored, best) or "worse response"
        model = _model(system, fit.constants, fit.origin, context)
        model.settings |= {
            "refined": True,
            "feedthrough": structure.feedthrough,
            "held_stable": structure.stable,
            "feedback": candidate.sees_loop,
            "noise": " and ".join(kinds) or "white",
            "fitted_to": "simulation" if structure.simulator else "prediction",
            "one_offset": structure.one_offset,
            "noise_by_piece": structure.loudness,
            "converged": fit.converged,
            "response_score": float((scored.response - best.response) / best.unit),
            "prediction_score": float((scored.prediction - winner.prediction) / price),
            "verdict": "chosen" if scored is winner else verdict,
        }
        model._spread = context.units.restore(candidate.spread)
        if rival := candidate.rival():
            model._rival = Model(*context.units.restore(rival.system)[:4], delay=context.delay)
        model._colour, model._interval = colour, context.units.time
        models.append(model)
    chosen = deepcopy(models[0])
    chosen.candidates = Candidates(models)
    return chosen


def first_stage(winner: Candidate, proposals: Proposals) -> Fit | None:
    """Return the first stage's own model of the plant that the search settled on."""
    line, known, loop = winner.line, winner.known, winner.explains_loop
    # In open loop, the best predictor may have spent its states on the noise.
    feedthrough = winner.structure.feedthrough if loop else known.feedthrough is not False
    structure = Structure(winner.structure.order, feedthrough, not winner.unstable, gain=loop)
    if (proposal := proposals.best(structure)) is None:
        return None
    A, B, C, D, K = proposal.system
    A = clamp(A, -EDGE * line.slowest) if structure.stable else A
    return simulator(System(A, B, C, D * feedthrough, K), proposal, line)[0]


def unrefined(rough: Fit, context: Context) -> Model:
    """Return a first stage's model, with the Kalman gain that it proposed."""
    system = rough.system._replace(L=rough.origin.system.L)
    model = _model(system, rough.constants, rough.origin, context)
    model.settings["refined"] = False
    return model


def _model(system: System, constants: Array, origin: Proposal, context: Context) -> Model:
    """Return a system, with K in the place of L, in the user's units."""
    record, line, units, delay = context
    A, _, C, _, K = system
    K = stabilising(A, C, K, -EDGE * line.slowest / 2)
    model = Model(*units.restore(system._replace(L=K)), delay=delay)
    model.u_offset, model.y_offset = units.operating_point(system, constants, line)
    settings = {
        "order": len(A),
        "stable": growth(A, line) <= EDGE,
        "n_max": origin.view.n_max,
        "beta": origin.view.beta / units.time,
        "past": origin.past,
        "future": origin.future,
        "segments": origin.view.segments,
        "pieces": len(line.durations),
    }
    return model._describe(record, "identify", settings, origin.singular_values)
