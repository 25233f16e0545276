"""Maximum likelihood on the samples, by Levenberg–Marquardt steps on whitened prediction errors."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from .._checks import Array
from .._predictor import System, run, sensitivities
from .._timeline import Timeline
from . import colour as arma
from .coordinates import balance, chart

FLOOR = 1e-8  # errors below this share of an output's spread count as no error
_FASTEST = 30.0  # a pole this many times faster than the sampling is a feedthrough


@dataclass(frozen=True)
class Fit:
    """A model of the plant and its noise, and how well it explains a timeline."""

    system: System
    constants: Array  # (pieces, n + n_y)
    colour: Array  # (n_y, 2, r)
    gain: bool = False  # whether L is a parameter
    direct: bool = True  # whether D is a parameter
    cost: float = np.inf  # -2 log likelihood, less a constant
    mixing: Array | None = None  # (n_y, n_y) makes the whitened errors independent and of size 1
    spread: System | None = None  # independent errors of one standard deviation each
    converged: bool = False

    @property
    def parameters(self) -> int:
        """The number of free parameters, apart from the constants."""
        (n_y, n), n_u = self.system.C.shape, self.system.B.shape[1]
        plant = n * (n_u + n_y) + self.direct * n_y * n_u
        return plant + self.gain * n * n_y + self.colour.size


def errors(fit: Fit, line: Timeline) -> Array:
    """Return the prediction errors before whitening, shape (N, n_y); zero where unmeasured."""
    return np.where(line.seen, line.y - run(fit.system, line, fit.constants), 0)


def evaluate(fit: Fit, line: Timeline) -> tuple[Fit, Array]:
    """Set the cost, with the noise covariance at its best; also return the errors."""
    poles = np.linalg.eigvals(fit.system.A)
    aliased = np.abs(poles.imag).max() * line.steps[0] > np.pi
    too_fast = np.abs(poles).max() * line.step.mean() > _FASTEST
    refused = replace(fit, cost=np.inf), np.empty(0)
    if aliased or too_fast or not arma.is_stable(fit.colour):
        return refused
    e = errors(fit, line)
    if not np.abs(e).max() < 1e12:
        return refused
    w = arma.whiten(fit.colour, line, e)

    # Regress each output's error on those before it, over the rows where it was measured.
    n_y = w.shape[1]
    mixing, cost = np.zeros((n_y, n_y)), 0.0
    for i, seen in enumerate(line.seen.T):
        rows = w[:, : i + 1] if seen.all() else w[seen, : i + 1]
        covariance = rows.T @ rows / len(rows)
        covariance += np.diag(1e-12 * covariance.diagonal() + FLOOR**2)
        mixing[i, : i + 1] = np.linalg.inv(np.linalg.cholesky(covariance))[-1]
        cost -= 2 * len(rows) * np.log(mixing[i, i])
    return replace(fit, cost=cost, mixing=mixing), e


class Quadratic:
    """The Gauss–Newton model of the cost near a fit, with each piece's constants eliminated."""

    def __init__(self, fit: Fit, line: Timeline, e: Array, directions: System) -> None:
        self.fit, self.directions = fit, directions
        n_y, _, r = fit.colour.shape
        local = fit.constants.shape[1]
        by_colour = arma.derivatives(fit.colour, line, e)
        w = arma.whiten(fit.colour, line, e)
        # Columns: the colour, the directions, the constants, then the error itself.
        shared = fit.colour.size + len(directions.A)
        size = shared + local + 1
        total, own = np.zeros((size, size)), np.zeros((len(fit.constants), local, size))
        state = np.zeros((n_y, len(directions.A) + local, r))
        assert fit.mixing is not None
        mixing = np.ascontiguousarray(fit.mixing.T)
        for rows, J in sensitivities(fit.system, line, fit.constants, directions):
            first, end = rows.start, rows.start + J.shape[1]
            inner = line.starts[(line.starts > first) & (line.starts < end)]
            for a, b in pairwise([first, *inner, end]):
                if line.t[a] == 0:
                    state[:] = 0
                part, seen = J[:, a - first : b - first], line.seen[a:b]
                arma.whiten_more(fit.colour, seen, part, state)
                columns = np.empty((size, b - a, n_y))
                for i in range(n_y if r else 0):
                    columns[2 * r * i : 2 * r * (i + 1)] = by_colour[i, :, a:b, None] * mixing[i]
                if not seen.all():
                    part *= seen
                np.matmul(part, mixing, out=columns[fit.colour.size : -1])
                columns[-1] = w[a:b] @ mixing
                if not seen.all():
                    columns = columns.reshape(size, -1).compress(seen.ravel(), axis=1)
                flat = columns.reshape(size, -1)
                gram = flat @ flat.T
                total += gram
                own[line.piece[a]] += gram[shared:-1]

        blocks = own[:, :, shared:-1]
        scale = 1 / np.sqrt(np.einsum("kii->ki", blocks) + 1e-300)[:, :, None]
        inverse = np.linalg.pinv(scale * blocks * scale.mT, rtol=1e-13, hermitian=True)
        keep = np.r_[:shared, -1]
        self.follow = scale * (inverse @ (scale * own[:, :, keep]))
        explained = np.tensordot(own[:, :, keep], self.follow, ([0, 1], [0, 1]))
        reduced = total[np.ix_(keep, keep)] - explained
        norms = np.sqrt(total.diagonal()[:shared]) + 1e-150
        values, vectors = np.linalg.eigh(reduced[:-1, :-1] / np.outer(norms, norms))
        self.curvature, self.axes = values.clip(1e-15), vectors / norms[:, None]
        self.slope = self.axes.T @ reduced[:-1, -1]
        self.from_constants = explained[-1, -1]

    def promise(self, damping: float) -> float:
        """The fall in cost that a step with this damping should bring."""
        move = self.slope / (self.curvature + damping)
        return float(self.from_constants + move @ (2 * self.slope - self.curvature * move))

    def step(self, damping: float) -> Fit:
        """Return the fit after a damped step, its cost not yet evaluated."""
        fit, move = self.fit, self.axes @ (self.slope / (self.curvature + damping))
        by_colour, along = np.split(move, [fit.colour.size])
        changes = (np.tensordot(along, dM, 1) for dM in self.directions)
        return replace(
            fit,
            system=System(*map(np.add, fit.system, changes)),
            constants=fit.constants + self.follow @ np.r_[-move, 1],
            colour=fit.colour + by_colour.reshape(fit.colour.shape),
        )

    def spread(self) -> System:
        """Return a square root of the covariance, the inverse of the information matrix."""
        # A curvature at the level of rounding error is no information at all.
        curvature = np.where(self.curvature > 1e-14, self.curvature, 1e-40)
        root = (self.axes / np.sqrt(curvature))[self.fit.colour.size :]
        return System(*(np.tensordot(root.T, dM, 1) for dM in self.directions))


def settle(system: System, line: Timeline, colour: Array | None = None) -> Fit:
    """Fit the constants alone, a linear problem, and evaluate the result."""
    n_y, n = system.C.shape
    colour = np.zeros((n_y, 2, 0)) if colour is None else colour
    constants = np.zeros((len(line.starts) - 1, n + n_y))
    fit = Fit(system, constants, colour, gain=bool(system.L.any()), mixing=np.eye(n_y))
    e = errors(fit, line)
    if not np.abs(e).max() < 1e12:
        return fit
    nowhere = System(*(np.empty((0, *M.shape)) for M in system))
    follow = Quadratic(fit, line, e, nowhere).follow
    return evaluate(replace(fit, constants=follow[:, :, -1]), line)[0]


def linearise(fit: Fit, line: Timeline, e: Array) -> Quadratic:
    """Move the fit to a balanced basis and build the quadratic model there."""
    system, T = balance(fit.system, 1 / line.durations.max())
    n = len(T)
    constants = np.hstack([fit.constants[:, :n] @ T.T, fit.constants[:, n:]])
    fit = replace(fit, system=system, constants=constants)
    return Quadratic(fit, line, e, chart(system, gain=fit.gain, direct=fit.direct))


def minimise(
    fit: Fit, line: Timeline, tick: Callable[[], object], iterations: int, rival: float = np.inf
) -> Fit:
    """Descend to the nearest minimum of the cost, giving up if it cannot come down to `rival`.

    Costs are in χ² units, so a promise well below 1 means that the estimate is a small part of a
    standard deviation from the minimum.
    """
    fit, e = evaluate(fit, line)
    fit = replace(fit, converged=False)
    damping, slow = 1e-9, 0
    for left in range(iterations if np.isfinite(fit.cost) else 0, 0, -1):
        tick()
        model = linearise(fit, line, e)
        promise = model.promise(1e-13)
        fit = replace(model.fit, spread=model.spread())
        for _ in range(12):
            trial, trial_e = evaluate(model.step(damping), line)
            if trial.cost < fit.cost or model.promise(damping) < 1e-3:
                break
            damping = max(10 * damping, model.curvature[0] / 3)
        fall = max(fit.cost - trial.cost, 0)
        if fall:
            fit, e = replace(trial, spread=fit.spread), trial_e
            damping /= 10 if fall > 0.5 * min(model.promise(damping), len(e)) else 1
        # Along a valley that the data leave flat, the promise is never kept.
        slow = slow + 1 if fall < 0.05 else 0
        if promise < 0.2 or slow == 3 or not fall:
            return replace(fit, converged=promise < 2 * fit.parameters + 1e-2 * len(e))
        if fit.cost - rival > left * fall + promise:
            break
    return fit
