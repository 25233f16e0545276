"""Candidates as the user gets them: models in the user's units, with their settings."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._checks import Array
from ..analysis.response import respond
from ..analysis.simulation.noise_spectrum import NoiseSpectrum
from ..analysis.simulation.predictor import System
from ..analysis.simulation.sample_grid import SampleGrid
from ..analysis.simulation.stability import (
    EDGE,
    clamp,
    is_unstable,
    stabilising,
    to_kalman_gain,
)
from ..model import SET_ASIDE, Candidates, Model
from ..record import Record
from .fitting.fit import Fit, output_error
from .fitting.gauss_newton import LEAST_DELAY
from .fitting.units import Units
from .initial.first_stage import FirstStage
from .selection import restrictions, rule
from .selection.candidate import Candidate
from .selection.faults import KINDS

_HARDLY = 0.1  # of an output's spread, at any instant
_BLOCKS, _CHANCE = 10, 2.26  # long enough to be independent; Student's 95% point for that many


class Context(NamedTuple):
    """What it takes to turn a fit back into the user's terms."""

    records: list[Record]
    first_stage: FirstStage
    units: Units
    delay: float | Array | None  # as the user gave it; None if it was estimated
    set_aside: Array


def set_aside(records: Sequence[Record], grid: SampleGrid, kinds: Array) -> Array:
    """List the samples that have a fault of these `kinds`, shape (N, n_y)."""
    kinds = kinds[grid.rows]
    samples, outputs = np.nonzero(kinds)
    found = np.empty(len(samples), SET_ASIDE)
    numbers = np.repeat(np.arange(len(records)), [len(record.t_y) for record in records])
    found["record"], found["output"] = numbers[samples], outputs
    found["time"] = np.concatenate([record.t_y for record in records])[samples]
    found["value"] = np.vstack([record.y for record in records])[samples, outputs]
    found["kind"] = np.array(KINDS)[kinds[samples, outputs]]
    return found


def chosen(
    field: list[Candidate], winner: Candidate, validation: list[Record], context: Context
) -> tuple[Candidate, Model]:
    """Return the rule's `winner`, or what any `validation` records prefer, and it as a model."""
    models = {candidate: of_candidate(candidate, context) for candidate in field}
    if validation:
        prediction = winner.unstable or bool(winner.known.feedback)
        try:
            for record in validation:  # it must be long and lively enough to judge by
                models[winner].fit(record, prediction=True)
        except ValueError as error:
            raise ValueError(f"In validation: {error}") from None
        fits = {c: fit_on(model, validation, prediction) for c, model in models.items()}
        for candidate, model in models.items():
            model.settings["validation_fit"] = fits[candidate]
        means = {c: float(np.mean(each or -np.inf)) for c, each in fits.items()}
        winner = rule.validated(means, winner)
    responses = {candidate: _response_score(candidate, field) for candidate in field}
    best, unit = min(responses.values())
    for candidate, model in models.items():
        model.settings |= {
            "response_score": (responses[candidate][0] - best) / unit,
            "prediction_score": (candidate.score - winner.score) / float(np.log(winner.count)),
            "verdict": rule.objection(candidate, field) or "-",
        }
    models[winner].settings["verdict"] = "chosen"
    ranked = sorted(field, key=lambda candidate: (candidate is not winner, candidate.score))
    model = deepcopy(models[winner])
    model.candidates = Candidates(models[candidate] for candidate in ranked)
    return winner, model


def _response_score(candidate: Candidate, field: list[Candidate]) -> tuple[float, float]:
    """Return Schwarz's criterion for the errors of simulation, and one parameter's price in it."""
    plain, twin = candidate.simulation[0], rule.without_noise_model(candidate, field)
    unit = twin.price * twin.redundancy
    cost = plain.cost * min(other.count for other in field) / candidate.count  # after any refit
    return float(cost + unit * (plain.parameters + plain.free_constants)), unit


def of_candidate(candidate: Candidate, context: Context) -> Model:
    """Return one candidate as a model, with its error bars and its settings."""
    fit, structure, noise_filter = candidate.fit, candidate.structure, candidate.noise_filter
    system = fit.system._replace(L=to_kalman_gain(fit.system.A, fit.system.L))
    kinds = ["Kalman gain"] * structure.gain + ["coloured"] * bool(noise_filter.terms)
    rest, units = _rest(candidate, context.first_stage), context.units
    model = _model(replace(fit, system=system), rest, context)
    model.settings |= {
        "refined": True,
        "feedthrough": structure.feedthrough,
        "zeros_removed": sum(structure.excess_degree),
        "integrators": structure.integrators,
        "at_rest": rest is not None,
        "start": structure.start,
        "drift": structure.drift,
        "held_stable": structure.stable,
        "feedback": candidate.in_loop,
        "noise": " and ".join(kinds) or "white",
        "fitted_to": "simulation" if structure.output_error else "prediction",
        "one_offset": structure.one_offset,
        "noise_by_piece": structure.noise_scale,
        "converged": fit.converged,
        "approximation": candidate.approximate,
    }
    changes, later = _spread(candidate)
    model._spread, model._delay_spread = units.restore(changes), later * units.time
    if rival := _rival(candidate):
        model._rival = Model(*units.restore(rival.system)[:4], delay=_delay(rival, context))
    model._noise_filter, model._interval = noise_filter, units.time
    model._noise_spectrum = _noise_spectrum(candidate, units)
    model.settings["fit"] = fit_on(model, context.records)
    return model


def _noise_spectrum(candidate: Candidate, units: Units) -> NoiseSpectrum:
    """Return the spectrum of its errors in the user's units, with any trend counted as noise."""
    fit, grid = candidate.fit, candidate.grid
    constants, trends = np.hsplit(fit.constants, [sum(fit.system.C.shape)])
    e = replace(fit, constants=constants).errors() if trends.size else candidate.e
    power, correlation, interval, drift = NoiseSpectrum.of(grid, e, candidate.noise_filter)
    if trends.size:  # the line runs from -1 to 1
        drift = 2 * trends[grid.durations.argmax()] * grid.slowest * units.y / units.time
    return NoiseSpectrum(power * units.y[:, None] ** 2, correlation, interval * units.time, drift)


def fit_on(model: Model, records: Sequence[Record], prediction: bool = False) -> list[float] | None:
    """Return `Model.fit` for several records together; None if a simulation diverges."""
    errors, spreads = [], []
    for record in records:
        if (~np.isnan(record.y)).sum(axis=0).min() <= len(model.A) + 1:  # too few for `Model.fit`
            continue
        try:
            e = respond(model, record, prediction).errors
        except ValueError:
            return None
        y = np.where(np.isnan(e), np.nan, record.y)
        errors.append(np.nansum(e**2, axis=0))
        spreads.append(np.nansum((y - np.nanmean(y, axis=0)) ** 2, axis=0))
    fits = 100 - 100 * np.sqrt(np.sum(errors, axis=0) / np.sum(spreads, axis=0))
    return fits.tolist() if np.isfinite(fits).all() else None


def _rest(candidate: Candidate, first_stage: FirstStage) -> Array | None:
    """Return the inputs under which the records started at rest, if they did."""
    fit = candidate.fit
    if fit.structure.at_rest:
        return fit.grid.before
    for start in ("stated", "first") if fit.structure.order else ():
        structure = replace(fit.structure, start=start)
        grid = first_stage.grid_for(structure, fit.grid.delays)
        if start in candidate.known.starts and restrictions.rest(candidate, grid.before).possible:
            if candidate.white:
                return grid.before
            # Coloured errors leave much possible, so the simulation must hardly change either.
            resting = output_error(replace(fit, structure=structure), grid)[1]
            if np.abs(candidate.simulation[1] - resting).max() < _HARDLY:
                return grid.before
    return None


def _spread(candidate: Candidate) -> tuple[System, Array]:
    """Return the independent errors of the system and, shape (errors, n_u), of its delays."""
    fit, spread = candidate.fit, candidate.spread
    if fit.delays_move:
        return spread, candidate.root[candidate.quadratic.lags].T
    later = np.zeros((len(spread.A), len(fit.grid.delays)))
    if not fit.structure.delays:
        return spread, later
    # A whole number of samples may be up to one too many, with B and D making up for it.
    half = (fit.grid.delays > 0) * np.median(fit.grid.step) / 2
    making_up = (-dM * half[:, None, None] for dM in fit.system.along_delays())
    both = System(*map(np.concatenate, zip(spread, making_up, strict=True)))
    return both, np.vstack([later, np.diag(half)])


def _rival(candidate: Candidate) -> Fit | None:
    """Return the most different of the other minima that another record might well prefer.

    An approximation can give up one part of the response or another, at much the same cost. The
    test of that cost is Diebold and Mariano's.
    """
    ours, close = candidate.fit.whiten(candidate.e), []
    for fit in candidate.minima if candidate.approximate else ():
        theirs = fit.whiten(fit.errors())
        excess = ((theirs**2 - ours**2) / (ours**2).mean(axis=0)).sum(axis=1)
        sums = np.array([block.sum() for block in np.array_split(excess, _BLOCKS)])
        if sums.mean() < _CHANCE * sums.std(ddof=1) / np.sqrt(_BLOCKS):
            close.append((np.sum((theirs - ours) ** 2), fit))
    return max(close, key=lambda pair: pair[0])[1] if close else None


def first_stage_fit(winner: Candidate, first_stage: FirstStage) -> Fit | None:
    """Return the first stage's own model of the plant that the search settled on."""
    known, loop, won = winner.known, winner.in_loop, winner.structure
    if not won.order:  # a gain is a linear regression, and has no first stage
        return winner.simulation[0]
    if known.delays:
        grid = first_stage.grid.delayed(winner.grid.delays)
        first_stage = replace(first_stage, grid=grid, views={})
    # In open loop, the best predictor may have spent its states on the noise.
    feedthrough = won.feedthrough if loop else known.simplest(1).feedthrough
    structure = replace(won, feedthrough=feedthrough, stable=not winner.unstable, gain=loop)
    if (fit := first_stage.best(replace(structure, noise_filter=False, noise_scale=False))) is None:
        return None
    A, B, C, D, K = fit.origin.system if fit.origin.view else fit.system
    A = clamp(A, -EDGE * fit.grid.slowest) if structure.stable else A
    return output_error(replace(fit, system=System(A, B, C, D * feedthrough, K)), fit.grid)[0]


def unrefined(rough: Fit, context: Context) -> Model:
    """Return a first stage's model, with the Kalman gain that it proposed."""
    K = rough.origin.system.L if rough.structure.order else rough.system.L
    rest = rough.grid.before if rough.structure.at_rest else None
    model = _model(replace(rough, system=rough.system._replace(L=K)), rest, context)
    model.settings["refined"] = False
    model.settings["fit"] = fit_on(model, context.records)
    return model


def _delay(fit: Fit, context: Context) -> float | Array:
    if context.delay is not None:
        return context.delay
    return np.where(fit.grid.delays > 2 * LEAST_DELAY, fit.grid.delays, 0) * context.units.time


def _model(fit: Fit, rest: Array | None, context: Context) -> Model:
    """Return a fit, whose system has K in the place of L, in the user's units."""
    units, grid, (_, singular_values, view, past, future) = context.units, fit.grid, fit.origin
    A, _, C, _, K = fit.system
    K = stabilising(A, C, K, -EDGE * grid.slowest / 2)
    model = Model(*units.restore(fit.system._replace(L=K)), delay=_delay(fit, context))
    if not fit.structure.no_offset:
        point = units.operating_point(fit.system, fit.constants, grid, rest)
        model.u_offset, model.y_offset = point
    model.set_aside = context.set_aside
    settings = {
        "order": len(A),
        "stable": not is_unstable(A, grid),
        "n_max": view.n_max if view else None,
        "beta": view.beta / units.time if view else None,
        "past": past,
        "future": future,
        "segments": view.subsegments if view else None,
        "pieces": len(grid.durations),
        "offsets": not fit.structure.no_offset,
    }
    return model._describe(context.records[0], "identify", settings, singular_values)
