"""Maximum likelihood on the samples, by Levenberg–Marquardt steps on whitened prediction errors."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._checks import Array
from .._predictor import System
from .._timeline import Timeline
from .colour import Colour
from .coordinates import chart, decouple, directions
from .fit import Fit, errors, evaluate
from .quadratic import Quadratic


def settle(system: System, line: Timeline) -> Fit:
    """Fit the constants alone, a linear problem, and evaluate the result."""
    n_y, n = system.C.shape
    constants = np.zeros((len(line.durations), n + n_y))
    fit = Fit(system, constants, Colour.none(n_y), gain=bool(system.L.any()), mixing=np.eye(n_y))
    e = errors(fit, line)
    if not np.abs(e).max() < 1e12:
        return fit
    return evaluate(Quadratic(fit, line, e, directions(system, "")).step(0.0)[0], line)[0]


def linearise(fit: Fit, line: Timeline, e: Array) -> Quadratic:
    """Move the fit to a convenient basis and build the quadratic model there."""
    slowest = 1 / line.durations.max()
    system, T = decouple(fit.system, slowest)
    n = len(T)
    constants = np.hstack([fit.constants[:, :n] @ T.T, fit.constants[:, n:]])
    shared = fit.shared._replace(states=fit.shared.states @ T.T) if fit.shared else None
    fit = replace(fit, system=system, constants=constants, shared=shared)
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
            if (
                np.isfinite(trial.cost)
                and expected > 1
                and fit.cost - trial.cost < min(expected, count) / 4
            ):
                # In a narrow, curved valley a good step lands on the wall. Solving again for
                # what enters linearly brings it down (variable projection).
                linear = directions(trial.system, "BD" if fit.direct else "B")
                solved = Quadratic(replace(trial, mixing=fit.mixing), line, trial_e, linear)
                trial, trial_e = evaluate(solved.step(1e-13)[0], line)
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
