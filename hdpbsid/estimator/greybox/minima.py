"""The likelihood's minima over physical parameters, each reached from a match or from a guess."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..._checks import Array
from ..fitting.equations import Equations
from ..fitting.fit import Fit
from ..fitting.likelihood import minimise
from ..fitting.parametrisation import Physics
from ..fitting.structure import Structure
from ..initial.starts import Starts
from .matching import HEAVY, LIGHT, Match, Matcher, frequencies

TIE = 1.0  # costs this close are a standard error apart, so the one nearer the guess is taken
PLAUSIBLE = 6.6  # a true minimum trails the best by more than this once in a hundred records
_DESCENTS = 4  # of the likelihood in each round, from the closest matches
_AS_CLOSE = 1.5  # times the best distance: the likelihood may well rank such a match first
_SLACK = 0.005  # and beyond that: a difference in distance that the black box's errors explain
_ALIKE = 0.05  # two matches whose parameters all differ by less than this share are one


class Minima:
    """Collects minima in `found`, all under the `plain` structure so that their costs compare.

    That has the black box's start, drift and delays, and its noise model only if it `predicts`.
    """

    def __init__(
        self, equations: Equations, black_box: Fit, starts: Starts, predicts: bool
    ) -> None:
        self.black_box, self.starts, self.tick = black_box, starts, starts.first_stage.tick
        self.guess, grid = equations.guess, black_box.grid
        band, scale = frequencies(grid, LIGHT), np.ones(equations.order)
        self.physics = physics = Physics(
            equations, starts.units, band, self.guess, scale
        ).balanced()
        self.matcher = Matcher(physics, black_box, self.tick)
        self.rough = Matcher(replace(physics, s=frequencies(grid, HEAVY)), black_box, self.tick)
        direct = bool(physics.system.D.any() or physics.derivatives.D.any())
        plain = black_box.structure.unconstrained()
        plain = replace(plain, order=equations.order, feedthrough=direct, stable=False)
        self.plain = plain if predicts else replace(plain, gain=False, noise_filter=False)
        self.found: list[Fit] = []
        self._tried: list[Match] = []

    def seek(self, starts: list[Array]) -> None:
        """Match the black box from each start, and descend from the best matches."""
        for values in self._promising(self._matches(starts)):
            self.add(values)

    def add(self, values: Array) -> None:
        """Descend from these values, for as long as they may come to rival a leader."""
        goal = max((fit.cost for fit in self.leaders()), default=np.inf) + PLAUSIBLE
        self.found += self.descend(self.placed(self.black_box, values), self.plain, goal)

    def _matches(self, starts: list[Array]) -> list[Match]:
        """Match under a heavy blur from each start, and under a light one from where those end."""
        ends: list[Array] = []
        for match in filter(None, map(self.rough.descend, starts)):
            if not self.among(match.values, ends):
                ends.append(match.values)
        return list(filter(None, map(self.matcher.descend, ends)))

    def _promising(self, matches: list[Match]) -> Iterator[Array]:
        """Yield the values of the closest matches that are new.

        The closest comes first. Of the others, those nearest to the guess go before the rest.
        """
        tried = self._tried
        least = min((match.distance for match in (*matches, *tried)), default=0.0)
        close = [match for match in matches if match.distance < _AS_CLOSE * least + _SLACK]
        close.sort(key=lambda match: self.matcher.from_guess(match.values))
        most = len(tried) + _DESCENTS
        for match in (*sorted(close, key=lambda match: match.distance)[:1], *close):
            if len(tried) < most and not self.among(match.values, [m.values for m in tried]):
                tried.append(match)
                yield match.values

    def among(self, values: Array, others: list[Array]) -> bool:
        """Whether these values are all but those of one of the `others`."""
        physics = self.physics.at(values)
        return any((np.abs(other - values) < _ALIKE * physics.size).all() for other in others)

    def leaders(self) -> list[Fit]:
        """Return the best minimum with the guess's signs, and a better one with others.

        Of several that tie, it is the nearest to the guess.
        """
        leaders: list[Fit] = []
        for minima in (list(filter(self.keeps_signs, self.found)), self.found):
            lowest = min((fit.cost for fit in minima), default=np.inf)
            if lowest < min((fit.cost for fit in leaders), default=np.inf) - TIE:
                tied = (fit for fit in minima if fit.cost < lowest + TIE)
                leaders.append(min(tied, key=lambda fit: self.matcher.from_guess(values_of(fit))))
        return leaders

    def keeps_signs(self, fit: Fit) -> bool:
        """Whether every parameter has the sign of its guess."""
        return bool((values_of(fit) * self.guess >= 0).all())

    def placed(self, like: Fit, values: Array) -> Fit:
        """Return a source for `Starts` at these values, with the delays and filter of `like`."""
        physics = self.physics.at(values).balanced()
        return replace(like, system=physics.system, physics=physics)

    def descend(self, source: Fit, structure: Structure, goal: float = np.inf) -> list[Fit]:
        """Return the minimum of the likelihood that lies nearest to a fit, if there is one."""
        with suppress(ValueError):  # wild values may break the algebra
            if start := self.starts.adapted(source, structure):
                fit = minimise(start, self.tick, goal)
                return [fit] if np.isfinite(fit.cost) else []
        return []


def values_of(fit: Fit) -> Array:
    """Return a physical fit's parameters."""
    assert fit.physics is not None
    return fit.physics.values
