"""The first stage's choices: it is run at every time scale, and the samples judge the results."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from math import ceil
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._predictor import System
from .._timeline import Timeline
from .coordinates import from_kalman_gain, truncate
from .diagnosis import diverges
from .fit import Fit
from .likelihood import settle
from .subspace import Signals, View
from .units import centre

_SEGMENTS = 24  # enough for a start, so that its cost does not grow with the record
_OF_EACH_KIND = 3
_GLANCE = 10_000  # rows on which a long record's proposals are first compared


class Proposal(NamedTuple):
    """A model from the first stage, and the choices that led to it."""

    matrices: tuple[Array, ...]  # A, B, C, D, K
    singular_values: Array
    view: View
    past: int
    future: int


Result = tuple[Fit, Proposal]


@dataclass
class Starts:
    """The first stage on one timeline. A choice that is None is left to the data."""

    line: Timeline
    tick: Callable[[], object]
    n_max: int | None = None
    beta: float | None = None
    past: int | None = None
    future: int | None = None
    views: dict[int, list[View]] = field(default_factory=dict)  # by depth

    def __post_init__(self) -> None:
        self.signals = Signals(self.line)

    def of_order(self, order: int, direct: bool) -> Iterator[Result]:
        """Yield starts for the refinement, the most promising first, making each only on demand."""
        proposals = self._proposals(order, order, direct)
        yield from self._rank(proposals, False, direct)
        yield from self._rank(proposals, True, direct)
        # Strong noise dynamics can crowd a weak mode out, unless there are states to spare.
        yield from self._rank(self._proposals(order, order + 2, direct), False, direct)

    def best(self, order: int, direct: bool, gain: bool) -> Result | None:
        """Return the first stage's own answer, made again from every segment of the record."""
        ranked = self._rank(self._proposals(order, order, direct), gain, direct)[:1]
        for _, (_, _, seen, past, _) in ranked[:]:
            if view := self.signals.view(seen.beta, seen.depth, seen.n_max, None):
                ranked += self._rank(self._propose(view, order, order, past, direct), gain, direct)
        return min(ranked, key=lambda result: result[0].cost, default=None)

    def _proposals(self, order: int, size: int, direct: bool) -> list[Proposal]:
        """Identify `size` states at each time scale, with a short past and with a long one."""
        shortest = max(ceil(size / self.line.y.shape[1]), self.future or 0)
        depth = self.past or max(shortest + 2, 6 * ceil((size + 4) / 6))
        if depth not in self.views:
            betas = [self.beta] if self.beta else self.signals.scales()
            views = (self.signals.view(beta, depth, self.n_max, _SEGMENTS) for beta in betas)
            self.views[depth] = [view for view in views if view]
        found = []
        for view in self.views[depth]:
            longest = int(view.beta * view.length / 4)  # the shifts must die out within a segment
            pasts = {min(depth, max(past, shortest + 1)) for past in (size + 1, longest)}
            for past in [self.past] if self.past else sorted(pasts):
                found += self._propose(view, order, size, past, direct)
        return found

    def _propose(
        self, view: View, order: int, size: int, past: int, direct: bool
    ) -> list[Proposal]:
        """Return the `order` strongest of `size` states, or nothing if the algebra breaks down."""
        future = self.future or past
        with suppress(ValueError):
            if size <= future * self.line.y.shape[1]:
                matrices, s = view.model(size, past, future, direct)
                strongest = truncate(System(*matrices), 1 / self.line.durations.max(), order)
                return [Proposal(strongest, s, view, past, future)]
        return []

    def _rank(self, proposals: list[Proposal], gain: bool, direct: bool) -> list[Result]:
        """Try the proposals on the samples, as simulators or with their `gain`; keep the best."""
        if len(self.line.t) > 2 * _GLANCE:
            # An excerpt weeds out most proposals of a long record, unless the input was idle in it.
            # It cannot show slow dynamics, so the best slow proposal goes through as well.
            part = self.line.excerpt(_GLANCE)
            if part.seen.sum(axis=0).min() > 100 and centre(part)[0].u.std(axis=0).min() > 0.3:
                ranked = [proposal for _, proposal in self._try(proposals, part, gain, direct)]
                slow = [p for p in ranked[1:] if p.view.beta * part.durations.max() < 30]
                proposals = ranked[:1] + (slow or ranked[1:])[:1]
        return self._try(proposals, self.line, gain, direct)[:_OF_EACH_KIND]

    def _try(
        self, proposals: list[Proposal], line: Timeline, gain: bool, direct: bool
    ) -> list[Result]:
        results = []
        for proposal in proposals:
            self.tick()
            A, B, C, D, K = proposal.matrices
            with suppress(ValueError):
                L = np.zeros_like(K)
                if gain or diverges(A, self.line):
                    L = from_kalman_gain(A, C, K * gain, 1.0)
                fit = settle(System(A, B, C, D * direct, L), line)
                if np.isfinite(fit.cost):
                    results.append((replace(fit, direct=direct), proposal))
        return sorted(results, key=lambda result: result[0].cost)
