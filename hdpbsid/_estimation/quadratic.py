"""The Gauss–Newton model of the cost near a fit: the steps that it suggests, and its curvature."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.linalg import eig

from .._checks import Array
from .._simulation.predictor import System, invert_grams
from .._simulation.stability import clamp, growth
from .._simulation.timeline import Timeline
from .fit import Fit
from .jacobian import Gram, Jacobian

# A stable pole may come this close to the axis, as a share of the slowest rate on record. No
# record tells that from an integrator, and rounding does not carry it across.
EDGE = 1e-6


class Quadratic:
    """The normal equations at `fit`, whose prediction errors are `e`.

    The P common parameters are the colour's weights, the `directions` and any shared offset. Each
    piece's own parameters are eliminated, so the cost is linear in the number of pieces.

    Attributes
    ----------
    curvature, slope : ndarray, shapes (P, P) and (P,)
        For the common parameters times `norms`, with the pieces' own at their best.
    following : ndarray, shape (pieces, n + n_y, P + 1)
        How the constants then follow the common parameters and, last, the error.
    leeway : ndarray, shape (pieces, n + n_y, n + n_y)
        The covariance of the constants when the common parameters are held.
    """

    def __init__(self, fit: Fit, line: Timeline, e: Array, directions: System) -> None:
        assert fit.mixing is not None
        self.fit, self.line, self.directions = fit, line, directions
        self.plant = slice(fit.colour.weights.size, fit.colour.weights.size + len(directions.A))
        self.jacobian = Jacobian(fit, line, e, directions)
        gram = self.widened(self.jacobian.gram(self.jacobian.columns(), fit.mixing))

        # The constants move by G (common parameters) + H (the piece's own parameters).
        G, H = np.zeros_like(gram.mixed), np.eye(fit.constants.shape[1])
        if fit.shared:
            n_y, H = len(fit.system.C), np.vstack([fit.system.A, fit.system.C])
            G[:, :, self.plant] = fit.shared.response(directions).transpose(1, 2, 0)
            G[:, -n_y:, self.plant.stop : -1] = np.eye(n_y)
        inverse = invert_grams(H.T @ gram.own @ H)
        self._own_follow = inverse @ H.T @ (gram.mixed + gram.own @ G)
        self.following, self.leeway = G - H @ self._own_follow, H @ inverse @ H.T

        reduced = self.reduce(gram)
        self.norms = np.sqrt(np.maximum(gram.common.diagonal(), reduced.diagonal())[:-1]) + 1e-150
        self.curvature = reduced[:-1, :-1] / np.outer(self.norms, self.norms)
        self.slope = reduced[:-1, -1] / self.norms
        self._from_own = gram.common[-1, -1] - reduced[-1, -1]
        self._is_gain = np.zeros(len(self.slope))
        self._is_gain[self.plant] = directions.L.any(axis=(1, 2))

    def widened(self, gram: Gram) -> Gram:
        """Make room for a shared level among the common parameters."""
        if not self.fit.shared:
            return gram
        places = [self.plant.stop] * len(self.fit.shared.level)
        common = np.insert(np.insert(gram.common, places, 0, axis=0), places, 0, axis=1)
        return Gram(common, np.insert(gram.mixed, places, 0, axis=2), gram.own)

    def reduce(self, gram: Gram) -> Array:
        """Return the Gram matrix of the common columns when the constants follow them."""
        F = self.following
        half = np.tensordot(F, gram.mixed + gram.own @ F / 2, ([0, 1], [0, 1]))
        return gram.common + half + half.T

    def step(self, damping: float, gain_damping: float = 0.0) -> tuple[Fit, float]:
        """Return the fit after a damped step, not yet evaluated, and the fall in cost promised."""
        fit, weights = self.fit, self.fit.colour.weights
        damped = self.curvature + np.diag(damping + gain_damping * self._is_gain)
        move = np.linalg.solve(damped, self.slope)
        if fit.structure.stable:
            move = self._kept_stable(move, damped)
        promise = float(self._from_own + move @ (2 * self.slope - self.curvature @ move))
        move = move / self.norms
        own = self._own_follow @ np.r_[-move, 1]

        system = System(*map(np.add, fit.system, self.combine(move[self.plant])))
        if fit.structure.stable:  # the poles do not move in straight lines
            system = system._replace(A=clamp(system.A, -EDGE * self.line.slowest))
        weights = weights + move[: weights.size].reshape(weights.shape)
        fit = replace(fit, system=system, colour=fit.colour._replace(weights=weights))
        if not fit.shared:
            return replace(fit, constants=fit.constants + own), promise
        level = fit.shared.level + move[self.plant.stop :]
        shared = fit.shared._replace(states=fit.shared.states + own, level=level)
        return replace(fit, constants=shared.constants(system), shared=shared), promise

    def _kept_stable(self, move: Array, damped: Array) -> Array:
        """Return the best move that takes no pole past the edge, holding back one after another."""
        # Where two poles merge they move as a square root, and their rates would cry wolf.
        A = self.fit.system.A + np.tensordot((move / self.norms)[self.plant], self.directions.A, 1)
        if np.isfinite(A).all() and growth(A, self.line) < -EDGE:
            return move
        room, rates = self._towards_the_edge
        held, best = np.zeros(len(room), bool), move
        while (over := np.where(held, 0, rates @ best - room)).max() > 0:
            held[over.argmax()] = True
            give = np.linalg.solve(damped, rates[held].T)
            excess = rates[held] @ move - room[held]
            best = move - give @ np.linalg.lstsq(rates[held] @ give, excess)[0]
        return best

    @cached_property
    def _towards_the_edge(self) -> tuple[Array, Array]:
        """Each pole's distance from the edge, and how fast each parameter moves it there."""
        poles, left, right = eig(self.fit.system.A, left=True)
        overlap = (left.conj() * right).sum(axis=0)
        moves = (left.conj() * (self.directions.A @ right)).sum(axis=1) / (overlap + 1e-100)
        rates = np.zeros((len(poles), len(self.slope)))
        rates[:, self.plant] = moves.real.T
        upper = poles.imag >= 0
        return (-EDGE * self.line.slowest - poles.real[upper]).clip(0), rates[upper] / self.norms

    @cached_property
    def root(self) -> Array:
        """A square root of the inverse curvature, in the parameters' own units, shape (P, P)."""
        # The gain may have parameters to spare, which does not put the plant in doubt.
        values, axes = np.linalg.eigh(self.curvature + np.diag(1e-9 * self._is_gain))
        # A curvature at the level of rounding error is no information at all.
        return axes / np.sqrt(np.where(values > 1e-14, values, 1e-40)) / self.norms[:, None]

    def combine(self, amounts: Array) -> System:
        """Return the change in the system for these `amounts` of the directions."""
        count = len(self.directions.A)
        return System(
            *(
                (amounts @ dM.reshape(count, dM[0].size)).reshape(amounts.shape[:-1] + dM.shape[1:])
                for dM in self.directions
            )
        )
