"""The Gauss–Newton model of the cost near a fit: the steps that it suggests, and its curvature."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import scipy  # loads scipy.signal, which is slow to import, only when it is first used

from .._checks import Array
from .._predictor import System, sensitivities
from .._timeline import Timeline
from .fit import Fit


class Quadratic:
    """The normal equations at `fit`, whose prediction errors are `e`.

    The common parameters are the colour's weights, the `directions` and any shared offset. Each
    piece's own parameters are eliminated, so the cost is linear in the number of pieces.
    """

    def __init__(self, fit: Fit, line: Timeline, e: Array, directions: System) -> None:
        self.fit, self.directions = fit, directions
        common, mixed, own = _gram(fit, line, e, directions)
        if fit.shared:
            common, mixed, own = _share_offset(fit, directions, common, mixed, own)
        self.plant = slice(fit.colour.weights.size, fit.colour.weights.size + len(directions.A))
        self.is_gain = np.zeros(len(common) - 1)
        self.is_gain[self.plant] = directions.L.any(axis=(1, 2))

        scale = 1 / np.sqrt(np.einsum("kii->ki", own) + 1e-100)[:, :, None]
        inverse = np.linalg.pinv(scale * own * scale.mT, rtol=1e-13, hermitian=True)
        self.follow = scale * (inverse @ (scale * mixed))
        explained = np.tensordot(mixed, self.follow, ([0, 1], [0, 1]))
        reduced = common - explained
        self.norms = np.sqrt(common.diagonal()[:-1]) + 1e-150
        self.curvature = reduced[:-1, :-1] / np.outer(self.norms, self.norms)
        self.slope = reduced[:-1, -1] / self.norms
        self.from_own = explained[-1, -1]
        # Fitted parameters make the errors look smaller than the noise.
        used = (fit.parameters + fit.free_constants) / line.seen.sum()
        self.inflation = max(1 - used, 0.1) ** -0.5

    def step(self, damping: float, gain_damping: float = 0.0) -> tuple[Fit, float]:
        """Return the fit after a damped step, not yet evaluated, and the fall in cost promised."""
        diagonal = damping + gain_damping * self.is_gain
        move = np.linalg.solve(self.curvature + np.diag(diagonal), self.slope)
        promise = float(self.from_own + move @ (self.slope + diagonal * move))
        move /= self.norms
        own = self.follow @ np.r_[-move, 1]

        fit, weights = self.fit, self.fit.colour.weights
        system = System(*map(np.add, fit.system, self._combine(move[self.plant])))
        weights = weights + move[: weights.size].reshape(weights.shape)
        fit = replace(fit, system=system, colour=fit.colour._replace(weights=weights))
        if not fit.shared:
            return replace(fit, constants=fit.constants + own), promise
        level = fit.shared.level + move[self.plant.stop :]
        shared = fit.shared._replace(states=fit.shared.states + own, level=level)
        return replace(fit, constants=shared.constants(system), shared=shared), promise

    def spread(self) -> System:
        """Return a square root of the covariance, the inverse of the information matrix."""
        # The gain may have parameters to spare, which does not put the plant in doubt.
        values, axes = np.linalg.eigh(self.curvature + np.diag(1e-9 * self.is_gain))
        # A curvature at the level of rounding error is no information at all.
        root = axes / np.sqrt(np.where(values > 1e-14, values, 1e-40)) / self.norms[:, None]
        return self._combine(self.inflation * root[self.plant].T)

    def _combine(self, amounts: Array) -> System:
        return System(*(np.tensordot(amounts, dM, 1) for dM in self.directions))


def _gram(fit: Fit, line: Timeline, e: Array, directions: System) -> tuple[Array, Array, Array]:
    """Return the Gram matrix of the whitened Jacobian in three parts.

    They are the common columns with themselves, each piece's constants with the common columns,
    and those constants with themselves. The last common column is the whitened error.
    """
    assert fit.mixing is not None
    mixing, colour = np.ascontiguousarray(fit.mixing.T), fit.colour
    (n_y, terms), (pieces, local) = colour.weights.shape, fit.constants.shape
    size = n_y * terms + len(directions.A) + local + 1
    total, by_piece = np.zeros((size, size)), np.zeros((pieces, local, size))
    counted, w = colour.counted(line), colour.whiten(line, e)
    filters = [(colour.polynomials(i), colour.past(line, e, i)) for i in range(n_y) if terms]
    state = np.zeros((n_y, len(directions.A) + local, terms))
    for rows, J in sensitivities(fit.system, line, fit.constants, directions):
        first, end = rows.start, rows.start + J.shape[1]
        inner = line.starts[(line.starts > first) & (line.starts < end)]
        for a, b in pairwise([first, *inner, end]):
            part, keep = J[:, a - first : b - first], counted[a:b]
            columns = np.empty((size, b - a, n_y))
            state *= line.t[a] > 0
            for i, (polynomials, past) in enumerate(filters):
                seen = line.seen[a:b, i]
                if seen.any():
                    k = slice(None) if seen.all() else seen
                    part[:, k, i], state[i] = scipy.signal.lfilter(
                        *polynomials, part[:, k, i], zi=state[i]
                    )
                weighted = (past(slice(a, b)) * keep[:, i])[..., None]
                columns[i * terms : (i + 1) * terms] = weighted * mixing[i]
            if not keep.all():
                part *= keep
            np.matmul(part, mixing, out=columns[n_y * terms : -1])
            columns[-1] = (w[a:b] * keep) @ mixing
            flat = columns.reshape(size, -1)
            if not keep.all():
                flat = flat.compress(keep.ravel(), axis=1)
            gram = flat @ flat.T
            total += gram
            by_piece[line.piece[a]] += gram[-1 - local : -1]
    common = np.r_[: size - local - 1, -1]
    return total[np.ix_(common, common)], by_piece[:, :, common], by_piece[:, :, -1 - local : -1]


def _share_offset(
    fit: Fit, directions: System, common: Array, mixed: Array, own: Array
) -> tuple[Array, Array, Array]:
    """Apply the chain rule: constants move by G (common parameters) + H (the start state)."""
    assert fit.shared
    n_y, first = len(fit.system.C), fit.colour.weights.size
    places = [len(common) - 1] * n_y
    common = np.insert(np.insert(common, places, 0, axis=0), places, 0, axis=1)
    mixed = np.insert(mixed, places, 0, axis=2)
    G, H = np.zeros_like(mixed), np.vstack([fit.system.A, fit.system.C])
    G[:, :, first : -n_y - 1] = fit.shared.response(directions).transpose(1, 2, 0)
    G[:, -n_y:, -n_y - 1 : -1] = np.eye(n_y)
    half = np.tensordot(G, mixed + own @ G / 2, ([0, 1], [0, 1]))
    return common + half + half.T, H.T @ (mixed + own @ G), H.T @ own @ H
