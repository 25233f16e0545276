"""Maximum likelihood on the samples, by Levenberg–Marquardt steps on whitened prediction errors."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.linalg import expm
from scipy.signal import lfilter

from .._checks import Array
from .._predictor import System, run, sensitivities
from .._timeline import Timeline
from .colour import Colour
from .coordinates import balance, chart

FLOOR = 1e-8  # errors below this share of an output's spread count as no error
_FASTEST = 30.0  # a pole this many times faster than the sampling is a feedthrough


@dataclass(frozen=True)
class Fit:
    """A model of the plant and its noise, and how well it explains a timeline."""

    system: System
    constants: Array  # (pieces, n + n_y)
    colour: Colour
    gain: bool = False  # whether L is a parameter
    direct: bool = True  # whether D is a parameter
    cost: float = np.inf  # -2 log likelihood, less a constant
    mixing: Array | None = None  # (n_y, n_y) makes the whitened errors independent and of size 1
    spread: System | None = None  # independent errors of one standard deviation each
    converged: bool = False

    @property
    def order(self) -> int:
        """The number of states."""
        return len(self.system.A)

    @property
    def white(self) -> bool:
        """Whether the noise is white at the output, so that the model is a plain simulator."""
        return not self.gain and not self.colour.terms

    @property
    def parameters(self) -> int:
        """The number of free parameters, apart from the constants."""
        (n_y, n), n_u = self.system.C.shape, self.system.B.shape[1]
        plant = n * (n_u + n_y) + self.direct * n_y * n_u
        return plant + self.gain * n * n_y + self.colour.weights.size


def errors(fit: Fit, line: Timeline) -> Array:
    """Return the prediction errors before whitening, shape (N, n_y); zero where unmeasured."""
    return np.where(line.seen, line.y - run(fit.system, line, fit.constants), 0)


def evaluate(fit: Fit, line: Timeline) -> tuple[Fit, Array]:
    """Set the cost, with the noise covariance at its best; also return the errors."""
    poles = np.linalg.eigvals(fit.system.A)
    aliased = np.abs(poles.imag).max() * line.steps[0] > np.pi
    too_fast = np.abs(poles).max() * line.step.mean() > _FASTEST
    refused = replace(fit, cost=np.inf), np.empty(0)
    if aliased or too_fast:
        return refused
    if fit.gain and _predictor_growth(fit.system) * line.durations.max() > 1:
        return refused  # with a fitted start state, an unstable predictor can read the future
    e = errors(fit, line)
    if not np.abs(e).max() < 1e12:
        return refused
    counted = fit.colour.counted(line)
    w = fit.colour.whiten(line, e) * counted

    # Regress each output's error on those before it, over the rows where it was measured.
    n_y = w.shape[1]
    mixing, cost = np.zeros((n_y, n_y)), 0.0
    for i, seen in enumerate(counted.T):
        rows = w[:, : i + 1] if seen.all() else w[seen, : i + 1]
        covariance = rows.T @ rows / len(rows)
        covariance += np.diag(1e-12 * covariance.diagonal() + FLOOR**2)
        mixing[i, : i + 1] = np.linalg.inv(np.linalg.cholesky(covariance))[-1]
        cost -= 2 * np.count_nonzero(line.seen[:, i]) * np.log(mixing[i, i])
    return replace(fit, cost=cost, mixing=mixing), e


def _predictor_growth(system: System) -> float:
    """The growth rate of the predictor's least stable mode, over a mean output interval."""
    A, _, C, _, L = system
    closed = expm(A) @ (np.eye(len(A)) - L @ C)
    return float(np.log(np.abs(np.linalg.eigvals(closed)).max() + 1e-300))


class Quadratic:
    """The Gauss–Newton model of the cost near a fit.

    The shared parameters are the colour's weights and then the `directions`. Each piece's
    constants are eliminated: they follow the shared ones.
    """

    def __init__(self, fit: Fit, line: Timeline, e: Array, directions: System) -> None:
        self.fit, self.directions = fit, directions
        self.is_gain = np.r_[np.zeros(fit.colour.weights.size), directions.L.any(axis=(1, 2))]
        shared = len(self.is_gain)
        total, own = _gram(fit, line, e, directions)
        blocks = own[:, :, shared:-1]
        scale = 1 / np.sqrt(np.einsum("kii->ki", blocks) + 1e-100)[:, :, None]
        inverse = np.linalg.pinv(scale * blocks * scale.mT, rtol=1e-13, hermitian=True)
        keep = np.r_[:shared, -1]
        self.follow = scale * (inverse @ (scale * own[:, :, keep]))
        explained = np.tensordot(own[:, :, keep], self.follow, ([0, 1], [0, 1]))
        reduced = total[np.ix_(keep, keep)] - explained
        self.norms = np.sqrt(total.diagonal()[:shared]) + 1e-150
        self.curvature = reduced[:-1, :-1] / np.outer(self.norms, self.norms)
        self.slope = reduced[:-1, -1] / self.norms
        self.from_constants = explained[-1, -1]
        # Fitted parameters make the errors look smaller than the noise.
        self.inflation = max(1 - (shared + fit.constants.size) / line.seen.sum(), 0.1) ** -0.5

    def step(self, damping: float, gain_damping: float = 0.0) -> tuple[Fit, float]:
        """Return the fit after a damped step, not yet evaluated, and the fall in cost promised."""
        fit, weights = self.fit, self.fit.colour.weights
        diagonal = damping + gain_damping * self.is_gain
        move = np.linalg.solve(self.curvature + np.diag(diagonal), self.slope)
        promise = self.from_constants + move @ (self.slope + diagonal * move)
        move /= self.norms
        change, along = np.split(move, [weights.size])
        moved = replace(
            fit,
            system=System(*map(np.add, fit.system, self._combine(along))),
            constants=fit.constants + self.follow @ np.r_[-move, 1],
            colour=fit.colour._replace(weights=weights + change.reshape(weights.shape)),
        )
        return moved, float(promise)

    def spread(self) -> System:
        """Return a square root of the covariance, the inverse of the information matrix."""
        # The gain may have parameters to spare, which does not put the plant in doubt.
        values, axes = np.linalg.eigh(self.curvature + np.diag(1e-9 * self.is_gain))
        # A curvature at the level of rounding error is no information at all.
        root = axes / np.sqrt(np.where(values > 1e-14, values, 1e-40)) / self.norms[:, None]
        return self._combine(self.inflation * root[self.fit.colour.weights.size :].T)

    def _combine(self, amounts: Array) -> System:
        return System(*(np.tensordot(amounts, dM, 1) for dM in self.directions))


def _gram(fit: Fit, line: Timeline, e: Array, directions: System) -> tuple[Array, Array]:
    """Return the Gram matrix of the whitened Jacobian, and each piece's rows for its constants.

    The columns are the colour's weights, the directions, the constants and the whitened errors.
    """
    assert fit.mixing is not None
    mixing, colour = np.ascontiguousarray(fit.mixing.T), fit.colour
    (n_y, terms), (pieces, local) = colour.weights.shape, fit.constants.shape
    size = n_y * terms + len(directions.A) + local + 1
    total, own = np.zeros((size, size)), np.zeros((pieces, local, size))
    counted = colour.counted(line)
    w = colour.whiten(line, e)
    past = np.array([colour.regressors(line, e, i) for i in range(n_y if terms else 0)])
    filters = [colour.polynomials(i) for i in range(len(past))]
    state = np.zeros((n_y, len(directions.A) + local, terms))
    for rows, J in sensitivities(fit.system, line, fit.constants, directions):
        first, end = rows.start, rows.start + J.shape[1]
        for a, b in pairwise(
            [first, *line.starts[(line.starts > first) & (line.starts < end)], end]
        ):
            part, keep = J[:, a - first : b - first], counted[a:b]
            columns = np.empty((size, b - a, n_y))
            state *= line.t[a] > 0
            for i, (top, bottom) in enumerate(filters):
                seen = line.seen[a:b, i]
                if seen.any():
                    k = slice(None) if seen.all() else seen
                    part[:, k, i], state[i] = lfilter(top, bottom, part[:, k, i], zi=state[i])
                columns[i * terms : (i + 1) * terms] = (past[i, :, a:b] * keep[:, i])[
                    ..., None
                ] * mixing[i]
            if not keep.all():
                part *= keep
            np.matmul(part, mixing, out=columns[n_y * terms : -1])
            columns[-1] = (w[a:b] * keep) @ mixing
            flat = columns.reshape(size, -1)
            if not keep.all():
                flat = flat.compress(keep.ravel(), axis=1)
            gram = flat @ flat.T
            total += gram
            own[line.piece[a]] += gram[-1 - local : -1]
    return total, own


def settle(system: System, line: Timeline) -> Fit:
    """Fit the constants alone, a linear problem, and evaluate the result."""
    n_y, n = system.C.shape
    constants = np.zeros((len(line.durations), n + n_y))
    fit = Fit(system, constants, Colour.none(n_y), gain=bool(system.L.any()), mixing=np.eye(n_y))
    e = errors(fit, line)
    if not np.abs(e).max() < 1e12:
        return fit
    nowhere = System(*(np.empty((0, *M.shape)) for M in system))
    return evaluate(Quadratic(fit, line, e, nowhere).step(0.0)[0], line)[0]


def linearise(fit: Fit, line: Timeline, e: Array) -> Quadratic:
    """Move the fit to a balanced basis and build the quadratic model there."""
    slowest = 1 / line.durations.max()
    system, T = balance(fit.system, slowest)
    n = len(T)
    constants = np.hstack([fit.constants[:, :n] @ T.T, fit.constants[:, n:]])
    fit = replace(fit, system=system, constants=constants)
    return Quadratic(fit, line, e, chart(system, slowest, gain=fit.gain, direct=fit.direct))


def minimise(
    fit: Fit, line: Timeline, tick: Callable[[], object], iterations: int, rival: float = np.inf
) -> Fit:
    """Descend to the nearest minimum of the cost, giving up if it cannot come down to `rival`.

    Costs are in χ² units, so a promise well below 1 means that the estimate is a small part of a
    standard deviation from the minimum.
    """
    fit, e = evaluate(fit, line)
    fit = replace(fit, converged=False)
    damping, gain_damping, slow, count = 1e-9, 1e-9, 0, int(line.seen.sum())
    for iteration in range(iterations if np.isfinite(fit.cost) else 0):
        tick()
        model = linearise(fit, line, e)
        fit = replace(model.fit, spread=model.spread())
        for _ in range(20):
            trial, expected = model.step(damping, gain_damping)
            trial, trial_e = evaluate(trial, line)
            if trial.cost < fit.cost or expected < 1e-3:
                break
            # The gain may run into its stability limit, which must not hold the plant back.
            if np.isinf(trial.cost) and fit.gain and gain_damping < 1e3:
                gain_damping = max(30 * gain_damping, 1e-5)
            else:
                damping *= 10
        promise = model.step(1e-13, gain_damping)[1]
        fall = max(fit.cost - trial.cost, 0)
        if fall:
            fit, e = replace(trial, spread=fit.spread), trial_e
        if fall > 0.5 * min(expected, count):
            damping, gain_damping = max(damping / 10, 1e-13), gain_damping / 5
        elif fall < 0.1 * expected:
            damping *= 3
        # Along a valley that the data leave flat, the promise is never kept.
        slow = slow + 1 if fall < 0.2 else 0
        if promise < 0.2 or slow == 3 or not fall:
            plant_promise = model.step(1e-13, 1e3)[1]
            return replace(fit, converged=plant_promise < 2 * fit.parameters + 1e-3 * count)
        hope = -count * np.log(max(1 - promise / count, 1e-30))
        if iteration and fit.cost - rival > 2 * hope + 10 * fall:
            break
    return fit
