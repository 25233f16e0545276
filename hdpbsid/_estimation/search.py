"""Which structure to try next: up through the orders, then from the leader to its neighbours."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from . import judge
from .candidate import Candidate
from .evidence import LoopTest
from .fit import Fit
from .judge import Scored
from .likelihood import minimise
from .proposals import Proposals
from .starts import Starts
from .structure import Knowledge, Structure
from .units import Units

_PAIR = 2  # one more state may bring nothing where a complex pair would
_SURE = 0.1  # relative error of the weakest state below which no state can have been wasted
_SAME = 1.0  # two costs this close, a standard error apart, come from the same minimum
_NEEDED = 3  # times its price, by Wald's rough test, at which a feedthrough is not worth doubting
_SMALL = 0.1  # share of an output's spread: a feedthrough that may pass this is not shown absent

# How many starts a structure may get.
_ALONE = 10  # with no relative, a missed mode would never be found again
_NEW_ORDER = 3  # a proposal, and the two ways to grow a smaller fit
_MISLED = 5  # the leader may have spent its states on a drift, which a filter would set free
_NEARBY = 1  # the leader itself is the start

# Past this many parameters a fit takes seconds for each thousand samples. Such a model gets two
# starts, and no neighbours while it is only an approximation, unless the user calls for them.
_LARGE, _LARGE_STARTS = 250, 2


class Search:
    """One identification."""

    def __init__(self, proposals: Proposals, units: Units, known: Knowledge) -> None:
        self.line, self.tick, self.known = proposals.line, proposals.tick, known
        self.fits: dict[Structure, Fit] = {}
        self.tried: dict[Structure, Scored | None] = {}  # None if nothing could be fitted
        self.starts = Starts(proposals, units, self.fits)
        self.loop = LoopTest(self.line, delayed=known.delay > 0)
        self.outgrown = False  # whether a larger model responds better than the order given

    def run(self) -> list[Scored]:
        """Return every candidate, the winner first."""
        for order in self.known.orders:
            ranked = self._ranked()
            if ranked and order > ranked[0].candidate.structure.order + _PAIR:
                break
            simplest = self.known.simplest(order)
            self._attempt(simplest, _NEW_ORDER if self._open else _ALONE)
            self._release(simplest)
        if not self._open and (ranked := self._ranked()):
            self._look_past(ranked[0].candidate)
        while step := next(self._untried(), None):
            self._attempt(*step)
        return self._ranked()

    def _release(self, structure: Structure) -> None:
        """Free a fit that is held back from instability, before more states learn to mimic it."""
        scored = self.tried[structure]
        if self.known.stable or (scored and not scored.candidate.held_back):
            return
        if structure.stable:
            free = replace(structure, stable=False)
            self._attempt(free, _NEARBY)
            self._release(free)
        else:  # a simulator cannot follow a plant that runs away
            loop = scored and scored.candidate.suspects_loop
            self._attempt(self._predictor(structure.order, bool(loop)), _NEW_ORDER)

    def _look_past(self, given: Candidate) -> None:
        """See whether the colour in the errors of a given order is really a missed state.

        A noise model could soak that up and pass every test. The larger model is only a witness.
        """
        loop = given.suspects_loop
        if given.white or given.approximate or loop or self._is_large(given.structure):
            return
        larger = replace(given.structure, order=given.structure.order + 1)
        self._attempt(larger, _NEW_ORDER - 1)
        self.fits.pop(larger, None)
        if witness := self.tried.pop(larger):
            ours, theirs = (judge.score(c, among_orders=True) for c in (given, witness.candidate))
            if not judge.is_close(ours, theirs):
                self.outgrown = True
                self.tried.clear()  # they were judged without knowing this
                self._attempt(given.structure, _ALONE)

    @property
    def _open(self) -> bool:
        return len(self.known.orders) > 1

    def _ranked(self) -> list[Scored]:
        field = [scored for scored in self.tried.values() if scored]
        return judge.ranking(field) if field else []

    def _attempt(self, structure: Structure, starts: int) -> None:
        """Fit a structure from up to that many starts, stopping once a minimum is vouched for."""
        self.tried[structure], best, minima = None, None, []
        starts = min(starts, _LARGE_STARTS) if self._is_large(structure) else starts
        for start in islice(self.starts.of(structure), starts):
            lowest = best.fit.cost if best else np.inf
            with suppress(np.linalg.LinAlgError):
                fit = minimise(start, self.line, self.tick, min(self._goal(start), lowest))
                minima += [fit] if np.isfinite(fit.cost) else []
                if fit.cost < lowest - _SAME:
                    best = Candidate(fit, self.line, self.known, self.loop, self.outgrown)
                    self.tried[structure] = judge.score(best, self._open)
                    self.fits[structure] = best.fit
                if best and self._vouched_for(best, again=abs(fit.cost - lowest) <= _SAME):
                    break
        if best:
            best.minima = [fit for fit in minima if fit.cost > best.fit.cost + _SAME]

    def _vouched_for(self, best: Candidate, again: bool) -> bool:
        """Whether no other start is needed; `again` if a second one reached the same minimum.

        Colour that no filter has taken up may hide a missed mode, or a gain stuck at its start.
        Nothing vouches for an approximation.
        """
        sound = best.white or (not best.approximate and (again or best.structure.colour))
        return sound and best.fit.converged and best.weakest_state < _SURE

    def _goal(self, start: Fit) -> float:
        """Return the cost that a fit must reach to be worth more than a smaller one of its kind."""
        price, order = np.log(self.line.seen.sum()), start.structure.order
        smaller = (self.fits.get(replace(start.structure, order=n)) for n in range(1, order))
        costs = (fit.cost - price * (start.parameters - fit.parameters) for fit in smaller if fit)
        return min(costs, default=np.inf)

    def _untried(self) -> Iterator[tuple[Structure, int]]:
        """Yield the leaders' untried neighbours, each with the number of starts that it gets."""
        if not (ranked := self._ranked()):
            return
        winner = ranked[0].candidate
        leaders = [winner]
        if winner.suspects_loop or winner.approximate:
            # The best predictor may be a step away from explaining a loop or a drift.
            near = (
                s for s in ranked if s.candidate.structure.order < winner.structure.order + _PAIR
            )
            leaders.append(min(near, key=lambda scored: scored.prediction).candidate)
        asked = self.known.feedback or self.known.stable is False
        for leader in leaders:
            for structure, starts in self._neighbours(leader):
                if structure not in self.tried and self.known.allows(structure):
                    if asked or not (self._is_large(structure) and leader.approximate):
                        yield structure, starts

    def _neighbours(self, leader: Candidate) -> Iterator[tuple[Structure, int]]:
        """Yield the structures, one change away, that the evidence on `leader` points to."""
        now, loop = leader.structure, leader.suspects_loop
        if loop or (self.known.stable is False and not leader.white):
            yield self._predictor(now.order, loop), _NEW_ORDER
        if leader.held_back or leader.unstable:
            yield replace(now, stable=not now.stable), _NEARBY

        if not leader.white or leader.correlated:
            yield replace(now, colour=True), _MISLED if leader.approximate else _NEARBY
        if not leader.white:
            yield replace(now, gain=True, colour=False), _NEARBY
        if now.gain or now.colour:
            yield replace(now, gain=False, colour=False), _NEARBY
            yield replace(now, gain=False, colour=True), _NEARBY

        if not now.feedthrough or loop or self._feedthrough_is_small(leader):
            yield replace(now, feedthrough=not now.feedthrough), _NEARBY
        if not now.simulator or loop:  # the climb has compared the simulators
            for change in (-1, 1, -_PAIR, _PAIR):
                yield replace(now, order=now.order + change), _NEW_ORDER - 1
        if len(leader.fit.constants) > 1:
            if leader.uneven:
                yield replace(now, loudness=True), _NEARBY
            yield replace(now, one_offset=not now.one_offset), _NEARBY

    def _predictor(self, order: int, loop: bool) -> Structure:
        """Return the structure that a plant needs if it may be unstable, or is in a loop."""
        feedthrough = not loop if self.known.feedthrough is None else self.known.feedthrough
        return Structure(order, feedthrough, stable=bool(self.known.stable), gain=True)

    def _feedthrough_is_small(self, leader: Candidate) -> bool:
        """Whether the data show D to be near zero. A vague one stays, and so does its doubt."""
        D, std = np.abs(leader.fit.system.D), np.linalg.norm(leader.spread.D, axis=0)
        doubtful = np.mean((D / std) ** 2) < _NEEDED * np.log(self.line.seen.sum())
        return bool(doubtful and np.mean(D + 2 * std) < _SMALL)

    def _is_large(self, structure: Structure) -> bool:
        return structure.parameters(self.line.u.shape[1], self.line.y.shape[1]) > _LARGE
