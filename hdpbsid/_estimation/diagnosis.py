"""What the data say about a fit: feedback, instability, and how well its states are determined."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import eig, qr
from scipy.special import chdtrc, chdtri

from .._checks import Array
from .._timeline import Timeline
from .fit import FLOOR, Fit, errors
from .subspace import View

UNDETERMINED = 0.5  # a `weakest_state` past which the data do not support the order
_LAGS = 6
_FALSE_ALARM = 1e-4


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


def input_richness(views: list[View], channel: int) -> int:
    """Return how many independent filtered copies an input has: two for each sinusoid in it."""
    ranks = [np.linalg.matrix_rank(view.rows[:, channel], rtol=0.03) for view in views]
    return int(max(ranks))


def feedback(fit: Fit, line: Timeline) -> tuple[bool, float]:
    """Test whether past innovations help to predict the input, which only feedback allows.

    Also return how much the present output adds to the log likelihood of the input, in the
    units of a cost.
    """
    measured = line.seen.any(axis=1)
    e = fit.colour.whiten(line, errors(fit, line))
    u, y, e = line.u[measured], np.nan_to_num(line.y[measured]), e[measured]
    lags = min(_LAGS, len(u) // (10 * (u.shape[1] + y.shape[1])))
    piece = line.piece[measured]
    complete = sliding_window_view(line.seen[measured].all(axis=1), lags + 1).all(axis=1)
    rows = lags + np.flatnonzero((piece[lags:] == piece[: len(u) - lags]) & complete)
    if lags < 1 or len(rows) < 5 * lags * (u.shape[1] + y.shape[1]):
        return False, 0.0
    stride = 1 + len(rows) // 50_000
    rows = rows[::stride]

    def past(signal: Array) -> Array:
        return np.hstack([signal[rows - lag] for lag in range(1, lags + 1)])

    def gain(known: Array, extra: Array) -> float:
        R = qr(np.hstack([np.ones((len(rows), 1)), known, extra, u[rows]]), mode="raw")[1]
        leftovers = (R[k:, -u.shape[1] :] for k in (1 + known.shape[1], -u.shape[1]))
        floor = len(rows) * 1e-12 * np.eye(u.shape[1])
        without, with_extra = (np.linalg.slogdet(M.T @ M + floor)[1] for M in leftovers)
        return len(rows) * float(without - with_extra)

    threshold = chdtri(lags * u.shape[1] * y.shape[1], _FALSE_ALARM)
    reacts = e.std() > 10 * FLOOR and gain(past(u), past(e)) > threshold
    if not reacts and not diverges(fit.system.A, line):
        return False, 0.0
    return True, stride * gain(np.hstack([past(u), past(y)]), y[rows])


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
        products /= max(np.linalg.norm(e[rows, i]), 1e-300)
        cross[:, i, j] = products / np.sqrt(gram.diagonal().clip(1e-300))
        solution, _, rank, _ = np.linalg.lstsq(gram, products, rcond=1e-10)
        p[i, j] = chdtrc(max(rank, 1), len(rows) * max(products @ solution, 0))
    return cross, p


def misses_dynamics(fit: Fit, line: Timeline) -> bool:
    """Whether the whitened errors still depend on past inputs, as they would not if only noise."""
    w = np.where(fit.colour.counted(line), fit.colour.whiten(line, errors(fit, line)), np.nan)
    rows = line.seen.any(axis=1)
    p = input_dependence(w[rows], line.u[rows], min(20, rows.sum() // 5))[1]
    return bool(p.min() < _FALSE_ALARM)
