"""Laguerre functions, projection at time shifts, and the map to and from the Laguerre domain.

The paper only cites its baseline (Bergamasco and Lovera, 2011). These formulas are a
reconstruction of it, derived in lesson 7 and checked numerically.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm

from . import _checks
from ._checks import Array
from ._numerics import scan
from .record import HOLDS, upsample

__all__ = ["from_domain", "functions", "project", "to_domain", "window"]

_MAX_ORDER = 200
_BLOCK = 2**14  # intervals integrated at once

Matrices = tuple[Array, Array, Array, Array, Array]


def functions(k_max: int, tau: ArrayLike, pole: float) -> Array:
    """Evaluate ℓ_k(τ) = √(2a) exp(-aτ) L_k(2aτ), orthonormal on τ ≥ 0, for k up to `k_max`.

    Parameters
    ----------
    k_max : int
        Highest order, at most 200.
    tau : array_like, shape (N,)
        Times, none negative.
    pole : float
        The Laguerre pole a > 0.

    Returns
    -------
    ndarray, shape (k_max + 1, N)
    """
    k_max = _checks.integer("k_max", k_max, 0, _MAX_ORDER)
    _checks.affordable("The basis", (k_max + 1, np.size(tau)), "Use fewer instants or orders.")
    x = 2 * _checks.positive("pole", pole) * _checks.real_array("tau", tau).ravel()
    if not (np.isfinite(x) & (x >= 0)).all():
        raise ValueError("tau must be finite and not negative.")
    ell = np.zeros((k_max + 1, len(x)))
    ell[0] = np.sqrt(2 * pole) * np.exp(-x / 2)
    for k in range(k_max):
        ell[k + 1] = ((2 * k + 1 - x) * ell[k] - k * ell[k - 1]) / (k + 1)
    return ell


def window(k_max: int, pole: float) -> float:
    """Return the time after which every ℓ_k up to `k_max` stays below 1e-6 of its peak.

    Parameters
    ----------
    k_max : int
    pole : float

    Returns
    -------
    float
    """
    x = np.arange(5.0 * _checks.integer("k_max", k_max, 0, _MAX_ORDER) + 80)
    alive = np.abs(functions(k_max, x, 0.5)[-1]) > 1e-6
    return float(x[alive][-1] + 1) / (2 * _checks.positive("pole", pole))


def project(
    t: ArrayLike,
    values: ArrayLike,
    k_max: int,
    *,
    pole: float,
    shifts: ArrayLike,
    rule: str = "linear",
) -> Array:
    """Return ∫ ℓ_k(τ) f(t_i + τ) dτ at each shift t_i, exactly for the interpolated samples.

    Parameters
    ----------
    t : array_like, shape (N,)
        Instants. The signal counts as zero after the last.
    values : array_like, shape (N,) or (N, channels)
        Samples. NaN marks a missing one, which is bridged from its neighbours.
    k_max : int
        Highest order.
    pole : float
        The Laguerre pole a > 0.
    shifts : array_like, shape (S,)
        At least two evenly spaced instants within `t`.
    rule : {"linear", "zero", "bandlimited"}
        Integrate the curve that this hold of `Record` draws.

    Returns
    -------
    ndarray, shape (S, channels, k_max + 1)
    """
    if rule not in HOLDS:
        raise ValueError(f"rule must be one of {HOLDS}, not {rule!r}.")
    size = _checks.integer("k_max", k_max, 0, _MAX_ORDER) + 1
    t, shifts = _checks.instants("t", t), _checks.instants("shifts", shifts)
    f = _checks.bridge(t, _checks.samples("values", values, len(t), missing=True))
    if rule == "bandlimited":
        (t, f), rule = upsample(t, f), "linear"
    spacing = (shifts[-1] - shifts[0]) / (len(shifts) - 1)
    if shifts[0] < t[0] or shifts[-1] >= t[-1] or np.ptp(np.diff(shifts)) > 1e-3 * spacing:
        raise ValueError("shifts must be evenly spaced, from t[0] or later to before t[-1].")
    _checks.affordable(
        "The projections", (len(shifts), size, max(2 * size, f.shape[1])), "Use fewer shifts."
    )

    # The stack of functions obeys dℓ/dτ = G ℓ, so integration by parts is exact on each interval.
    G = -_checks.positive("pole", pole) * (np.eye(size) + 2 * np.tri(size, k=-1))
    inverse = np.linalg.inv(G)
    slopes = np.diff(f, axis=0) / np.diff(t)[:, None] * (rule == "linear")
    edges = np.union1d(t[t > shifts[0]], shifts)
    near = np.zeros((len(shifts), size, f.shape[1]))  # the part of each integral up to next shift
    for first in range(0, len(edges) - 1, _BLOCK):
        block = edges[first : first + _BLOCK + 1]
        left, right = block[:-1], block[1:]
        owner, sample = (np.searchsorted(grid, left, "right") - 1 for grid in (shifts, t))
        ell_left, ell_right = (functions(k_max, e - shifts[owner], pole) for e in (left, right))
        area = inverse @ (ell_right - ell_left)
        moment = inverse @ (ell_right * (right - left) - area)
        level = f[sample] + slopes[sample] * (left - t[sample])[:, None]
        owners, bounds = np.unique(owner, return_index=True)
        for channel in range(f.shape[1]):
            parts = area * level[:, channel] + moment * slopes[sample, channel]
            near[owners, :, channel] += np.add.reduceat(parts, bounds, axis=1).T

    # The rest of each integral is the next shift's, carried back by ℓ(τ + δ) = exp(Gδ) ℓ(τ).
    carry = np.broadcast_to(expm(G * spacing), (len(shifts) - 1, size, size))
    return scan(carry, near[::-1].transpose(2, 0, 1))[:, ::-1].transpose(1, 0, 2)


def to_domain(A: Array, B: Array, C: Array, D: Array, K: Array, *, pole: float) -> Matrices:
    """Return the discrete system that the Laguerre coefficients obey along their order.

    Parameters
    ----------
    A, B, C, D, K : ndarray, shapes (n, n), (n, n_u), (n_y, n), (n_y, n_u), (n, n_y)
        A continuous-time model in innovation form.
    pole : float
        The Laguerre pole a > 0.

    Returns
    -------
    Ao, Bo, Co, Do, Ko : ndarray, the same shapes
    """
    I, root = np.eye(len(A)), np.sqrt(2 * _checks.positive("pole", pole))
    M = np.linalg.inv(A - pole * I)
    Ko = root * M @ K @ np.linalg.inv(np.eye(len(C)) - C @ M @ K)
    return M @ (A + pole * I), root * M @ B, -root * C @ M, D - C @ M @ B, Ko


def from_domain(Ao: Array, Bo: Array, Co: Array, Do: Array, Ko: Array, *, pole: float) -> Matrices:
    """Undo `to_domain`: the back transformation ψ of the paper's section 2.

    Parameters
    ----------
    Ao, Bo, Co, Do, Ko : ndarray, shapes (n, n), (n, n_u), (n_y, n), (n_y, n_u), (n, n_y)
        A model in the Laguerre domain.
    pole : float
        The Laguerre pole a > 0.

    Returns
    -------
    A, B, C, D, K : ndarray, the same shapes
    """
    I, root = np.eye(len(Ao)), np.sqrt(2 * _checks.positive("pole", pole))
    N = np.linalg.inv(Ao - I)
    K = root * N @ Ko @ np.linalg.inv(np.eye(len(Co)) - Co @ N @ Ko)
    return pole * (Ao + I) @ N, root * N @ Bo, -root * Co @ N, Do - Co @ N @ Bo, K
