"""Starts for physical parameters: values whose frequency response matches the black box's.

The likelihood has a false minimum wherever a resonance is misplaced, and each look at it costs a
simulation. The distance between two Bode plots slopes towards the answer from far off, and costs
next to nothing, so SciPy can descend it from many random starts. This only proposes: the
likelihood has the last word.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy  # loads scipy.optimize only when it is first used

from ..._checks import Array
from ...analysis.simulation.sample_grid import SampleGrid
from ..fitting.fit import Fit
from ..fitting.parametrisation import Physics

# The response is read at s = ω (j + blur), as if every mode had that much more damping. A heavy
# blur lets resonances slide past one another, and a light one then puts them in their places.
HEAVY, LIGHT = 1.0, 0.1
_PER_DECADE = 12  # frequencies: two or three fall on a lightly blurred resonance
_FLOOR = 0.01  # of its peak: where the response is fainter, the black box is mostly guessing
_TRUSTED = 0.03  # least relative error of the black box: no frequency outweighs all the others
_LINEAR = 1e-3  # share of its typical size within which a parameter may pass through zero
_LEASH = 1e-4  # pull towards the guess, which only acts where the response has no say
_EVALUATIONS = 60  # a descent that has not arrived by then is better begun again elsewhere
_NUDGE = 1e-7  # for the derivative of the distance along a change in the response


class Match(NamedTuple):
    """Where one descent ended."""

    distance: float  # RMS, in roughly relative errors of the response
    values: Array


def frequencies(grid: SampleGrid, blur: float) -> Array:
    """Return complex frequencies from the slowest that a sample grid shows to its Nyquist rate."""
    count = int(_PER_DECADE * np.log10(np.pi / grid.slowest)) + 1
    return np.geomspace(grid.slowest, np.pi, max(count, 3 * _PER_DECADE)) * (1j + blur)


class Matcher:
    """Descends the distance from the response of `physics` to that of the `black_box`."""

    def __init__(self, physics: Physics, black_box: Fit, tick: Callable[[], object]) -> None:
        self.physics, self.tick = physics, tick
        A, B, C, D, _ = black_box.system
        s, equations = physics.s[:, None, None], physics.equations
        if not B.size:  # the free response is that of the constant push, which acts as a step
            push = black_box.constants[black_box.grid.durations.argmax(), : len(A), None]
            B, D = np.linalg.lstsq(A, push)[0], np.zeros((len(C), 1))
        self.target = C @ np.linalg.solve(s * np.eye(len(A)) - A, B[None]) + D
        self.floor = _FLOOR * np.abs(self.target).max(axis=0) + 1e-9
        self.weights = _TRUSTED / np.hypot(_TRUSTED, self.floor / (abs(self.target) + self.floor))
        self.weights /= np.linalg.norm(self.weights)
        self.goal = self._bode(self.target)
        self.unit = _LINEAR * equations.typical
        self.guess = self._position(equations.guess)
        self.bounds = np.array([self._position(equations.lower), self._position(equations.upper)])

    def _position(self, values: Array) -> Array:
        """Return coordinates that are logarithms of either sign, joined through zero."""
        return np.arcsinh(values / self.unit)

    def _values(self, position: Array) -> Array:
        equations = self.physics.equations
        return (self.unit * np.sinh(position)).clip(equations.lower, equations.upper)

    def from_guess(self, values: Array) -> float:
        """Return how far values are from the guess: the norm of their ratios' logarithms."""
        return float(np.linalg.norm(self._position(values) - self.guess))

    def _bode(self, G: Array) -> Array:
        """Return the log gain, and the phase as a point on a circle, so that it never jumps."""
        size = np.hypot(np.abs(G), self.floor)
        parts = np.stack([np.log(size), G.real / size, G.imag / size], axis=-4) * self.weights
        return parts.reshape(*G.shape[:-3], -1)

    def scattered(
        self, rng: np.random.Generator, centre: Array, factor: float, flips: float
    ) -> Array:
        """Return values within a `factor` of `centre`; `flips` is the chance of the other sign."""
        equations = self.physics.equations
        factors = factor ** rng.uniform(-1, 1, len(centre))
        sizes = np.where(centre == 0, equations.typical, centre) * factors
        values = sizes * (-1) ** (rng.random(len(sizes)) < np.where(centre == 0, 0.5, flips))
        inside = (equations.lower < values) & (values < equations.upper)
        # What falls outside its bounds is drawn again, on the way from the centre to the bound.
        edge = values.clip(equations.lower, equations.upper)
        return np.where(inside, values, edge + rng.random(len(sizes)) * (centre - edge))

    def descend(self, values: Array) -> Match | None:
        """Return the nearest match from these values, or None if the equations fail there."""
        self.tick()
        start = self._position(values)  # moves count from here, which keeps the first one small

        @lru_cache(maxsize=1)
        def physics_at(*move: float) -> Physics:
            return self.physics.at(self._values(start + move))

        def errors(move: Array) -> Array:
            physics, misses = physics_at(*move), np.full(self.goal.shape, np.nan)
            if physics.defined:
                with suppress(np.linalg.LinAlgError):
                    misses = self._bode(physics.response(self.target)[0]) - self.goal
            return np.r_[misses, _LEASH * (start + move - self.guess)]

        def slopes(move: Array) -> Array:
            physics = physics_at(*move)
            G, changes = physics.response(self.target, moves=True)
            rates = np.hypot(physics.values, self.unit) / physics.size
            J = (self._bode(G + _NUDGE * changes) - self._bode(G)).T * rates / _NUDGE
            return np.vstack([J, _LEASH * np.eye(len(move))])

        # A start on a bound would be moved off it by a hair, and take steps of that size.
        inner = np.minimum(np.ptp(self.bounds, axis=0) / 10, 1)
        first = start.clip(self.bounds[0] + inner, self.bounds[1] - inner)
        start = np.where((start == self.bounds).any(axis=0), first, start)
        with suppress(ValueError):
            found = scipy.optimize.least_squares(
                errors, 0 * start, slopes, self.bounds - start, ftol=1e-3, max_nfev=_EVALUATIONS
            )
            distance = float(np.linalg.norm(found.fun[: len(self.goal)]))
            return Match(distance, self._values(start + found.x))
        return None
