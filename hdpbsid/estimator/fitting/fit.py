"""A model of the plant and its noise, and its likelihood."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._checks import Array
from ...analysis.simulation import predictor
from ...analysis.simulation.noise_filter import NoiseFilter
from ...analysis.simulation.predictor import System
from ...analysis.simulation.sample_grid import SampleGrid
from ...analysis.simulation.stability import diverges, from_kalman_gain, predictor_is_stable
from .parametrisation import Physics
from .structure import Structure

if TYPE_CHECKING:
    from ..initial.subspace import InitialEstimate

FLOOR = 1e-8  # errors below this share of an output's spread count as no error
SINGULAR = 1e-13  # share of A's size at which a pole is zero but for rounding
_FASTEST = 30.0  # a pole this many times faster than the sampling is a feedthrough
_TO_SPARE = 15  # values for each parameter: the errors are then within 4% of the noise in size
_OVERFLOW = 1e12  # errors this large leave no digits for the fit to work with


class SharedOffset(NamedTuple):
    """Constants for segments that share their offsets, and differ only in their start states."""

    u_mean: Array  # (segments, n_u) what centring took out of each segment, less any common part
    y_mean: Array  # (segments, n_y)
    states: Array  # (segments, n)
    level: Array  # (n_y,); empty if it is known to be zero

    def response(self, system: System) -> Array:
        """Return the part of the constants that is linear in a system, or in changes to it."""
        A, B, C, D, _ = system
        drift, level = (self.states @ M.mT + self.u_mean @ N.mT for M, N in ((A, B), (C, D)))
        return np.concatenate([drift, level], axis=-1)

    def constants(self, system: System) -> Array:
        """Return the constants, shape (segments, n + n_y)."""
        level = self.level if self.level.size else 0
        return self.response(system) + np.c_[0 * self.states, level - self.y_mean]

    def at_rest(self, system: System, before: Array, resting: Array) -> "SharedOffset":
        """Put the `resting` segments in equilibrium with the input `before` them."""
        motion = self.states @ system.A.T + (self.u_mean + before) @ system.B.T
        excess = motion @ np.linalg.pinv(system.A, rtol=SINGULAR).T
        return self._replace(states=self.states - excess * resting[:, None])


@dataclass(frozen=True)
class Fit:
    """Numbers for a structure, and how well they explain a sample grid."""

    structure: Structure
    system: System
    constants: Array  # (segments, n + n_y (1 + drift))
    noise_filter: NoiseFilter
    origin: "InitialEstimate"  # the first stage's model that it descends from
    grid: SampleGrid  # with this fit's delays, and its input before each record
    shared: SharedOffset | None = None  # what the constants follow from, if they are not free
    noise_scale: Array | None = None  # (segments, n_y) relative size of the noise; a fit holds it
    cost: float = np.inf  # -2 log likelihood, less a constant
    mixing: Array | None = None  # (n_y, n_y) makes the whitened errors independent and of size 1
    converged: bool = False
    physics: Physics | None = None  # what the plant follows from, if it is no black box

    @property
    def free_constants(self) -> int:
        """The number of start states and offsets."""
        shared, resting = self.shared, self.resting.sum() * len(self.system.A)
        count = shared.states.size + shared.level.size if shared else self.constants.size
        return int(count - resting)

    @property
    def resting(self) -> Array:
        """Whether each segment starts at rest, shape (segments,)."""
        return self.grid.opens & self.structure.at_rest

    @property
    def delays_move(self) -> bool:
        """Whether the fit adjusts the delays.

        Under a zero hold, B and D together imitate any fraction of a sample exactly. A delay beside
        a feedthrough is then a whole number of samples, which the choice of start settles.
        """
        stepped = self.structure.feedthrough and not (self.grid.slope.size or self.physics)
        return self.structure.delays and not stepped

    @property
    def correlations(self) -> int:
        """The number of correlations between outputs, which only a noise model has."""
        n_y = len(self.system.C)
        return 0 if self.structure.output_error else n_y * (n_y - 1) // 2

    @property
    def parameters(self) -> int:
        """The number of free parameters, apart from the constants and the noise covariance."""
        n_y, n_u = self.system.D.shape
        structure, of_filter = self.structure, self.noise_filter.weights.size
        if self.physics:
            others = structure.gain * structure.order * n_y + structure.delays * n_u
            return len(self.physics.free) + others + of_filter
        return structure.parameters(n_u, n_y) + of_filter

    @property
    def has_values_to_spare(self) -> bool:
        """Whether the fit has soaked up too little of the noise for its errors to mislead."""
        return bool(self.grid.seen.sum() > _TO_SPARE * self.parameters)

    def errors(self) -> Array:
        """Return the prediction errors before whitening, shape (N, n_y); zero where unmeasured."""
        return predictor.errors(self.system, self.grid, self.constants)

    def whiten(self, e: Array) -> Array:
        """Undo the filter and scale of errors `e`; zero where they do not count."""
        grid = self.grid
        w = self.noise_filter.whiten(grid, e) * self.noise_filter.counted(grid)
        return w if self.noise_scale is None else w / self.noise_scale[grid.segment]


def output_error(fit: Fit, grid: SampleGrid) -> tuple[Fit, Array]:
    """Set a fit's plant against a sample grid with no noise model; also return the errors.

    A plant that would diverge gets the least gain that stops it. That gain mirrors the unstable
    poles, and so filters the errors by an all-pass, which leaves their size alone.
    """
    A, _, C, _, L = fit.system
    L = from_kalman_gain(A, C, 0 * L) if diverges(A, grid) else 0 * L
    structure = replace(
        fit.structure,
        stable=False,
        gain=False,
        noise_filter=False,
        noise_scale=False,
        one_offset=False,
        no_offset=False,
    )
    plain = settle(structure, fit.system._replace(L=L), fit.origin, grid)
    return measure(replace(plain, physics=fit.physics))


def settle(
    structure: Structure, system: System, origin: "InitialEstimate", grid: SampleGrid
) -> Fit:
    """Return a fit with the best constants for this system, not yet evaluated."""
    constants = predictor.best_constants(system, grid, structure.drift, structure.at_rest)
    return Fit(structure, system, constants, NoiseFilter.none(len(system.C)), origin, grid)


def admissible(system: System, grid: SampleGrid, physics: Physics | None = None) -> bool:
    """Whether the samples can show this system's poles, and it can be run over them.

    Equations may place poles that the samples cannot show.
    """
    A, _, C, _, L = system
    if physics and not (physics.defined and np.abs(A).max() < _OVERFLOW):
        return False
    poles = np.linalg.eigvals(A)
    aliased = np.abs(poles.imag).max(initial=0) * grid.steps[0] > np.pi
    too_fast = np.abs(poles).max(initial=0) * grid.step.mean() > _FASTEST
    if (aliased or too_fast) and not physics:
        return False
    # With a fitted start state, an unstable predictor could read the future.
    return predictor_is_stable(A, C, L) if L.any() else not diverges(A, grid)


def evaluate(fit: Fit) -> tuple[Fit, Array]:
    """Like `measure`, but the cost is infinite for a system that is not admissible."""
    if not admissible(fit.system, fit.grid, fit.physics):
        return replace(fit, cost=np.inf), np.empty(0)
    return measure(fit)


def measure(fit: Fit) -> tuple[Fit, Array]:
    """Set the cost, with the noise covariance at its best; also return the errors."""
    e, grid = fit.errors(), fit.grid
    if not np.abs(e).max() < _OVERFLOW:
        return replace(fit, cost=np.inf), e
    counted, w = fit.noise_filter.counted(grid), fit.whiten(e)
    if fit.correlations:
        mixing = decorrelation(w, counted)
    else:
        mixing = np.diag(((w**2).sum(axis=0) / counted.sum(axis=0) + FLOOR**2) ** -0.5)
    cost = -2 * float(grid.seen.sum(axis=0) @ np.log(mixing.diagonal()))
    if fit.noise_scale is not None:
        cost += 2 * float(np.log(fit.noise_scale)[grid.segment][grid.seen].sum())
    return replace(fit, cost=cost, mixing=mixing), e


def decorrelation(w: Array, counted: Array) -> Array:
    """Return the lower triangular matrix that makes errors `w` independent and of size 1.

    Row i regresses output i on those before it, over the rows where it was measured.
    """

    def whitener(rows: Array) -> Array:
        covariance = rows.T @ rows / len(rows)
        covariance += np.diag(1e-12 * covariance.diagonal() + FLOOR**2)
        return np.tril(np.linalg.inv(np.linalg.cholesky(covariance)))

    measured = counted.any(axis=1)
    mixing = whitener(w[measured])
    for i in np.flatnonzero(~counted[measured].all(axis=0)):
        mixing[i, : i + 1] = whitener(w[counted[:, i], : i + 1])[-1]
    return mixing
