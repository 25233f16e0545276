"""What the data say about a fit: feedback, instability, and how well its states are determined."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import eig, qr
from scipy.special import chdtrc, chdtri

from .._checks import Array
from .._predictor import System
from .._timeline import Timeline
from .fit import FLOOR, Fit, errors
from .subspace import View

UNDETERMINED = 0.5  # a `weakest_state` past which the data do not support the order
_LAGS = 12
_ROWS = 15_000  # enough to show a loop
_FALSE_ALARM = 1e-5


def diverges(A: Array, line: Timeline) -> bool:
    """Whether a simulation would grow its own errors more than a hundredfold within a piece."""
    return bool(np.linalg.eigvals(A).real.max() * line.durations.max() > np.log(100))


def weakest_state(fit: Fit, line: Timeline) -> float:
    """Return the largest relative standard error among the Hankel singular values.

    Near 1, a state cannot be told from nothing. Unlike the errors of poles and residues, this
    stays small at a repeated pole.
    """
    if fit.spread is None or fit.mixing is None:
        return np.inf
    A, C, dA, dC = fit.system.A, fit.system.C, fit.spread.A, fit.spread.C
    noise = np.linalg.inv(fit.mixing)
    B, dB = (np.concatenate([s.B, s.L @ noise], axis=-1) for s in (fit.system, fit.spread))
    I = np.eye(len(A))
    A = A - (1 / line.durations.max() + 2 * max(np.linalg.eigvals(A).real.max(), 0)) * I

    def gramian(A: Array, B: Array, dA: Array, dB: Array) -> tuple[Array, Array]:
        solve = -np.linalg.inv(np.kron(A, I) + np.kron(I, A))
        P = (solve @ (B @ B.T).ravel()).reshape(A.shape)
        half = dA @ P + dB @ B.T
        return P, ((half + half.mT).reshape(len(dA), -1) @ solve.T).reshape(dA.shape)

    (P, dP), (Q, dQ) = gramian(A, B, dA, dB), gramian(A.T, C.T, dA.mT, dC.mT)
    squares, left, right = eig(P @ Q, left=True)
    changes = np.einsum("ai,jab,bi->ji", left.conj(), dP @ Q + P @ dQ, right)
    relative = np.linalg.norm(changes, axis=0) / np.abs(2 * squares * (left.conj() * right).sum(0))
    return float(np.nan_to_num(relative, nan=np.inf).max())


def responds(fit: Fit, line: Timeline) -> bool:
    """Whether the response to some input stands four standard errors from zero anywhere."""
    assert fit.spread is not None
    s = 1j * np.geomspace(1 / line.durations.max(), 3, 40)[:, None, None]
    A, B, C, D, _ = fit.system
    resolvent = np.linalg.pinv(s * np.eye(len(A)) - A)
    spread = response_changes(fit.spread, C @ resolvent, resolvent @ B)
    return bool((np.abs(C @ resolvent @ B + D) > 4 * np.linalg.norm(spread, axis=0)).any())


def response_changes(directions: System, left: Array, right: Array) -> Array:
    """Differentiate C R B + D, given `left` = C R and `right` = R B for M resolvents R.

    The result has shape (directions, M, n_y, n_u).
    """
    dA, dB, dC, dD = (dM[:, None] for dM in directions[:4])
    return left @ (dA @ right + dB) + dC @ right + dD


def input_richness(views: list[View], channel: int) -> int:
    """Return how many independent filtered copies an input has: two for each sinusoid in it."""
    ranks = [np.linalg.matrix_rank(view.rows[:, channel], rtol=0.03) for view in views]
    return int(max(ranks))


class Reaction(NamedTuple):
    """How the input answers the output."""

    suspected: bool  # past outputs help to predict it; a repeating input can mimic that
    found: bool  # past innovations do, which only feedback allows; or the plant is unstable
    same_instant: float  # what the present output adds to its log likelihood, as a cost


def reaction(fit: Fit, line: Timeline) -> Reaction:
    """Test for feedback by regressing the input on its own past and on more."""
    unstable, measured = diverges(fit.system.A, line), line.seen.any(axis=1)
    e = fit.colour.whiten(line, errors(fit, line))
    u, y, e = line.u[measured], np.nan_to_num(line.y[measured]), e[measured]
    channels, piece = u.shape[1] + y.shape[1], line.piece[measured]
    lags = min(_LAGS, len(u) // (10 * channels))
    complete = sliding_window_view(line.seen[measured].all(axis=1), lags + 1).all(axis=1)
    rows = lags + np.flatnonzero((piece[lags:] == piece[: len(u) - lags]) & complete)
    if lags < 1 or len(rows) < 5 * lags * channels or e.std() < 10 * FLOOR:
        return Reaction(unstable, unstable, 0.0)
    share = min(1.0, _ROWS / len(rows))
    if share < 1:  # a regular stride could miss every step of a staircase
        rows = np.random.default_rng(0).choice(rows, _ROWS, replace=False)
    past_u, past_y, past_e = (
        np.hstack([f[rows - k] for k in range(1, lags + 1)]) for f in (u, y, e)
    )

    def gain(known: Array, extra: Array) -> float:
        R = qr(np.hstack([np.ones((len(rows), 1)), known, extra, u[rows]]), mode="raw")[1]
        leftovers = (R[k:, -u.shape[1] :] for k in (1 + known.shape[1], -u.shape[1]))
        floor = len(rows) * 1e-12 * np.eye(u.shape[1])
        without, with_extra = (np.linalg.slogdet(M.T @ M + floor)[1] for M in leftovers)
        return len(rows) * float(without - with_extra)

    threshold = chdtri(lags * u.shape[1] * y.shape[1], _FALSE_ALARM)
    found = bool(unstable or gain(past_u, past_e) > threshold)
    # In open loop the outputs add a little too, by recalling inputs older than the lags.
    marked = max(threshold, 0.04 * len(rows))
    suspected = found or (not fit.white and gain(past_u, past_y) > marked)
    same_instant = gain(np.hstack([past_u, past_y]), y[rows]) / share if suspected else 0.0
    return Reaction(suspected, found, same_instant)


def input_dependence(e: Array, u: Array, lags: int) -> tuple[Array, Array]:
    """Regress errors `e`, shape (N, n_y) with NaN where missing, on the past of each input.

    Return the correlations, shape (lags, n_y, n_u), and the p-values, shape (n_y, n_u), that the
    regressions would have if the errors were white and unrelated to the inputs.
    """
    cross, p = np.empty((lags, e.shape[1], u.shape[1])), np.empty((e.shape[1], u.shape[1]))
    for i, j in np.ndindex(p.shape):
        rows = np.flatnonzero(np.isfinite(e[:, i]))
        past = sliding_window_view(np.r_[np.zeros(lags), u[:-1, j]], lags)[:, ::-1]
        products, gram = np.zeros(lags), np.zeros((lags, lags))
        for block in np.array_split(rows, 1 + len(rows) // 10_000):
            products += e[block, i] @ past[block]
            gram += past[block].T @ past[block]
        products /= np.linalg.norm(e[rows, i]) + 1e-300
        cross[:, i, j] = products / np.sqrt(gram.diagonal().clip(1e-300))
        solution, _, rank, _ = np.linalg.lstsq(gram, products, rcond=1e-10)
        p[i, j] = chdtrc(max(rank, 1), len(rows) * abs(products @ solution))
    return cross, p


def misses_dynamics(fit: Fit, line: Timeline, negligible: float = 0.01) -> bool:
    """Whether the whitened errors still depend on past inputs, as they would not if only noise.

    Errors below a `negligible` share of the output do not count, whatever their cause.
    """
    e = errors(fit, line)
    if (e**2).sum() < negligible**2 * line.seen.sum():
        return False
    w = np.where(fit.colour.counted(line), fit.colour.whiten(line, e), np.nan)
    rows = line.seen.any(axis=1)
    p = input_dependence(w[rows], line.u[rows], min(20, rows.sum() // 5))[1]
    return bool(p.min() < _FALSE_ALARM)
