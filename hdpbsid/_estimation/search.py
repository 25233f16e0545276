"""Which structure to try next: up through the orders, then from the leader to its neighbours."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice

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
_INSTANT = 1.0  # per sample: a faster pole may stand in for a feedthrough
_IN_REACH = 8  # parameters' worth: a few zeros, and the doubt on a state that goes with them
_TELLING = 100  # values: with fewer, errors pass for white whatever the model
_WORTH = 0.6  # share of a variance: a start at rest that removes less is not worth assuming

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

    def __init__(
        self, proposals: Proposals, units: Units, known: Knowledge, earlier: Mapping[Structure, Fit]
    ) -> None:
        self.proposals = proposals
        self.line, self.tick, self.known = proposals.line, proposals.tick, known
        self.fits: dict[Structure, Fit] = {}
        self.tried: dict[Structure, Scored | None] = {}  # None if nothing could be fitted
        self.starts = Starts(proposals, units, self.fits, earlier)
        self.loop = LoopTest(self.line, delayed=bool(self.line.delays.min(initial=1) > 0))
        self.outgrown = False  # whether a larger model responds better than the order given

    def run(self) -> list[Scored]:
        """Return every candidate, the winner first."""
        ranked = self.climb()
        if not self._open and ranked:
            self._look_past(ranked[0].candidate)
        while step := next(self._untried(), None):
            self._attempt(*step)
            self._follow_drift(step[0])
        return self.simplify()

    def climb(self) -> list[Scored]:
        """Try the simplest structure of each order, until two more states bring nothing."""
        for order in self.known.orders:
            ranked, simplest = self._ranked(), self.known.simplest(order)
            if ranked and order > ranked[0].candidate.structure.order + _PAIR:
                break
            if ranked and order > _PAIR:
                simplest = replace(simplest, start=ranked[0].candidate.structure.start)
            # If only white noise is left, a further mode is faint, and best sought in the errors.
            faint = (
                bool(ranked) and ranked[0].candidate.undisturbed and ranked[0].candidate.credible
            )
            self._attempt(simplest, _NEW_ORDER if self._open else _ALONE, grown=faint)
            self._release(simplest)
            # More states would learn to mimic a wrong start, so the others are tried early.
            for start in self.known.starts[1:] if simplest.at_rest and order <= _PAIR else ():
                scored = self.tried[simplest]
                if not (
                    scored and scored.candidate.undisturbed and self.line.seen.sum() > _TELLING
                ):
                    self._attempt(replace(simplest, start=start), _NEW_ORDER)
        return self._ranked()

    def simplify(self) -> list[Scored]:
        """Try the plainer structures that the leaders do not rule out, one assumption at a time."""
        while structure := next(filter(self._is_new, self._plainer()), None):
            self._attempt(structure, _NEARBY)
            found = self.tried[structure]
            if found and structure.integrators > (self.known.integrators or 0):
                if not found.candidate.surely_integrates:
                    self.tried[structure] = None
                    del self.fits[structure]
        return self._ranked()

    def _plainer(self) -> Iterator[Structure]:
        if not (ranked := self._ranked()):
            return
        winner = ranked[0].candidate
        for leader in chain([winner], self._contenders(ranked)):
            now = leader.structure
            if self._is_large(now) and leader.approximate:
                continue
            yield from leader.plainer
            if now.drift:
                yield replace(now, drift=now.drift - 1)
            if self.known.step_test or now.at_rest or not now.order:
                continue
            if leader is not winner:  # it must be compared on equal terms
                yield replace(now, start=winner.structure.start)
            elif leader.undisturbed:  # else the test is weak, and the state never quite at rest
                resting = (replace(now, start=start) for start in self.known.starts[1:])
                yield from (plain for plain in resting if self._may_rest(leader, plain))

    def _may_rest(self, leader: Candidate, structure: Structure) -> bool:
        """Whether a start at rest agrees with a free start, and would make the plant surer."""
        test = leader.rest(self.proposals.line_for(structure, leader.line.delays).before)
        return test.possible and test.worth > _WORTH

    def again(self, structures: Sequence[Structure]) -> list[Scored]:
        """Fit only these structures, each from its earlier fit, and the plainer ones."""
        for structure in structures:
            self._attempt(structure, _NEARBY)
        return self.simplify()

    def _follow_drift(self, structure: Structure) -> None:
        """Raise the degree of a drift for as long as the errors call for it."""
        while structure.drift and (scored := self.tried[structure]):
            structure = replace(structure, drift=scored.candidate.drift_in_errors)
            if structure in self.tried:
                return
            self._attempt(structure, _NEARBY)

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
            self._attempt(self._predictor(structure, bool(loop)), _NEW_ORDER)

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

    def _attempt(self, structure: Structure, starts: int, grown: bool = False) -> None:
        """Fit a structure from up to that many starts, stopping once a minimum is vouched for."""
        self.tried[structure] = None
        minima: list[Fit] = []
        starts = min(starts, _LARGE_STARTS) if self._is_large(structure) else starts
        for start in islice(self.starts.of(structure, grown), starts):
            if self._descend(start, minima):
                break
        if self._may_be_misplaced(structure):
            if shifted := self.starts.at_other_delays(self.fits[structure]):
                self._descend(shifted, minima)
        if scored := self.tried[structure]:
            best = scored.candidate
            best.minima = [fit for fit in minima if fit.cost > best.fit.cost + _SAME]

    def _may_be_misplaced(self, structure: Structure) -> bool:
        """Whether a fit leaves enough in its errors for other delays to be worth a scan."""
        scored = self.tried[structure]
        return bool(
            scored
            and structure.delays
            and not (
                scored.candidate.undisturbed
                and scored.candidate.credible
                and scored.candidate.fit.delays_move
            )
        )

    def _descend(self, start: Fit, minima: list[Fit]) -> bool:
        """Fit from one start and keep the result if it is the best; say if no other is needed."""
        structure, scored = start.structure, self.tried[start.structure]
        lowest = scored.candidate.fit.cost if scored else np.inf
        with suppress(np.linalg.LinAlgError):
            fit = minimise(start, self.tick, min(self._goal(start), lowest))
            minima += [fit] if np.isfinite(fit.cost) else []
            if fit.cost < lowest - _SAME:
                best = Candidate(fit, self.known, self.loop, self.outgrown)
                self.tried[structure] = scored = judge.score(best, self._open)
                self.fits[structure] = best.fit
            again = abs(fit.cost - lowest) <= _SAME
            return bool(scored and self._vouched_for(scored.candidate, again))
        return False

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
        # Without a feedthrough, a state may turn out to need no zero, and cost only one parameter.
        dear = start.structure.feedthrough
        costs = (
            fit.cost - price * (start.parameters - fit.parameters if dear else 1)
            for fit in smaller
            if fit
        )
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
                if self._is_new(structure):
                    if asked or not (self._is_large(structure) and leader.approximate):
                        yield structure, starts
        # A drift may be spread over several states, so that only a runner-up shows the way out.
        for scored in ranked if winner.white else ():
            close = scored.response < ranked[0].response + _IN_REACH * ranked[0].unit
            if close and scored.candidate.structure.order <= winner.structure.order:
                new = filter(self._is_new, scored.candidate.drifts_in_states)
                yield from ((structure, _NEW_ORDER - 1) for structure in new)

    def _contenders(self, ranked: list[Scored]) -> Iterator[Candidate]:
        """Yield the candidates of other orders that might win once they have lost their zeros."""
        winner, order = ranked[0], ranked[0].candidate.structure.order
        lowest = min(fit.cost for structure, fit in self.fits.items() if structure.order == order)
        if winner.candidate.structure.drift:  # an exact integrator may explain the same ramp
            yield from islice((s.candidate for s in ranked if not s.candidate.structure.drift), 1)
        best = {scored.candidate.structure.order: scored for scored in ranked[::-1]}
        for scored in best.values():
            other, more = scored.candidate, scored.candidate.structure.order - order
            pays = more == 1 and other.fit.cost < lowest - np.log(self.line.seen.sum())
            near = scored.response < winner.response + _IN_REACH * winner.unit
            if other.white and near and (pays or more < 0):
                yield other

    def _neighbours(self, leader: Candidate) -> Iterator[tuple[Structure, int]]:
        """Yield the structures, one change away, that the evidence on `leader` points to."""
        # Under a relay the climb has had no feedthrough, and white errors need no predictor.
        now, loop = leader.structure, leader.suspects_loop
        loop = loop and not (self.known.relay and leader.undisturbed)
        if loop or (self.known.stable is False and not leader.white):
            yield self._predictor(now, loop), _NEW_ORDER
        if leader.held_back or leader.unstable:
            yield replace(now, stable=not now.stable), _NEARBY

        # A drift may show in the errors, or have taken up states.
        plain = replace(now, one_offset=False)
        if leader.drift_in_errors > now.drift:
            yield replace(plain, drift=leader.drift_in_errors), _NEW_ORDER - 1
        yield from ((structure, _NEW_ORDER - 1) for structure in leader.drifts_in_states)

        if not leader.white or leader.correlated:
            yield replace(now, colour=True), _MISLED if leader.approximate else _NEARBY
        if not leader.white:
            yield replace(now, gain=True, colour=False), _NEARBY
        if now.gain or now.colour:
            yield replace(now, gain=False, colour=False), _NEARBY
            yield replace(now, gain=False, colour=True), _NEARBY
        if now.gain and not leader.approximate:  # a state may be serving the noise alone
            yield replace(now, order=now.order - 1, gain=False, colour=True), _NEARBY

        if self.known.step_test:
            yield from ((replace(now, start=start), _NEARBY) for start in self.known.starts)
        if not now.feedthrough or loop:
            yield replace(now, feedthrough=not now.feedthrough), _NEARBY
        # The climb has compared the orders, but only of simulators, and with one kind of start.
        lower = self.known.simplest(now.order - 1)
        unlike = now.drift or now.start != lower.start or now.feedthrough > lower.feedthrough
        if not now.simulator or loop or unlike:
            for change in (-1, 1, -_PAIR, _PAIR) if not now.simulator or loop else (-1, 1):
                yield replace(now, order=now.order + change), _NEW_ORDER - 1
        if now.order > 1 and not now.feedthrough and leader.fastest > _INSTANT:
            yield replace(now, order=now.order - 1, feedthrough=True), _NEW_ORDER - 1
        if now.order == 1 and (leader.fastest > _INSTANT or leader.weakest_state > _SURE):
            yield (
                replace(plain, order=0, feedthrough=True, gain=False, stable=lower.stable),
                _NEARBY,
            )
        if len(leader.fit.constants) > 1:
            if leader.uneven:
                yield replace(now, loudness=True), _NEARBY
            yield replace(now, one_offset=not now.one_offset), _NEARBY

    def _predictor(self, like: Structure, loop: bool) -> Structure:
        """Return the structure that a plant needs if it may be unstable, or is in a loop."""
        simplest = self.known.simplest(like.order)
        said = self.known.feedthrough is not None
        feedthrough = simplest.feedthrough and (said or not loop)
        stable = bool(self.known.stable)
        return replace(
            simplest, feedthrough=feedthrough, stable=stable, gain=True, start=like.start
        )

    def _is_new(self, structure: Structure) -> bool:
        return structure not in self.tried and self.known.allows(structure, self.line.y.shape[1])

    def _is_large(self, structure: Structure) -> bool:
        return structure.parameters(self.line.u.shape[1], self.line.y.shape[1]) > _LARGE
