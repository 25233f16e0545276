"""Simulation and one-step prediction of a continuous-time model, with exact derivatives.

From one row of a sample grid to the next the state obeys ``x⁺ = Φ(h) (x + L e) + Γ(h) d``: it is
corrected by the prediction error e of whichever outputs were measured, then carried exactly over
the step h under the drive d. With L = 0 this is a simulation.

A change of a delayed input between two rows adds its own share, Γ over the time that is left.

Each segment of the sample grid starts from x = 0 and has `constants` of its own: a push b added to
dx/dt and a level c added to y. Counting the state from its start turns any start state and any
offsets of u and y into such a pair, even where the plant integrates. Where the sensors drift,
further constants weigh the sample grid's `trends`, n_y for each degree.
"""

from collections.abc import Iterator
from itertools import pairwise
from math import ceil
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm
from scipy.sparse import csr_array

from ..._checks import Array
from ..._numerics import scan
from .exponential import Exponential
from .inputs import Jumps
from .sample_grid import SampleGrid

BLOCK = 2048  # rows handled at once: they fit in the cache, and memory does not grow with N
_BLOCK_NUMBERS = 2**23  # 64 MiB of derivatives, which shortens the blocks of a large model


class System(NamedTuple):
    """A plant and its correction gain L; or, with a leading axis, directions to change them in."""

    A: Array
    B: Array
    C: Array
    D: Array
    L: Array

    def response_changes(self, left: Array, right: Array) -> Array:
        """Differentiate C R B + D along these directions, given C R and R B for M resolvents R.

        The result has shape (directions, M, n_y, n_u).
        """
        dA, dB, dC, dD = (dM[:, None] for dM in self[:4])
        return left @ (dA @ right + dB) + dC @ right + dD

    def along_delays(self) -> "System":
        """Return the n_u directions that do to the outputs what a longer delay of each input does.

        A delay multiplies G(s) by exp(-s τ), so its derivative is -s G(s). That is the response of
        a plant with -A B for B and -C B for D, and of -D to the input's slope.
        """
        A, B, C, _, L = self
        each = np.eye(B.shape[1])[:, None]
        nothing = [np.zeros((len(each), *M.shape)) for M in (A, C, L)]
        return System(nothing[0], -A @ B * each, nothing[1], -C @ B * each, nothing[2])


class _Block(NamedTuple):
    """The predictor over a run of M rows."""

    rows: slice
    F: Array  # (M, n, n) from each row's state to the next; zero at the end of a segment
    gain: Array | None  # (M, n, n_y) Φ L, for the outputs that were measured
    drive: Array  # (M, m - n) b, u and the slope of u
    jumps: Jumps
    x: Array  # (M, n)
    output: Array  # (M, n_y)


def run(system: System, grid: SampleGrid, constants: Array) -> Array:
    """Return the predicted outputs at every row, shape (N, n_y)."""
    return np.vstack([block.output for block in _blocks(system, grid, constants, BLOCK)])


def errors(system: System, grid: SampleGrid, constants: Array) -> Array:
    """Return the prediction errors, shape (N, n_y); zero where nothing was measured."""
    return np.where(grid.seen, grid.y - run(system, grid, constants), 0)


class Sensitivities:
    """The derivatives of the predictions along P `directions`, then along a segment's constants.

    Differentiating the recursion gives the same recursion under another drive. What passes through
    the state reaches every output, and is kept in full. In a simulation, a row of C or D or a level
    touches its own output alone, so only the signals that it multiplies are kept: with many
    outputs that is most of the work saved.

    Each segment has `own` constants. With `delays`, the last n_u directions are `along_delays`.

    Attributes
    ----------
    active : ndarray, shape (S,)
        Which of the P + own derivatives pass through the state.
    reading : ndarray, shape (n_y, R, P + own)
        The weights of the R signals (x, u and the trends) in the rest. Under a gain, R = 0.
    """

    def __init__(
        self, system: System, grid: SampleGrid, directions: System, own: int, delays: bool = False
    ) -> None:
        self.system, self.grid = system, grid
        A, B, C, D, L = system
        (n_y, n), P, n_u = C.shape, len(directions.A), B.shape[1]
        M = _generator(A, B, grid)
        m = len(M)
        self._exponential, self._of_jumps = _exponentials(A, grid)
        transition = self._exponential.at_nodes(M)[:, :n]

        # How the output moves with the signals [x, u, slope, trends].
        self._degree = (own - n) // n_y - 1
        self._slopes = grid.slope.shape[1] if delays and D.any() else 0
        reading = np.zeros((n_y, n + n_u + self._slopes + self._degree + 1, P + own))
        reading[:, : n + n_u, :P] = np.moveaxis(np.dstack([directions.C, directions.D]), 0, 2)
        for j in range(self._slopes):
            reading[:, n + n_u + j, P - n_u + j] = -D[:, j]
        levels = np.eye(own - n).reshape(self._degree + 1, n_y, -1)
        reading[:, -len(levels) :, P + n :] = levels.swapaxes(0, 1)
        self._reading, self.reading = reading, reading[:, :0] if L.any() else reading

        moves = np.logical_or(directions.A.any(axis=(1, 2)), directions.B.any(axis=(1, 2)))
        in_state = np.r_[moves | directions.L.any(axis=(1, 2)), np.arange(own) < n]
        self.active = np.flatnonzero(in_state | L.any())
        along = self.active[self.active < P]

        # How the next state moves, at each node, with the signals [x + L e, drive, e, 1].
        forcing = np.zeros((len(transition), len(self.active), n, m + n_y + 1))
        self._by_jumps = np.zeros((len(self.active), len(self._of_jumps.nodes), n, m - 2 * n))
        if moves.any():
            # The derivative of exp(M) along dM is the corner of exp([[M, dM], [0, M]]).
            doubled = np.zeros((moves.sum(), n + m, n + m))
            doubled[:, :n, :n], doubled[:, n:, n:] = A, M
            doubled[:, :n, n : 2 * n] = directions.A[moves]
            doubled[:, :n, 3 * n : 3 * n + n_u] = directions.B[moves]
            corners = self._exponential.at_nodes(doubled)[:, :, :n, n:]
            forcing[:, np.flatnonzero(moves[along]), :, :m] = corners
            if len(self._of_jumps.nodes):
                corners = self._of_jumps.at_nodes(doubled)[:, :, :n, 3 * n :]
                self._by_jumps[np.flatnonzero(moves[along])] = corners.swapaxes(0, 1)
        forcing[:, : len(along), :, m:-1] = transition[:, None, :, :n] @ directions.L[along]
        forcing[:, len(along) : len(along) + n, :, -1] = transition[:, :, n : 2 * n].mT
        self._used = forcing.any(axis=(0, 1, 2))
        self._forcing = np.concatenate(forcing[..., self._used].mT, axis=1).copy()

    def stretches(self, constants: Array, size: int = BLOCK) -> Iterator["Stretch"]:
        """Yield the derivatives over at most `size` rows at a time, never across two segments."""
        grid, (_, _, C, _, L) = self.grid, self.system
        (n_y, n), count = C.shape, len(self.active)
        size = min(size, max(_BLOCK_NUMBERS // max(count * max(n, n_y), 1), 64))
        carried = np.zeros((count, n))
        for rows, F, gain, drive, jumps, x, output in _blocks(self.system, grid, constants, size):
            one = np.ones((len(x), 1))
            e = np.where(grid.seen[rows], grid.y[rows] - output, 0)
            pushes = np.hstack([x + e @ L.T, drive, e, one])[:, self._used]
            if len(self._exponential.nodes) > 1:
                weights = self._exponential.weights(grid.step[rows])
                pushes = (weights[:, :, None] * pushes[:, None]).reshape(len(x), -1)
            slope, trends = grid.slope[rows, : self._slopes], grid.trends(self._degree, rows)
            signals = np.vstack([x.T, grid.u[rows].T, slope.T, trends.T])
            g = np.empty((count, len(x) + 1, n))
            g[:, 0] = carried
            np.matmul(pushes, self._forcing, out=g[:, 1:])
            if len(jumps.row):
                g[:, 1:] += _pushes(self._of_jumps, jumps, self._by_jumps, len(x))
            if gain is not None:
                direct, signals = self._reading.mT @ signals, signals[:0]
                g[:, 1:] -= (direct.transpose(2, 1, 0) @ gain.mT).transpose(1, 0, 2)
            last = _last_rows(grid, rows)
            g[:, last + 1] = 0
            dx = scan(F, g)
            carried = dx[:, -1]
            full = (C @ dx.reshape(dx.shape[0] * dx.shape[1], n).T).reshape(n_y, *dx.shape[:2])
            full = full[:, :, :-1]
            if gain is not None:
                full += direct
            for a, b in pairwise(np.unique([0, *last + 1, len(x)])):
                yield Stretch(
                    slice(rows.start + a, rows.start + b), full[..., a:b], signals[:, a:b]
                )

    def whole(self, stretch: "Stretch") -> Array:
        """Return every derivative in full, shape (n_y, P + own, M)."""
        J = self.reading.mT @ stretch.signals
        J[:, self.active] += stretch.full
        return J


class Stretch(NamedTuple):
    """The derivatives over M rows of one segment."""

    rows: slice
    full: Array  # (n_y, S, M) those that pass through the state
    signals: Array  # (R, M)


def best_constants(
    system: System, grid: SampleGrid, drift: int = 0, rest: bool = False, basis: Array | None = None
) -> Array:
    """Return the constants that leave the least squared error.

    The shape is (segments, n + n_y (1 + `drift`)), for drifts of that degree. With `rest`, each
    record starts in equilibrium with the input before it. With a `basis`, the constants are a
    combination of its columns.
    """
    n_y, n = system.C.shape
    start = np.zeros((len(grid.durations), n + n_y * (1 + drift)))
    free = np.ones(start.shape, bool)
    if rest:
        start[grid.opens, :n], free[grid.opens, :n] = -grid.before[grid.opens] @ system.B.T, False
    e = errors(system, grid, start)
    nowhere = System(*(np.empty((0, *M.shape)) for M in system))
    derivatives = Sensitivities(system, grid, nowhere, start.shape[1])
    gram, slope = np.zeros(start.shape + start.shape[1:]), np.zeros_like(start)
    for stretch in derivatives.stretches(start):
        segment = grid.segment[stretch.rows.start]
        J = derivatives.whole(stretch) * (
            grid.seen[stretch.rows].T[:, None] & free[segment, :, None]
        )
        gram[segment] += (J @ J.mT).sum(axis=0)
        slope[segment] += np.einsum("ipm,mi->p", J, e[stretch.rows])
    if not np.isfinite(gram).all():
        return start
    H = np.eye(start.shape[1]) if basis is None else basis
    return start + np.einsum("kij,kj->ki", H @ invert_grams(H.T @ gram @ H) @ H.T, slope) * free


def invert_grams(grams: Array) -> Array:
    """Invert Gram matrices, shape (k, m, m), leaving out what rounding error would decide."""
    scale = 1 / np.sqrt(np.einsum("kii->ki", grams) + 1e-100)[:, :, None]
    return scale * np.linalg.pinv(scale * grams * scale.mT, rtol=1e-13, hermitian=True) * scale.mT


def _generator(A: Array, B: Array, grid: SampleGrid) -> Array:
    """Return M for which d/dt [x, b, u, slope] = M [x, b, u, slope]."""
    n, n_u = B.shape
    slopes = grid.slope.shape[1]
    M = np.zeros((2 * n + n_u + slopes,) * 2)
    M[:n, :n], M[:n, n : 2 * n], M[:n, 2 * n : 2 * n + n_u] = A, np.eye(n), B
    M[2 * n : 2 * n + slopes, 2 * n + n_u :] = np.eye(slopes)
    return M


def _exponentials(A: Array, grid: SampleGrid) -> tuple[Exponential, Exponential]:
    """Return one for the steps between rows, and one for what is left of a step after a jump."""
    left = grid.remainders
    few = max(len(grid.steps), len(left)) == 1
    radius = 0.0 if few else np.abs(np.linalg.eigvals(A)).max(initial=0)
    return Exponential(grid.steps, radius), Exponential(left, radius)


def _pushes(exponential: Exponential, jumps: Jumps, responses: Array, rows: int) -> Array:
    """Return what the `jumps` add to the state after each of the rows, shape (S, rows, n).

    `responses`, shape (S, nodes, n, m), holds the effect of a unit jump at each node.
    """
    S, _, n, m = responses.shape
    left, kind = np.unique(jumps.left, return_inverse=True)
    each = np.tensordot(exponential.weights(left), responses.transpose(1, 3, 0, 2), 1)
    columns = (m * kind[:, None] + np.arange(m)).ravel()
    firsts = m * jumps.row.searchsorted(np.arange(rows + 1))
    changes = csr_array((jumps.change.ravel(), columns, firsts), (rows, m * len(left)))
    return (changes @ each.reshape(m * len(left), S * n)).reshape(rows, S, n).swapaxes(0, 1)


def _last_rows(grid: SampleGrid, rows: slice) -> Array:
    """The rows, counted within the block, after which a new segment starts."""
    return np.flatnonzero(grid.t[rows.start + 1 : rows.stop + 1] == 0)


def _blocks(system: System, grid: SampleGrid, constants: Array, most: int) -> Iterator[_Block]:
    A, B, C, D, L = system
    n = len(A)
    M = _generator(A, B, grid)
    exponential, of_jumps = _exponentials(A, grid)
    at_nodes, all_jumps = exponential.at_nodes(M)[:, :n], grid.jumps
    degree = (constants.shape[1] - n) // len(C) - 1
    carried = np.zeros(n)
    size = ceil(len(grid.t) / ceil(len(grid.t) / most))  # equal blocks, with no stub at the end
    for first in range(0, len(grid.t), size):
        rows = slice(first, first + size)
        step, u, own = grid.step[rows], grid.u[rows], constants.take(grid.segment[rows], axis=0)
        drive = np.hstack([own[:, :n], u, grid.slope[rows]])
        if len(at_nodes) == 1:
            transition, pushed = at_nodes, drive @ at_nodes[0, :, n:].T
        else:
            if exponential.exact:
                transition = np.tensordot(exponential.weights(step), at_nodes, 1)
            else:
                transition = expm(np.multiply.outer(step, M))[:, :n]
            pushed = np.einsum("kij,kj->ki", transition[:, :, n:], drive)
        if len((jumps := all_jumps.within(rows)).row):
            pushed += _pushes(of_jumps, jumps, of_jumps.at_nodes(M)[None, :, :n, 2 * n :], len(u))[
                0
            ]
        direct = u @ D.T + own[:, n : n + len(C)]
        if degree:
            drifts = own[:, n + len(C) :].reshape(len(u), degree, -1)
            direct += np.einsum("kd,kdi->ki", grid.trends(degree, rows)[:, 1:], drifts)
        F, gain = np.broadcast_to(transition[:, :, :n], (len(u), n, n)).copy(), None
        if L.any():
            seen = grid.seen[rows]
            gain = (transition[:, :, :n] @ L) * seen[:, None]
            F -= (gain.reshape(-1, len(C)) @ C).reshape(F.shape)
            pushed += np.einsum("kij,kj->ki", gain, np.where(seen, grid.y[rows] - direct, 0))
        last = _last_rows(grid, rows)
        F[last], pushed[last] = 0, 0
        x = scan(F, np.vstack([carried, pushed])[None])[0]
        carried = x[-1]
        yield _Block(rows, F, gain, drive, jumps, x[:-1], x[:-1] @ C.T + direct)
