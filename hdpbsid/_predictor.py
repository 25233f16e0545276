"""Simulation and one-step prediction of a continuous-time model on a timeline.

From one row to the next the state obeys ``x⁺ = Φ(h) (x + L e) + Γ(h) d``: it is corrected by the
prediction error e of whichever outputs were measured, then carried exactly over the step h. With
L = 0 this is a simulation.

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


class System(NamedTuple):
    """A plant and its correction gain L; or, with a leading axis, a set of changes to them."""

    A: Array
    B: Array
    C: Array
    D: Array
    L: Array


class Block(NamedTuple):
    """The predictor over a run of M rows."""

    rows: slice
    F: Array  # (M, n, n) carries the state of the row before to this row; zero at a piece's start
    transition: Array  # (M, n, m) [Φ, Γ] from this row to the next
    source: Array  # (M, m) what that acts on: x + L e, b, u and the slope of u
    x: Array  # (M, n)
    output: Array  # (M, n_y)
    error: Array  # (M, n_y) zero where nothing was measured


def generator(A: Array, B: Array, line: Timeline, *, unit: float = 1.0) -> Array:
    """Return M for which d/dt [x, b, u, slope] = M [x, b, u, slope]."""
    n, n_u = B.shape[-2:]
    slopes = line.slope.shape[1]
    size = 2 * n + n_u + slopes
    M = np.zeros((*A.shape[:-2], size, size))
    M[..., :n, :n], M[..., :n, n : 2 * n], M[..., :n, 2 * n : 2 * n + n_u] = A, unit * np.eye(n), B
    M[..., 2 * n : 2 * n + slopes, 2 * n + n_u :] = unit * np.eye(slopes)
    return M


def blocks(
    system: System, line: Timeline, constants: Array, length: int = 2**14
) -> Iterator[Block]:
    """Run the predictor `length` rows at a time, so that memory does not grow with the record."""
    A, B, C, D, L = system
    n = len(A)
    M = generator(A, B, line)
    exponential = Exponential(line.steps, np.abs(np.linalg.eigvals(A)).max())
    at_nodes = exponential.at_nodes(M)[:, :n]
    carried = np.zeros(n)
    for first in range(0, len(line.t), length):
        rows = slice(first, first + length)
        step, u, own = line.step[rows], line.u[rows], constants[line.piece[rows]]
        if len(at_nodes) == 1:
            transition = np.broadcast_to(at_nodes, (len(step), n, len(M)))
        elif exponential.exact:
            transition = np.tensordot(exponential.weights(step), at_nodes, 1)
        else:
            transition = expm(np.multiply.outer(step, M))[:, :n]
        direct = u @ D.T + own[:, n:]
        source = np.hstack([np.zeros((len(u), n)), own[:, :n], u, line.slope[rows]])
        F = np.zeros((len(u) + 1, n, n))
        F[1:] = transition[:, :, :n]
        if L.any():
            seen = line.seen[rows]
            source[:, :n] = np.where(seen, line.y[rows] - direct, 0) @ L.T
            F[1:] -= (F[1:] @ L * seen[:, None]) @ C
        g = np.vstack([carried, np.einsum("kij,kj->ki", transition, source)])
        restarts = np.flatnonzero(line.t[first : first + length + 1] == 0)
        F[restarts], g[restarts] = 0, 0
        x = scan(F, g[:, :, None])[:, :, 0]
        x, carried = x[:-1], x[-1]
        output = x @ C.T + direct
        source[:, :n] = x
        error = output[:, :0]
        if line.y.shape[1] == len(C):
            error = np.where(line.seen[rows], line.y[rows] - output, 0)
            source[:, :n] += error @ L.T
        yield Block(rows, F, transition, source, x, output, error)


def run(system: System, line: Timeline, constants: Array) -> Array:
    """Return the predicted outputs at every row, shape (N, n_y)."""
    return np.vstack([block.output for block in blocks(system, line, constants)])
