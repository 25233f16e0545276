"""Where the fit of a structure can start: at a related fit, or at a first-stage estimate."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..._checks import Array
from ...analysis.simulation.predictor import System
from ...analysis.simulation.sample_grid import SampleGrid
from ...analysis.simulation.stability import (
    EDGE,
    clamp,
    diverges,
    from_kalman_gain,
    predictor_is_stable,
    stabilising,
)
from ..fitting.constraints import obeying
from ..fitting.coordinates import truncate, without_slowest
from ..fitting.fit import Fit, SharedOffset, admissible, measure, settle
from ..fitting.gauss_newton import LEAST_DELAY
from ..fitting.likelihood import minimise, with_best_inputs
from ..fitting.noise import choose_filter, choose_noise_scale
from ..fitting.structure import Structure
from ..fitting.units import Units
from . import delays
from .first_stage import FirstStage
from .modes import with_strongest_mode

_LITTLE = 0.5  # share of the variance left by an initial estimate that has missed the main modes
# Fits that differ in these have costs that say little about which is the better start.
_TELLING = ("feedthrough", "stable", "gain", "noise_filter", "noise_scale", "one_offset")
_IN_REACH = 1.5  # samples: a descent covers this much delay, so a scan that differs less agrees


class Starts:
    """Makes starts on one sample grid.

    `fits` is the search's own record of its best fits so far. `earlier` holds those of a search
    that had other samples set aside.
    """

    def __init__(
        self,
        first_stage: FirstStage,
        units: Units,
        fits: Mapping[Structure, Fit],
        earlier: Mapping[Structure, Fit],
    ) -> None:
        self.first_stage, self.units, self.fits, self.earlier = first_stage, units, fits, earlier
        self.grid: SampleGrid = first_stage.grid

    def of(self, structure: Structure) -> Iterator[Fit]:
        """Yield starts, the most promising first, making each only on demand."""
        for source in self._sources(structure):
            with suppress(np.linalg.LinAlgError):
                if source and (start := self.adapted(source, structure)):
                    yield start

    def at_other_delays(self, fit: Fit) -> Fit | None:
        """Return a start with the fit's poles, if those do better at delays out of its reach."""
        now, poles = fit.structure, np.linalg.eigvals(fit.system.A)
        if not now.delays or diverges(fit.system.A, self.grid):
            return None
        found = delays.given_poles(fit.grid, poles, now.feedthrough, now.at_rest, now.drift)
        if np.abs(found - fit.grid.delays).max() < (_IN_REACH if fit.delays_move else 1e-6):
            return None
        with suppress(np.linalg.LinAlgError):
            return self.adapted(fit, now, found)
        return None

    def without_slowest(self, fit: Fit, structure: Structure) -> Fit | None:
        """Return a start for a structure with one state fewer: the fit less its slowest state."""
        with suppress(np.linalg.LinAlgError):
            smaller = without_slowest(fit.system, self.grid.slowest)
            return self.adapted(replace(fit, system=smaller), structure)
        return None

    def _sources(self, structure: Structure) -> Iterator[Fit | None]:
        """Yield fits of the right order, whatever else they assume."""
        n = structure.order
        yield self.earlier.get(structure)
        relative, larger = (self._relative(structure, order) for order in (n, n + 1))
        yield relative
        if larger:
            yield self._shrunk(larger, 1)
        if not n:
            return
        plain = replace(structure, noise_filter=False, noise_scale=False, one_offset=False)
        estimates = self.first_stage.ranked(plain)
        # The first stage misses sharp modes near the Nyquist frequency, and then explains little.
        blind = estimates and estimates[0].cost > np.log(_LITTLE) * self.grid.seen.sum()
        if blind and structure.output_error and not self.fits:
            yield self._mode_by_mode(estimates[0])
        yield from estimates[:1]
        for size in (2, 1):
            yield self._grown(self._relative(structure, n - size), size)
        yield from estimates[1:2]
        # The best fit so far may have wasted its weakest states, and missed a mode.
        for size in (2, 1, 2):
            if n > size and structure in self.fits:
                yield self._grown(self._refined(self._shrunk(self.fits[structure], size)), size)
        yield from estimates[2:]

    def _relative(self, structure: Structure, order: int) -> Fit | None:
        """Return the fit of this order whose structure differs least, and the best of those."""

        def distance(fit: Fit) -> tuple[int, float]:
            theirs, ours = vars(fit.structure), vars(structure)
            return sum(theirs[field] != ours[field] for field in _TELLING), fit.cost

        relatives = (fit for fit in self.fits.values() if fit.structure.order == order)
        return min(relatives, key=distance, default=None)

    def _grown(self, fit: Fit | None, size: int) -> Fit | None:
        """Add `size` states, placed where the errors suggest."""
        if fit is None:
            return None
        e = fit.noise_filter.whiten(fit.grid, fit.errors())
        return replace(fit, system=with_strongest_mode(fit.system, fit.grid, e, size))

    def _mode_by_mode(self, like: Fit) -> Fit | None:
        """Build a fit of the same structure from nothing, the strongest mode first."""
        A, B, C, D, L = like.system
        nothing = System(A[:0, :0], B[:0], C[:, :0], 0 * D, L[:0])
        first = 2 - len(A) % 2
        system = with_strongest_mode(nothing, self.grid, np.nan_to_num(self.grid.y), first)
        fit: Fit | None = replace(like, system=system)
        for _ in range((len(A) - first) // 2):
            fit = self._grown(self._refined(fit), 2)
        return fit

    def _shrunk(self, fit: Fit, size: int) -> Fit:
        """Drop the `size` weakest states."""
        order = len(fit.system.A) - size
        return replace(fit, system=truncate(fit.system, self.grid.slowest, order))

    def _refined(self, fit: Fit | None) -> Fit | None:
        """Fit a stepping stone: a system with another order than its structure says."""
        with suppress(np.linalg.LinAlgError):
            if fit:
                loose = replace(fit.structure.unconstrained(), order=len(fit.system.A))
                if start := self.adapted(fit, loose):
                    return minimise(start, self.first_stage.tick)
        return None

    def adapted(self, fit: Fit, structure: Structure, later: Array | None = None) -> Fit | None:
        """Return a fit of the right order made to obey a structure, if it can be.

        It keeps its delays, unless `later` gives others.
        """
        times, (A, B, C, D, L) = fit.grid.delays if later is None else later, fit.system
        if structure.delays:
            whole = not replace(fit, structure=structure).delays_move
            step = np.median(self.grid.step)
            times = np.round(times / step) * step if whole else times.clip(LEAST_DELAY)
        grid = self.first_stage.grid_for(structure, times)
        if structure.stable:
            A = clamp(A, -EDGE * grid.slowest)
        L = L * structure.gain
        if structure.gain and not (L.any() and predictor_is_stable(A, C, L)):
            # A predictor on the very edge of stability would have no room for a first step.
            L = from_kalman_gain(A, C, stabilising(A, C, 0 * L, -grid.slowest))
        system = obeying(System(A, B, C, D * structure.feedthrough, L), structure)
        if not admissible(system, grid, fit.physics):
            return None
        start = settle(structure, system, fit.origin, grid)
        if structure.no_offset:
            start = self._with_tied_constants(start)
        start, e = measure(replace(start, physics=fit.physics))
        moved = (
            later is not None
            or not self.first_stage.driven
            or structure.start != fit.structure.start
            or structure.no_offset
        )
        if moved and np.isfinite(start.cost):
            start, e = with_best_inputs(start, e)
        if not np.isfinite(start.cost):
            return None
        if structure.noise_filter:
            known = fit.structure.noise_filter and fit.structure.gain == structure.gain
            noise_filter = (
                fit.noise_filter if known else choose_filter(grid, e, start.constants.shape[1])
            )
            start = replace(start, noise_filter=noise_filter)
        if structure.noise_scale:
            start = replace(start, noise_scale=choose_noise_scale(grid, start.whiten(e)))
        # Last, since the errors of constants that are only roughly tied would pass for noise.
        return self._with_tied_constants(start) if structure.one_offset else start

    def _with_tied_constants(self, fit: Fit) -> Fit:
        """Start from the states and the level that come closest to each segment's constants."""
        units, (A, _, C, _, _), known = self.units, fit.system, fit.structure.no_offset
        means = units.u_mean / units.u, units.y_mean / units.y
        u_mean, y_mean = (m if known else m - m.mean(axis=0) for m in means)
        shared = SharedOffset(u_mean, y_mean, np.zeros((len(u_mean), len(A))), np.empty(0))
        wanted = fit.constants - shared.constants(fit.system)
        if known:
            shared = shared._replace(states=np.linalg.lstsq(np.vstack([A, C]), wanted.T)[0].T)
        else:
            states = np.linalg.lstsq(A, wanted[:, : len(A)].T)[0].T
            level = (wanted[:, len(A) :] - states @ C.T).mean(axis=0)
            shared = shared._replace(states=states, level=level)
        shared = shared.at_rest(fit.system, fit.grid.before, fit.resting)
        return replace(fit, constants=shared.constants(fit.system), shared=shared)
