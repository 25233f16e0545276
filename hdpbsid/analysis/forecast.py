"""Forecasts: the model runs on from the end of a record, and so does the noise.

With e the errors on the past record, Σ their covariance and c their covariance with an error to
come, the best guess at that error is cᵀ Σ⁻¹ e (Wiener's predictor). The same formula says how much
of any other mistake the past would reveal, and so what is left of it in the forecast. It is applied
to the *columns*: the errors, and their derivatives by the model's own errors and by the constants
(the start state and the offsets).
"""

import warnings
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import cholesky, expm, solve_triangular

from .. import _checks
from .._checks import Array
from .._numerics import one_thread, scan
from ..model import Model
from ..record import Record
from .response import Run, prepare, require_channels
from .simulation.noise_spectrum import NoiseSpectrum
from .simulation.predictor import Sensitivities, System, best_constants, invert_grams, run
from .simulation.sample_grid import GAP, cuts
from .uncertainty import with_delays

_RECALLED = 1500  # at most, of each output's past samples: all the latest, and ever fewer older
_WILD, _LOUD = 8, 2  # times the noise that the model knows: for one past error, and for their RMS


class Forecast(NamedTuple):
    """The outputs to come, and their standard errors."""

    t: Array  # (M,)
    y: Array  # (M, n_y)
    std: Array  # (M, n_y)


class _Onward(NamedTuple):
    """Wiener's predictor for one output, over the next K steps."""

    whitened: Array  # (past samples, columns) independent, and of size 1 for the noise
    carried: Array  # (columns, K) what the past carries forward of each column
    impulse: Array  # (K,) the noise's response to one innovation


@one_thread()
def forecast(model: Model, past: Record, future: Record) -> Forecast:
    """Return the outputs at the instants of the `future`, and their standard errors."""
    record, t = _joined(model, past, future)
    setup, n_y = prepare(model, record, prediction=True, whole=True), len(model.C)
    grid, ahead = setup.grid, setup.grid.rows[record.t_y.searchsorted(t)]
    noise = model._noise_spectrum or NoiseSpectrum.unknown(n_y)
    intervals = np.nan_to_num(noise.interval, nan=model._interval) / setup.time
    recalled = [_recalled(np.flatnonzero(seen)) for seen in grid.seen.T]
    since = grid.t[ahead, None] - [grid.t[rows[-1]] for rows in recalled]
    horizon = int(_steps(since, intervals.min()).max())
    _checks.affordable("The forecast", (_RECALLED, horizon), "Forecast less far ahead.")

    wanted = np.unique(np.concatenate([*recalled, ahead]))
    outputs, columns = _columns(model, setup, wanted)
    each = []
    for i, rows in enumerate(recalled):
        places = np.r_[0, _steps(np.diff(grid.t[rows]), intervals[i]).cumsum()]
        covariance = noise.autocovariance(i, model._noise_filter, places[-1] + horizon + 1)
        measured = columns[:, wanted.searchsorted(rows), i]
        each.append(_onward(measured, places[-1] - places, covariance / setup.y[i] ** 2))
    carried, variance = _at_instants(each, noise.correlation, setup.system, since, intervals)

    # Fit the constants to the past, and let them follow each of the other columns.
    whitened, free = np.vstack([one.whitened for one in each]), setup.basis.shape[1]
    past_of_rest, past_of_constants = np.hsplit(whitened, [-free])
    of_rest, of_constants = np.split(columns[:, wanted.searchsorted(ahead)] - carried, [-free])
    leeway = invert_grams((past_of_constants.T @ past_of_constants)[None])[0]
    following = past_of_rest.T @ past_of_constants @ leeway
    of_noise, *of_model = of_rest - np.tensordot(following, of_constants, 1)
    y = (outputs[ahead] - of_noise) * setup.y + setup.y_mean[0]
    if model._noise_spectrum is None:
        return Forecast(t, y, np.full_like(y, np.nan))

    _warn_if_unusual(past_of_rest[:, 0] - past_of_constants @ following[0])
    variance += np.einsum("pmi,pq,qmi->mi", of_constants, leeway, of_constants)
    variance += np.sum(np.square(of_model), axis=0)
    # A trend is not carried on, as it may turn at any time. The band leaves room for it.
    return Forecast(t, y, np.hypot(setup.y * np.sqrt(variance), noise.drift * since * setup.time))


def _joined(model: Model, past: Record, future: Record) -> tuple[Record, Array]:
    """Return the past since its last gap with the future after it, and the instants to forecast."""
    require_channels(model, past)
    require_channels(model, future, outputs=False)
    stamped = past._origin is not None and future._origin is not None
    shift = (future._origin - past._origin) / np.timedelta64(1, "s") if stamped else 0
    t, t_y, end = future.t + shift, future.t_y + shift, max(past.t[-1], past.t_y[-1])
    step = max(np.median(np.diff(past.t_y)), t[1] - t[0])
    if min(t[0], t_y[0]) < past.t_y[-1] or t[0] > end + GAP * step:
        raise ValueError(
            f"The future starts at {t[0]:g}, but the past ends at {end:g}. It must follow on, with "
            "the same clock, as in past.t[-1] + dt * np.arange(1, 101)."
        )
    if future.hold != past.hold and not future._hold_guessed:
        raise ValueError(
            f'The past has hold="{past.hold}", and the future "{future.hold}". Give both one hold.'
        )
    if len(gaps := cuts(past)):
        if (past.t_y >= gaps[-1] + model.delays.max(initial=0)).sum() <= len(model.A) + 1:
            raise ValueError(
                f"The past has a gap until {gaps[-1]:g}, and too few samples follow it to show the "
                "state. If you know the inputs in the gap, add those rows with NaN for the outputs."
            )
        past = past.between(gaps[-1])
    earlier, both = past.t < t[0], np.union1d(past.t_y, t_y)
    u = np.vstack([past.u[earlier], future.u]) if past.u.size else None
    y = np.pad(past.y, [(0, len(both) - len(past.y)), (0, 0)], constant_values=np.nan)
    return Record(np.r_[past.t[earlier], t], u, y, t_y=both, hold=past.hold), t_y


def _steps(times: Array, interval: Array) -> Array:
    """Count times in whole intervals, and as one at least: noise never repeats itself exactly."""
    return np.round(times / interval).astype(int).clip(1)


def _recalled(rows: Array) -> Array:
    """Thin out the older of these rows, if they are many."""
    if len(rows) <= _RECALLED:
        return rows
    return rows[-np.unique(np.geomspace(1, len(rows), _RECALLED).astype(int))[::-1]]


def _columns(model: Model, setup: Run, wanted: Array) -> tuple[Array, Array]:
    """Return the predictions, shape (N, n_y), and the columns, shape (columns, wanted, n_y)."""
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
    return outputs, np.hstack([e, by_errors, basis.T @ by_constants]).transpose(1, 2, 0)


def _onward(columns: Array, ages: Array, covariance: Array) -> _Onward:
    """Carry on one output's columns, whose samples are these many steps older than the last."""
    horizon = len(covariance) - ages[0] - 1
    among_past = covariance[np.abs(ages - ages[:, None])]
    root = cholesky(among_past + 1e-12 * covariance[0] * np.eye(len(ages)), lower=True)
    whitened = solve_triangular(root, columns.T, lower=True)
    links = solve_triangular(root, sliding_window_view(covariance, horizon)[ages + 1], lower=True)
    with_next = covariance[:horizon] - links[:, 0] @ links  # the covariance that the past leaves
    return _Onward(whitened, whitened.T @ links, with_next / np.sqrt(with_next[0]))


def _at_instants(
    each: list[_Onward], correlation: Array, system: System, since: Array, intervals: Array
) -> tuple[Array, Array]:
    """Return what is carried forward, shape (columns, M, n_y), and the noise's variance, (M, n_y).

    Each output's noise moves in its own steps. The Kalman gain passes it on to all of them, so that
    part is followed in the steps of the fastest, to which a slower output adds only its share.
    """
    sizes, axes = np.linalg.eigh(np.nan_to_num(correlation))
    impulses = (axes * np.sqrt(sizes.clip(0))).T[:, None] * np.transpose([o.impulse for o in each])
    carried, outputs = np.dstack([one.carried for one in each]), np.arange(len(each))
    own, fastest, shares = (
        _steps(since, intervals) - 1,
        intervals.min(),
        intervals.min() / intervals,
    )
    forward, variance = carried[:, own, outputs], (impulses**2).sum(0).cumsum(0)[own, outputs]
    if system.L.any():
        common, direct = _steps(since, fastest) - 1, impulses * np.sqrt(shares)
        forward += _through_gain(system, carried * shares, fastest)[:, common, outputs]
        added = (direct + _through_gain(system, direct, fastest)) ** 2 - direct**2
        variance += added.sum(axis=0).cumsum(axis=0)[common, outputs]
    return forward, variance


def _through_gain(system: System, e: Array, step: float) -> Array:
    """Return what errors of shape (S, K, n_y), a `step` apart, do to the outputs by the gain."""
    transition = expm(system.A * step)
    pushes = np.pad(e[:, :-1], [(0, 0), (1, 0), (0, 0)]) @ (transition @ system.L).T
    return scan(np.tile(transition, (e.shape[1] - 1, 1, 1)), pushes) @ system.C.T


def _warn_if_unusual(innovations: Array) -> None:
    """Warn of a past whose whitened errors are far larger than the model's noise."""
    if np.abs(innovations).max() > _WILD or np.sqrt(np.mean(innovations**2)) > _LOUD:
        warnings.warn(
            f"The past strays from the model by up to {np.abs(innovations).max():.0f} times the "
            "noise that it knows, so the forecast may be off and its band too narrow. Look at "
            "plot_fit(past). Set bad samples to NaN, or start the past after a change of load.",
            stacklevel=5,
        )
