"""Forecasts: the model runs on from the end of a record, and so does the noise.

The errors on the past record are carried forward by their autocovariance, as in Wiener's predictor.
Three things make the band: the noise that is still to come, the doubt about the start state and the
offsets, and the model's own errors.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import cho_factor, cho_solve, expm

from .. import _checks
from .._checks import Array
from .._numerics import one_thread, scan
from ..model import Model
from ..record import Record
from .response import Run, prepare, require_channels
from .simulation.noise_spectrum import NoiseSpectrum
from .simulation.predictor import Sensitivities, System, best_constants, invert_grams, run
from .simulation.sample_grid import cuts
from .uncertainty import with_delays

_RECALLED = 1500  # at most, of each output's past samples: all the latest, and ever fewer older


class Forecast(NamedTuple):
    """The outputs to come, and their standard errors."""

    t: Array  # (M,)
    y: Array  # (M, n_y)
    std: Array  # (M, n_y)


@one_thread()
def forecast(model: Model, past: Record, future: Record) -> Forecast:
    """Return the outputs at ``future.t_y``, and their standard errors."""
    setup = prepare(model, record := _joined(model, past, future), prediction=True, whole=True)
    grid, ahead = setup.grid, setup.grid.rows[record.t_y.searchsorted(future.t_y)]
    n_y = len(model.C)
    noise = model._noise_spectrum or NoiseSpectrum.unknown(n_y)
    noise = noise._replace(power=noise.power / setup.y[:, None] ** 2)
    intervals = np.nan_to_num(noise.interval, nan=model._interval) / setup.time
    recalled = [_recalled(np.flatnonzero(seen)) for seen in grid.seen.T]
    since = grid.t[ahead, None] - [grid.t[rows[-1]] for rows in recalled]
    steps = np.round(since / intervals).astype(int).clip(1)
    horizon = steps.max()
    _checks.affordable("The forecast", (_RECALLED, horizon), "Forecast less far ahead.")

    # Column 0 is the error. The others are derivatives: by the model's errors, then the constants.
    wanted = np.unique(np.concatenate([*recalled, ahead]))
    outputs, columns = _columns(model, setup, wanted)
    carried, echo = np.empty((columns.shape[1], horizon, n_y)), np.empty((horizon, n_y))
    gram = np.zeros((columns.shape[1],) * 2)
    for i, rows in enumerate(recalled):
        gaps = np.round(np.diff(grid.t[rows]) / intervals[i]).astype(int).clip(1)
        ages = gaps.sum() - np.r_[0, gaps.cumsum()]
        covariance = noise.autocovariance(i, model._noise_filter, ages[0] + horizon + 1)
        among = cho_factor(
            covariance[np.abs(ages - ages[:, None])] * (1 + 1e-12 * np.eye(len(ages)))
        )
        onward = sliding_window_view(covariance, horizon)[ages + 1]
        seen = columns[i][:, wanted.searchsorted(rows)]
        weights = cho_solve(among, seen.T)
        gram, carried[:, :, i] = gram + seen @ weights, weights.T @ onward
        # How each later error follows the next surprise: the impulse response of the noise.
        echo[:, i] = covariance[:horizon] - cho_solve(among, onward[:, 0]) @ onward
    sizes, axes = np.linalg.eigh(np.nan_to_num(noise.correlation))
    surprises = (axes * np.sqrt(sizes.clip(0))).T[:, None] * echo / np.sqrt(echo[0])
    carried, surprises = (
        _with_gain(setup.system, f, intervals.min()) for f in (carried, surprises)
    )

    # What the past does not carry forward of each column, before and after the constants' best fit.
    each = steps - 1, np.arange(n_y)
    left = columns[:, :, wanted.searchsorted(ahead)].transpose(1, 2, 0) - carried[:, *each]
    own = slice(len(gram) - setup.basis.shape[1], None)
    leeway = invert_grams(gram[None, own, own])[0]
    variance = np.einsum("pmi,pq,qmi->mi", left[own], leeway, left[own])
    left = left[: own.start] - np.tensordot(gram[: own.start, own] @ leeway, left[own], 1)
    variance += (surprises**2).sum(axis=0).cumsum(axis=0)[each] + (left[1:] ** 2).sum(axis=0)
    # A trend is not carried on, as it may turn at any time. The band leaves room for it.
    std = np.hypot(setup.y * np.sqrt(variance), noise.drift * since * setup.time)
    y = (outputs[ahead] - left[0]) * setup.y + setup.y_mean[0]
    return Forecast(future.t_y.copy(), y, np.where(np.isnan(noise.interval), np.nan, std))


def _joined(model: Model, past: Record, future: Record) -> Record:
    """Return the past since its last gap, followed by the future with its outputs missing."""
    require_channels(model, past)
    require_channels(model, future, outputs=False)
    if min(future.t[0], future.t_y[0]) < past.t_y[-1]:
        raise ValueError(
            f"The future starts at {future.t[0]:g}, but the past lasts until {past.t_y[-1]:g}. "
            "Put the future on the past's clock, as in past.t[-1] + dt * np.arange(1, 101)."
        )
    if future.hold != past.hold and not future._hold_guessed:
        raise ValueError(
            f'The past has hold="{past.hold}", and the future "{future.hold}". Give both one hold.'
        )
    past = past.between(cuts(past).max(initial=-np.inf))
    earlier, t_y = past.t < future.t[0], np.union1d(past.t_y, future.t_y)
    t, u = np.r_[past.t[earlier], future.t], np.vstack([past.u[earlier], future.u])
    y = np.pad(past.y, [(0, len(t_y) - len(past.y)), (0, 0)], constant_values=np.nan)
    return Record(t, u if u.size else None, y, t_y=t_y, hold=past.hold)


def _recalled(rows: Array) -> Array:
    """Thin out the older of these rows, if they are many."""
    if len(rows) <= _RECALLED:
        return rows
    return rows[-np.unique(np.geomspace(1, len(rows), _RECALLED).astype(int))[::-1]]


def _columns(model: Model, setup: Run, wanted: Array) -> tuple[Array, Array]:
    """Return the predictions, shape (N, n_y), and the columns, shape (n_y, 1 + P, wanted)."""
    system, grid, basis = setup.system, setup.grid, setup.basis
    constants = best_constants(system, grid, basis=basis)
    outputs, along = run(system, grid, constants), setup.scaled(with_delays(model))
    derivatives, parts = Sensitivities(system, grid, along, len(basis)), []
    for stretch in derivatives.stretches(constants):
        kept = np.isin(np.arange(stretch.rows.start, stretch.rows.stop), wanted)
        parts.append(derivatives.whole(stretch)[:, :, kept])
    by_errors, by_constants = np.split(np.dstack(parts), [len(along.A)], axis=1)
    if not model.settings.get("offsets", True):  # the constants are A x and C x, at a start state x
        x = np.linalg.lstsq(basis, constants[0])[0]
        by_errors += np.hstack([along.A @ x, along.C @ x]) @ by_constants
    e = np.nan_to_num(grid.y - outputs)[wanted].T[:, None]
    return outputs, np.hstack([e, by_errors, basis.T @ by_constants])


def _with_gain(system: System, e: Array, step: float) -> Array:
    """Add to errors of shape (S, K, n_y), a `step` apart, what they do through the Kalman gain."""
    if not system.L.any():
        return e
    transition = expm(system.A * step)
    pushes = np.pad(e[:, :-1], [(0, 0), (1, 0), (0, 0)]) @ (transition @ system.L).T
    return e + scan(np.tile(transition, (e.shape[1] - 1, 1, 1)), pushes) @ system.C.T
