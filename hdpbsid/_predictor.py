"""Simulation and one-step prediction of a continuous-time model, with exact derivatives.

From one row of a timeline to the next the state obeys ``x⁺ = Φ(h) (x + L e) + Γ(h) d``: it is
corrected by the prediction error e of whichever outputs were measured, then carried exactly over
the step h under the drive d. With L = 0 this is a simulation.

Each piece of the timeline starts from x = 0 and has `constants` of its own: a drift b added to
dx/dt and a level c added to y. Counting the state from its start turns any start state and any
offsets of u and y into such a pair, even where the plant integrates.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from ._checks import Array
from ._recursion import Exponential, scan
from ._timeline import Timeline

_BLOCK = 2048  # rows handled at once: they fit in the cache, and memory does not grow with N


class System(NamedTuple):
    """A plant and its correction gain L; or, with a leading axis, directions to change them in."""

    A: Array
    B: Array
    C: Array
    D: Array
    L: Array


class _Block(NamedTuple):
    """The predictor over a run of M rows."""

    rows: slice
    F: Array  # (M, n, n) from each row's state to the next; zero at the end of a piece
    gain: Array | None  # (M, n, n_y) Φ L, for the outputs that were measured
    drive: Array  # (M, m - n) b, u and the slope of u
    x: Array  # (M, n)
    output: Array  # (M, n_y)


def run(system: System, line: Timeline, constants: Array) -> Array:
    """Return the predicted outputs at every row, shape (N, n_y)."""
    return np.vstack([block.output for block in _blocks(system, line, constants)])


def sensitivities(
    system: System, line: Timeline, constants: Array, directions: System
) -> Iterator[tuple[slice, Array]]:
    """Yield rows and the derivatives of their predictions, shape (P + n + n_y, rows, n_y).

    They are taken along each of the P `directions`, then along the piece's own constants.
    Differentiating the recursion gives the same recursion under another drive.
    """
    A, B, C, D, L = system
    (n_y, n), P = C.shape, len(directions.A)
    M = _generator(A, B, line)
    m = len(M)
    exponential = _exponential(A, line)
    transition = exponential.at_nodes(M)[:, :n]

    # The derivative of exp(M) along dM is the corner of exp([[M, dM], [0, M]]).
    moving = np.flatnonzero(directions.A.any(axis=(1, 2)) | directions.B.any(axis=(1, 2)))
    doubled = np.zeros((len(moving), n + m, n + m))
    doubled[:, :n, :n], doubled[:, n:, n:] = A, M
    doubled[:, :n, n : 2 * n] = directions.A[moving]
    doubled[:, :n, 3 * n : 3 * n + B.shape[1]] = directions.B[moving]

    # How the next state moves, at each node, with the signals [x + L e, drive, e, 1].
    forcing = np.zeros((len(transition), P + n + n_y, n, m + n_y + 1))
    if len(moving):
        forcing[:, moving, :, :m] = exponential.at_nodes(doubled)[:, :, :n, n:]
    forcing[:, :P, :, m:-1] = transition[:, None, :, :n] @ directions.L
    forcing[:, P : P + n, :, -1] = transition[:, :, n : 2 * n].transpose(0, 2, 1)
    used = forcing.any(axis=(0, 1, 2))
    forcing = forcing[..., used].transpose(1, 0, 3, 2).reshape(P + n + n_y, -1, n)
    # How the output moves with the signals [x, u, 1].
    reading = np.zeros((P + n + n_y, n + B.shape[1] + 1, n_y))
    reading[:P, :-1] = np.concatenate([directions.C, directions.D], axis=2).transpose(0, 2, 1)
    reading[P + n :, -1] = np.eye(n_y)
    # Without a gain, the state does not feel C, D or the level.
    active = slice(None) if L.any() else np.flatnonzero(forcing.any(axis=(1, 2)))
    forcing = np.ascontiguousarray(forcing[active])

    carried = np.zeros((len(forcing), n))
    for rows, F, gain, drive, x, output in _blocks(system, line, constants):
        one = np.ones((len(x), 1))
        e = np.where(line.seen[rows], line.y[rows] - output, 0)
        signals = np.hstack([x + e @ L.T, drive, e, one])[:, used]
        if len(transition) > 1:
            weights = exponential.weights(line.step[rows])
            signals = (weights[:, :, None] * signals[:, None]).reshape(len(x), -1)
        J = np.hstack([x, line.u[rows], one]) @ reading
        g = np.empty((len(forcing), len(x) + 1, n))
        g[:, 0] = carried
        np.matmul(signals, forcing, out=g[:, 1:])
        if gain is not None:
            g[:, 1:] -= (J.transpose(1, 0, 2) @ gain.transpose(0, 2, 1)).transpose(1, 0, 2)
        g[:, _last_rows(line, rows) + 1] = 0
        dx = scan(F, g)
        carried = dx[:, -1]
        J[active] += dx[:, :-1] @ np.ascontiguousarray(C.T)
        yield rows, J


def _generator(A: Array, B: Array, line: Timeline) -> Array:
    """Return M for which d/dt [x, b, u, slope] = M [x, b, u, slope]."""
    n, n_u = B.shape
    slopes = line.slope.shape[1]
    M = np.zeros((2 * n + n_u + slopes,) * 2)
    M[:n, : 2 * n + n_u] = np.hstack([A, np.eye(n), B])
    M[2 * n : 2 * n + slopes, 2 * n + n_u :] = np.eye(slopes)
    return M


def _exponential(A: Array, line: Timeline) -> Exponential:
    return Exponential(line.steps, np.abs(np.linalg.eigvals(A)).max())


def _last_rows(line: Timeline, rows: slice) -> Array:
    """The rows, counted within the block, after which a new piece starts."""
    return np.flatnonzero(line.t[rows.start + 1 : rows.stop + 1] == 0)


def _blocks(system: System, line: Timeline, constants: Array) -> Iterator[_Block]:
    A, B, C, D, L = system
    n = len(A)
    M = _generator(A, B, line)
    exponential = _exponential(A, line)
    at_nodes = exponential.at_nodes(M)[:, :n]
    carried = np.zeros(n)
    for first in range(0, len(line.t), _BLOCK):
        rows = slice(first, first + _BLOCK)
        step, u, own = line.step[rows], line.u[rows], constants.take(line.piece[rows], axis=0)
        drive = np.hstack([own[:, :n], u, line.slope[rows]])
        if len(at_nodes) == 1:
            transition, pushed = at_nodes, drive @ at_nodes[0, :, n:].T
        else:
            if exponential.exact:
                transition = np.tensordot(exponential.weights(step), at_nodes, 1)
            else:
                transition = expm(np.multiply.outer(step, M))[:, :n]
            pushed = np.einsum("kij,kj->ki", transition[:, :, n:], drive)
        direct = u @ D.T + own[:, n:]
        F, gain = np.broadcast_to(transition[:, :, :n], (len(u), n, n)).copy(), None
        if L.any():
            seen = line.seen[rows]
            gain = (transition[:, :, :n] @ L) * seen[:, None]
            F -= (gain.reshape(-1, len(C)) @ C).reshape(F.shape)
            pushed += np.einsum("kij,kj->ki", gain, np.where(seen, line.y[rows] - direct, 0))
        last = _last_rows(line, rows)
        F[last], pushed[last] = 0, 0
        x = scan(F, np.vstack([carried, pushed])[None])[0]
        carried = x[-1]
        yield _Block(rows, F, gain, drive, x[:-1], x[:-1] @ C.T + direct)
