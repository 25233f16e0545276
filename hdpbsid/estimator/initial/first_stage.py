"""The first stage's choices: it is run at every time scale, and the samples rank the results."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from math import ceil

import numpy as np

from ..._checks import Array
from ...analysis.simulation.predictor import System
from ...analysis.simulation.sample_grid import SampleGrid
from ...analysis.simulation.stability import clamp, diverges, from_kalman_gain
from ..fitting.coordinates import balance
from ..fitting.fit import Fit, evaluate, settle
from ..fitting.likelihood import with_best_inputs
from ..fitting.structure import Structure
from .free_decay import from_a_decay
from .subspace import InitialEstimate, Signals, View

_SUBSEGMENTS = 24  # enough for a start, so that its cost does not grow with the record
_KEPT = 3  # further down the ranking, an initial estimate seldom leads to a better minimum
_GLANCE = 10_000  # rows on which a long record's initial estimates are first compared
_ENOUGH = 100  # values of each output in that glance: several for each constant that it must fit
_LIVELY = 0.3  # of an input's spread: with less in the glance, noise would rank the estimates
_SLOW = 30  # a glance that lasts fewer times 1/β holds less than half a subsegment at that scale
_REGRESSORS = 180  # past this, a longer past costs much and adds little that other channels lack


@dataclass
class FirstStage:
    """The first stage on one sample grid. A choice that is None is left to the data."""

    grid: SampleGrid
    tick: Callable[[], object]
    n_max: int | None = None
    beta: float | None = None
    past: int | None = None
    future: int | None = None
    stated: Array | None = None  # (segments, n_u) the input before a record, in a "stated" start
    views: dict[int, list[View]] = field(default_factory=dict)  # by depth

    def __post_init__(self) -> None:
        self.signals = Signals(self.grid)
        moves = np.diff(self.grid.u, axis=0)[self.grid.t[1:] > 0]
        self.driven = bool(moves.any())  # else there is only a free decay to go by

    def grid_for(self, structure: Structure, delays: Array) -> SampleGrid:
        """Return the grid with these delays, and the input before it that a structure takes."""
        return self.grid.delayed(delays, self.stated if structure.start == "stated" else None)

    def view(self, beta: float, depth: int) -> View | None:
        """Return the record seen at one time scale."""
        return self.signals.view(beta, depth, self.n_max, _SUBSEGMENTS)

    def ranked(self, structure: Structure) -> list[Fit]:
        """Return the best few estimates, as fits of the structure but with no noise filter yet."""
        order = structure.order
        shortest = max(ceil(order / self.grid.y.shape[1]), self.future or 0)
        # Depths come in steps of 6, so that neighbouring orders share their projections.
        deepest = min(6 * ceil((order + 4) / 6), _REGRESSORS // self.signals.value.shape[1])
        depth = self.past or max(shortest + 2, deepest)
        if depth not in self.views:
            betas = [self.beta] if self.beta else self.signals.scales()
            views = (self.view(beta, depth) for beta in betas if self.driven)
            self.views[depth] = [view for view in views if view]
        found = []
        for view in self.views[depth]:
            longest = int(view.beta * view.length / 4)  # the shifts must die out in a subsegment
            pasts = {min(depth, max(past, shortest + 1)) for past in (order + 1, longest)}
            for past in [self.past] if self.past else sorted(pasts):
                found += self._estimate(view, order, past, structure.feedthrough)
        if not (self.n_max or self.beta or self.past or self.future) or not self.driven:
            found += [InitialEstimate(*pair) for pair in from_a_decay(self.grid, order)]
        return self._rank(found, structure)

    def best(self, structure: Structure) -> Fit | None:
        """Return the first stage's own answer, made again from every subsegment of the record."""
        ranked, n = self.ranked(structure)[:1], structure.order
        for _, _, seen, past, _ in [fit.origin for fit in ranked]:
            if (
                seen
                and past
                and (view := self.signals.view(seen.beta, seen.depth, seen.n_max, None))
            ):
                again = self._estimate(view, n, past, structure.feedthrough)
                ranked += self._rank(again, structure)
        return min(ranked, key=lambda fit: fit.cost) if ranked else None

    def _estimate(
        self, view: View, order: int, past: int, feedthrough: bool
    ) -> list[InitialEstimate]:
        """Return the estimate from one view, or nothing if the algebra breaks down."""
        self.tick()
        future = self.future or past
        with suppress(ValueError):
            if order <= future * self.grid.y.shape[1]:
                matrices, s = view.model(order, past, future, feedthrough)
                balanced = balance(System(*matrices), self.grid.slowest)[0]
                return [InitialEstimate(balanced, s, view, past, future)]
        return []

    def _rank(self, estimates: list[InitialEstimate], structure: Structure) -> list[Fit]:
        # The initial estimates know nothing of exact zeros, so they are compared without them.
        structure = structure.unconstrained()
        grid = self.grid_for(structure, self.grid.delays)
        if len(grid.t) > 2 * _GLANCE and self.driven:
            # An excerpt weeds out most estimates of a long record, unless the input was idle in it.
            # It cannot show slow dynamics, so the best slow initial estimate goes through as well.
            part = grid.excerpt(_GLANCE)
            spreads = [u.var(axis=0) for u in np.split(part.u, part.starts[1:-1])]
            lively = np.average(spreads, axis=0, weights=np.diff(part.starts)).min() > _LIVELY**2
            if lively and part.seen.sum(axis=0).min() > _ENOUGH:
                ranked = [fit.origin for fit in self._try(estimates, part, structure)]
                slow = [p for p in ranked[1:] if not p.view or p.view.beta < _SLOW * part.slowest]
                estimates = ranked[:1] + (slow or ranked[1:])[:1]
        return self._try(estimates, grid, structure)[:_KEPT]

    def _try(
        self, estimates: list[InitialEstimate], grid: SampleGrid, structure: Structure
    ) -> list[Fit]:
        fits = []
        for estimate in estimates:
            self.tick()
            A, B, C, D, K = estimate.system
            if structure.stable or (diverges(A, grid) and not structure.gain):
                A = clamp(A, -grid.slowest / 10)
            with suppress(ValueError):
                L = from_kalman_gain(A, C, K) if structure.gain else 0 * K
                system = System(A, B, C, D * structure.feedthrough, L)
                fit, e = evaluate(settle(structure, system, estimate, grid))
                if estimate.view is None and np.isfinite(fit.cost):
                    fit = with_best_inputs(fit, e)[0]
                fits.append(fit)
        return sorted((fit for fit in fits if np.isfinite(fit.cost)), key=lambda fit: fit.cost)
