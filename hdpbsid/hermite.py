"""Hermite functions, their derivative matrix, and projection of sampled signals.

Section numbers are those of Rebollo, Barbiero and Lovera (arXiv:2605.15318). As there, a
coefficient matrix has one row for each channel and one column for each order, and operators act
on it from the right. Orders past 10,000 and arrays past 2 GiB are refused.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_banded
from scipy.special import erf

from . import _checks
from ._checks import Array
from .record import HOLDS, Record, output_rule, require_record, upsample

__all__ = [
    "choose_n_max",
    "derivative_matrix",
    "functions",
    "modified_operator",
    "project",
    "reconstruct",
    "reconstruction_error",
    "scaling",
    "solve_modified",
]

_MAX_ORDER = 10_000
_BLOCK = 2**22  # basis values held at once while projecting: the paper's records take one block


def functions(n_max: int, t: ArrayLike) -> Array:
    """Evaluate the orthonormal Hermite functions h_0 to h_n_max (section 3.4).

    The factor exp(-t²/2) underflows inside the support of orders past about 700, so the
    recurrence runs on a mantissa and carries the exponent apart.

    Parameters
    ----------
    n_max : int
        Highest order.
    t : array_like, shape (N,)
        Scaled time t'.

    Returns
    -------
    ndarray, shape (n_max + 1, N)
    """
    n_max = _order(n_max)
    _checks.affordable("The basis", (n_max + 1, np.size(t)), "Use fewer instants or orders.")
    x = _checks.real_array("t", t).ravel()
    if not np.isfinite(x).all():
        raise ValueError("t holds NaN or infinite values: pass finite instants.")
    x = x.clip(-1e3, 1e3)  # every allowed order is exactly zero in double precision out there
    h = np.empty((n_max + 1, len(x)))
    exponent = -(x**2) / 2
    previous, current = np.zeros_like(x), np.full_like(x, np.pi**-0.25)
    for n in range(n_max + 1):
        if n % 16 == 0:
            size = np.hypot(previous, current)
            previous, current = previous / size, current / size
            exponent += np.log(size)
            envelope = np.where(exponent > -700, np.exp(exponent.clip(-700)), 0)
        h[n] = current * envelope
        following = x * np.sqrt(2 / (n + 1)) * current - np.sqrt(n / (n + 1)) * previous
        previous, current = current, following
    return h


def derivative_matrix(n_max: int) -> Array:
    """Return 𝒟: if a signal has coefficients ``F``, its derivative has ``F @ 𝒟`` (section 3.5).

    Parameters
    ----------
    n_max : int
        Highest order.

    Returns
    -------
    ndarray, shape (n_max + 1, n_max + 1)
    """
    coupling = _coupling(_order(n_max))
    return np.diag(coupling, -1) - np.diag(coupling, 1)


def scaling(duration: float, n_max: int) -> float:
    """Return α, for which t' = (t - centre) / α fills the effective support (section 4.1).

    Parameters
    ----------
    duration : float
        Length of the record, in the user's time unit.
    n_max : int
        Highest order.

    Returns
    -------
    float
    """
    return _checks.positive("duration", duration) / 2 / float(np.sqrt(2 * _order(n_max) + 1))


def modified_operator(n_max: int, *, alpha: float, beta: float, gamma: float) -> Array:
    """Return 𝒟' = (𝒟/α + βI) / γ (section 4.2).

    Parameters
    ----------
    n_max : int
        Highest order.
    alpha, beta, gamma : float
        Time scale α > 0, shift β ≥ 0 and radius γ > 0.

    Returns
    -------
    ndarray, shape (n_max + 1, n_max + 1)
    """
    below, diagonal, above = _bands(_order(n_max), alpha, beta, gamma)
    return np.diag(below[1:], -1) + np.diag(diagonal) + np.diag(above[:-1], 1)


def solve_modified(coefficients: ArrayLike, *, alpha: float, beta: float, gamma: float) -> Array:
    """Return ``coefficients @ inv(𝒟')`` by a tridiagonal solve: one low-pass filtering.

    Parameters
    ----------
    coefficients : array_like, shape (channels, n_max + 1)
    alpha, beta, gamma : float
        As in `modified_operator`.

    Returns
    -------
    ndarray, shape (channels, n_max + 1)
    """
    F = _coefficients(coefficients)
    n_max = F.shape[1] - 1
    bands = _bands(n_max, alpha, beta, gamma)
    if n_max % 2 == 0 and beta * alpha < 1e-12:
        raise ValueError(
            f"The modified operator is singular: with beta = {beta} and an even n_max = {n_max} "
            "it is skew-symmetric of odd size. Use beta > 0."
        )
    return solve_banded((1, 1), bands, F.T).T


def project(
    t: ArrayLike,
    values: ArrayLike,
    n_max: int,
    *,
    span: tuple[float, float] | None = None,
    rule: str = "linear",
) -> Array:
    """Project sampled signals on the Hermite functions, in scaled time (section 4.1).

    The paper names no quadrature. By default the straight lines between the samples are
    integrated exactly, which stays sound on uneven and on sparse samples.

    Parameters
    ----------
    t : array_like, shape (N,)
        Instants.
    values : array_like, shape (N,) or (N, channels)
        Samples. NaN marks a missing one, which is bridged from its neighbours.
    n_max : int
        Highest order.
    span : (float, float), optional
        The interval that fills the effective support; by default, that of `t`. The signal
        counts as zero outside `t`.
    rule : {"linear", "zero", "bandlimited", "trapezoid"}
        Integrate the curve that this hold of `Record` draws, or use the trapezoid rule.

    Returns
    -------
    ndarray, shape (channels, n_max + 1)
    """
    if rule not in (*HOLDS, "trapezoid"):
        raise ValueError(f"rule must be one of {(*HOLDS, 'trapezoid')}, not {rule!r}.")
    t = _checks.instants("t", t)
    f = _checks.bridge(t, _checks.samples("values", values, len(t), missing=True))
    if rule == "bandlimited":
        (t, f), rule = upsample(t, f), "linear"
    x = _scaled(t, n_max, span)
    length = _BLOCK // (n_max + 1)
    F = np.zeros((f.shape[1], n_max + 1))
    for first in range(0, len(x) - 1, length):
        block = slice(first, first + length + 1)
        F += f[block].T @ _weights(x[block].tobytes(), n_max, rule).T
    return F


def reconstruct(
    coefficients: ArrayLike, t: ArrayLike, *, span: tuple[float, float] | None = None
) -> Array:
    """Sum a Hermite expansion at the instants `t` (section 3.5).

    Parameters
    ----------
    coefficients : array_like, shape (channels, n_max + 1)
    t : array_like, shape (N,)
    span : (float, float), optional
        The interval used in `project`; by default, that of `t`.

    Returns
    -------
    ndarray, shape (N, channels)
    """
    F = _coefficients(coefficients)
    n_max = F.shape[1] - 1
    x = _scaled(_checks.instants("t", t), n_max, span)
    blocks = np.array_split(x, 1 + len(x) * (n_max + 1) // _BLOCK)
    return np.vstack([(F @ functions(n_max, block)).T for block in blocks])


def reconstruction_error(record: Record, n_max: int) -> Array:
    """Return each channel's relative error after projection and reconstruction (section 4.4).

    Parameters
    ----------
    record : Record
    n_max : int

    Returns
    -------
    ndarray, shape (n_u + n_y,)
        The norm of the error at the samples over the norm of the signal, inputs first.
    """
    record = require_record(record)
    span = (record.t[0], record.t[-1])
    errors = []
    signals = (record.t, record.u, record.hold), (record.t_y, record.y, output_rule(record))
    for t, f, rule in signals:
        rebuilt = reconstruct(project(t, f, n_max, span=span, rule=rule), t, span=span)
        miss, size = (np.sqrt(np.nansum(g**2, axis=0)) for g in (f - rebuilt, f))
        errors.append(miss / np.where(size > 0, size, 1))
    return np.concatenate(errors)


def choose_n_max(
    record: Record, *, tolerance: float = 0.01, candidates: ArrayLike | None = None
) -> int:
    """Choose `n_max` by reconstruction error (section 4.4).

    The paper suggests minimising the error, but on noisy samples it falls for ever as the basis
    starts to fit the noise. So this takes the lowest candidate that is nearly as good as the best.

    Parameters
    ----------
    record : Record
    tolerance : float
        How far each channel's relative error may exceed its lowest over the candidates.
    candidates : array_like of int, shape (M,), optional
        By default 10 to 1,000 in steps of about 25%, none past half the number of samples.

    Returns
    -------
    int
        The lowest candidate within `tolerance`, or failing that the nearest to it.
    """
    tolerance = _checks.positive("tolerance", tolerance)
    if candidates is None:
        top = np.clip(len(require_record(record).t) // 2, 10, 1000)
        candidates = np.geomspace(10, top, 21).round().astype(int)
    orders = [_order(n) for n in np.unique(candidates)]
    if not orders:
        raise ValueError("candidates is empty: give at least one order.")
    errors = np.array([reconstruction_error(record, n) for n in orders])
    excess = (errors - errors.min(axis=0)).max(axis=1)
    return orders[np.argmin(np.maximum(excess, tolerance))]


def _order(n_max: int) -> int:
    return _checks.integer("n_max", n_max, 0, _MAX_ORDER)


def _coefficients(coefficients: ArrayLike) -> Array:
    F = np.atleast_2d(_checks.real_array("coefficients", coefficients))
    if F.ndim != 2 or F.size == 0 or not np.isfinite(F).all():
        raise ValueError("coefficients must be finite, with shape (channels, n_max + 1).")
    return F


def _coupling(n_max: int) -> Array:
    return np.sqrt(np.arange(1, n_max + 1) / 2)


def _bands(n_max: int, alpha: float, beta: float, gamma: float) -> Array:
    """The diagonals of the transpose of 𝒟', in LAPACK's banded layout."""
    bands = np.zeros((3, n_max + 1))
    bands[0, 1:] = _coupling(n_max) / _checks.positive("alpha", alpha)
    bands[1] = _checks.positive("beta", beta, or_zero=True)
    bands[2, :-1] = -bands[0, 1:]
    return bands / _checks.positive("gamma", gamma)


def _scaled(t: Array, n_max: int, span: tuple[float, float] | None) -> Array:
    start, stop = (t[0], t[-1]) if span is None else span
    return (t - start - (stop - start) / 2) / scaling(stop - start, n_max)


@lru_cache(maxsize=4)
def _weights(instants: bytes, n_max: int, rule: str) -> Array:
    """Quadrature weights, shape (n_max + 1, N), kept so that a repeated grid costs one product."""
    x = np.frombuffer(instants)
    dx = np.diff(x)
    h = functions(n_max + 1, x)
    if rule == "trapezoid":
        return h[:-1] * (np.r_[dx, 0] + np.r_[0, dx]) / 2

    # The derivative identity, integrated over each interval, is a recurrence for ∫ h_n.
    root = np.sqrt(np.arange(n_max + 2) / 2)
    area = np.empty((n_max + 2, len(dx)))
    area[0] = np.diff(erf(x / np.sqrt(2))) * np.pi**0.25 / np.sqrt(2)
    area[1] = -np.diff(h[0]) / root[1]
    for n in range(1, n_max + 1):
        area[n + 1] = (root[n] * area[n - 1] - np.diff(h[n])) / root[n + 1]
    weights = np.zeros((n_max + 1, len(x)))
    weights[:, :-1] = area[:-1]
    if rule == "linear":
        # The three-term recurrence gives ∫ t h_n, hence the share of the interval's far end.
        # That formula cancels on a tiny interval, where the share is one half.
        wide = dx > 1e-6
        for n in range(n_max + 1):
            moment = root[n] * area[n - 1] + root[n + 1] * area[n + 1] - x[:-1] * area[n]
            far = np.divide(moment, dx, out=area[n] / 2, where=wide)
            weights[n, :-1] -= far
            weights[n, 1:] += far
    return weights
