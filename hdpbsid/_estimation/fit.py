"""A candidate model of the plant and its noise, and its likelihood."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from .._checks import Array
from .._predictor import System, run
from .._timeline import Timeline
from .colour import Colour

FLOOR = 1e-8  # errors below this share of an output's spread count as no error
_FASTEST = 30.0  # a pole this many times faster than the sampling is a feedthrough


class SharedOffset(NamedTuple):
    """Constants for pieces that share their offsets, and differ only in their start states."""

    u_mean: Array  # (pieces, n_u) what centring took out of each piece, less a common part
    y_mean: Array  # (pieces, n_y)
    states: Array  # (pieces, n)
    level: Array  # (n_y,)

    def response(self, system: System) -> Array:
        """Return the part of the constants that is linear in a system, or in changes to it."""
        A, B, C, D, _ = system
        drift, level = (self.states @ M.mT + self.u_mean @ N.mT for M, N in ((A, B), (C, D)))
        return np.concatenate([drift, level], axis=-1)

    def constants(self, system: System) -> Array:
        """Return the constants, shape (pieces, n + n_y)."""
        return self.response(system) + np.c_[0 * self.states, self.level - self.y_mean]


@dataclass(frozen=True)
class Fit:
    """A model of the plant and its noise, and how well it explains a timeline."""

    system: System
    constants: Array  # (pieces, n + n_y)
    colour: Colour
    shared: SharedOffset | None = None  # what the constants follow from, if they are not free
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
    def free_constants(self) -> int:
        """The number of start states and offsets."""
        shared = self.shared
        return shared.states.size + shared.level.size if shared else self.constants.size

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
