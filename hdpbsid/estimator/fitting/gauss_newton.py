"""The Gauss–Newton model of the cost near a fit: the steps that it suggests, and its curvature."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.linalg import eig, null_space

from ..._checks import Array
from ...analysis.simulation.predictor import System, invert_grams
from ...analysis.simulation.stability import EDGE, clamp, growth
from .constraints import obeying
from .fit import SINGULAR, Fit
from .jacobian import Gram, Jacobian

# A free delay stops this far above zero, in samples. At zero itself the input would reach the row
# at which it changes, and the derivative would be that of an advance.
LEAST_DELAY = 1e-4


class Quadratic:
    """The normal equations at `fit`, whose prediction errors are `e`.

    The P common parameters are the filter's weights, the `directions`, the `delays` if those are
    to move, and any shared offset. Each segment's own parameters are eliminated, so the cost is
    linear in the number of segments.

    Attributes
    ----------
    plant, physical, lags : slice
        Where the directions, those of them that are physical parameters, and the delays are among
        the common parameters.
    curvature, slope : ndarray, shapes (P, P) and (P,)
        For the common parameters times `norms`, with the segments' own at their best.
    following : ndarray, shape (segments, own, P + 1)
        How the constants then follow the common parameters and, last, the error.
    leeway : ndarray, shape (segments, own, own)
        The covariance of the constants when the common parameters are held.
    """

    def __init__(self, fit: Fit, e: Array, directions: System, delays: bool = False) -> None:
        assert fit.mixing is not None
        self.fit, self.grid, self.directions = fit, fit.grid, directions
        grid, (n_y, n) = fit.grid, fit.system.C.shape
        self.plant = slice(
            fit.noise_filter.weights.size, fit.noise_filter.weights.size + len(directions.A)
        )
        count = len(fit.physics.free) if fit.physics else 0
        self.physical = slice(self.plant.start, self.plant.start + count)
        self.lags = slice(self.plant.stop, self.plant.stop + delays * len(grid.delays))
        later = fit.system.along_delays()
        moves = System(*map(np.concatenate, zip(directions, later, strict=True)))
        self.jacobian = Jacobian(fit, e, moves if delays else directions, delays)
        gram = self.widened(self.jacobian.gram(self.jacobian.columns(), fit.mixing))

        # The constants move by G (common parameters) + H (the segment's own parameters).
        G, H = np.zeros_like(gram.mixed), np.eye(fit.constants.shape[1])
        if fit.shared:
            H, levels = np.vstack([fit.system.A, fit.system.C]), len(fit.shared.level)
            G[:, :, self.plant] = fit.shared.response(directions).transpose(1, 2, 0)
            G[:, -n_y:, self.lags.stop : -1] = np.eye(n_y, levels)
        # At rest, the first n constants must stay at -B u. The segment's own parameters undo any
        # other change of them, and are left free only in directions that change none.
        if (resting := fit.resting).any():
            push = G[resting, :n]
            push[:, :, self.plant] += (directions.B @ grid.before[resting].T).T
            G[resting] -= H @ np.linalg.pinv(H[:n], rtol=SINGULAR) @ push
            free = null_space(H[:n], SINGULAR) if n else np.eye(H.shape[1])
            H = np.where(resting[:, None, None], H @ free @ free.T, H)
        if delays:  # they shift only what the input does after the start of the segment
            first = np.where(resting[:, None], grid.before, grid.u[grid.starts[:-1]])
            G[:, : n + n_y, self.lags] = -(np.hstack([later.B, later.D]) @ first.T).T
        inverse = invert_grams(H.mT @ gram.own @ H)
        self._own_follow = inverse @ H.mT @ (gram.mixed + gram.own @ G)
        self.following, self.leeway = G - H @ self._own_follow, H @ inverse @ H.mT

        reduced = self.reduce(gram)
        self.norms = np.sqrt(np.maximum(gram.common.diagonal(), reduced.diagonal())[:-1]) + 1e-150
        # So that damping also reins in a physical parameter that has hardly any effect.
        self.norms[self.physical] = self.norms[self.physical].clip(1)
        self.curvature = reduced[:-1, :-1] / np.outer(self.norms, self.norms)
        self.slope = reduced[:-1, -1] / self.norms
        self._from_own = gram.common[-1, -1] - reduced[-1, -1]
        self._is_gain = np.zeros(len(self.slope))
        self._is_gain[self.plant] = directions.L.any(axis=(1, 2))

    def widened(self, gram: Gram) -> Gram:
        """Make room for a shared level among the common parameters."""
        if not self.fit.shared:
            return gram
        places = np.full(len(self.fit.shared.level), self.lags.stop)
        common = np.insert(np.insert(gram.common, places, 0, axis=0), places, 0, axis=1)
        return Gram(common, np.insert(gram.mixed, places, 0, axis=2), gram.own)

    def reduce(self, gram: Gram) -> Array:
        """Return the Gram matrix of the common columns when the constants follow them."""
        F = self.following
        half = np.tensordot(F, gram.mixed + gram.own @ F / 2, ([0, 1], [0, 1]))
        return gram.common + half + half.T

    def step(self, damping: float, gain_damping: float = 0.0) -> tuple[Fit, float]:
        """Return the fit after a damped step, not yet evaluated, and the fall in cost promised."""
        fit, weights = self.fit, self.fit.noise_filter.weights
        damped = self.curvature + np.diag(damping + gain_damping * self._is_gain)
        move = np.linalg.solve(damped, self.slope)
        move = self._within_limits(move, damped)
        if not np.isfinite(move / self.norms).all():
            raise np.linalg.LinAlgError("The step overflows.")
        promise = float(self._from_own + move @ (2 * self.slope - self.curvature @ move))
        move = move / self.norms
        own = self._own_follow @ np.r_[-move, 1]

        system = System(*map(np.add, fit.system, self.combine(move[self.plant])))
        if fit.physics:
            physics = fit.physics.moved(move[self.physical])
            fit, system = replace(fit, physics=physics), physics.system._replace(L=system.L)
        if fit.structure.stable:  # the poles do not move in straight lines
            system = system._replace(A=clamp(system.A, -EDGE * self.grid.slowest))
        system = obeying(system, fit.structure)
        weights = weights + move[: weights.size].reshape(weights.shape)
        fit = replace(fit, system=system, noise_filter=fit.noise_filter._replace(weights=weights))
        if len(later := move[self.lags]):
            fit = replace(fit, grid=fit.grid.delayed((fit.grid.delays + later).clip(LEAST_DELAY)))
        if not fit.shared:
            constants, resting = fit.constants + own, fit.resting
            constants[resting, : len(system.A)] = -fit.grid.before[resting] @ system.B.T
            return replace(fit, constants=constants), promise
        level = fit.shared.level + move[self.lags.stop :]
        shared = fit.shared._replace(states=fit.shared.states + own, level=level)
        shared = shared.at_rest(system, fit.grid.before, fit.resting)
        return replace(fit, constants=shared.constants(system), shared=shared), promise

    def _within_limits(self, move: Array, damped: Array) -> Array:
        """Return the best move that takes nothing past its limit.

        Delays stop at zero, held poles at the edge and physical parameters at their bounds. They
        are held back one after another.
        """
        rates = -np.eye(len(move))[self.lags] / self.norms
        room = self.grid.delays[: len(rates)] - LEAST_DELAY
        if self.fit.physics:
            up = np.eye(len(move))[self.physical] / self.norms
            room, rates = np.r_[room, self.fit.physics.room.ravel()], np.vstack([rates, up, -up])
        # Where two poles merge they move as a square root, and their rates would cry wolf.
        A = self.fit.system.A + np.tensordot((move / self.norms)[self.plant], self.directions.A, 1)
        structure = self.fit.structure
        if structure.stable and not (
            np.isfinite(A).all() and growth(A, self.grid, structure.integrators) < -EDGE
        ):
            room, rates = map(np.concatenate, zip((room, rates), self._to_the_edge, strict=True))
        held, best = np.zeros(len(room), bool), move
        while (over := np.where(held, 0, rates @ best - room)).max(initial=0) > 0:
            held[over.argmax()] = True
            give = np.linalg.solve(damped, rates[held].T)
            excess = rates[held] @ move - room[held]
            best = move - give @ np.linalg.lstsq(rates[held] @ give, excess)[0]
        return best

    @cached_property
    def _to_the_edge(self) -> tuple[Array, Array]:
        """Each pole's distance from the edge, and how fast each parameter moves it there."""
        poles, left, right = eig(self.fit.system.A, left=True)
        overlap = (left.conj() * right).sum(axis=0)
        moves = (left.conj() * (self.directions.A @ right)).sum(axis=1) / (overlap + 1e-100)
        rates = np.zeros((len(poles), len(self.slope)))
        rates[:, self.plant] = moves.real.T
        upper = poles.imag >= 0
        upper[np.abs(poles).argsort()[: self.fit.structure.integrators]] = False
        return (-EDGE * self.grid.slowest - poles.real[upper]).clip(0), rates[upper] / self.norms

    @cached_property
    def root(self) -> Array:
        """A square root of the inverse curvature, in the parameters' own units, shape (P, P)."""
        # The gain may have parameters to spare, which does not put the plant in doubt.
        values, axes = np.linalg.eigh(self.curvature + np.diag(1e-9 * self._is_gain))
        # A curvature at the level of rounding error is no information at all.
        return axes / np.sqrt(np.where(values > 1e-14, values, 1e-40)) / self.norms[:, None]

    def combine(self, amounts: Array) -> System:
        """Return the change in the system for these `amounts` of the directions."""
        return System(*(np.tensordot(amounts, dM, 1) for dM in self.directions))
