"""The second stage's choices: among starts and orders, and between feedback and feedthrough."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, islice

import numpy as np

from . import diagnosis
from .fit import Fit, evaluate
from .refiner import SKETCH, Refiner
from .starts import Result, Starts
from .units import Units

_DOUBT = 0.1  # relative error of the weakest state past which a fit may be a local minimum


class Search(Refiner):
    """One identification. After `run`, `feedback` and `too_simple` say what it found."""

    def __init__(self, starts: Starts, units: Units) -> None:
        super().__init__(starts.line, units, starts.tick)
        self.starts = starts
        self.feedback = self.too_simple = False

    def run(self, order: int | None, highest: int) -> Result | None:
        """Return the best fit of `order`, or of any order up to `highest`."""
        search = partial(self.of_order, order) if order else partial(self.of_any_order, highest)
        best = self.minding_feedback(search)
        return (self.with_shared_offset(self.kept_honest(best[0])), best[1]) if best else None

    def first_stage(self, order: int) -> Result | None:
        """Return the best model of the first stage alone."""
        predictor = self.minding_feedback(partial(self.starts.best, order, gain=True))
        # In open loop, the best predictor may have spent its states on the noise.
        return predictor if self.feedback else self.starts.best(order, direct=True, gain=False)

    def minding_feedback(self, attempt: Callable[..., Result | None]) -> Result | None:
        """Make an `attempt` with a feedthrough, and another without one if there may be a loop."""
        best = attempt(direct=True)
        if best is None:
            return None
        reaction = diagnosis.reaction(best[0], self.line)
        self.feedback = reaction.found
        if reaction.suspected and (strict := attempt(direct=False)):
            loop = diagnosis.reaction(strict[0], self.line).found
            lost = self.criterion(strict[0]) - self.criterion(best[0])
            if lost < 0 or (
                loop and lost < 2 * reaction.same_instant and self.is_as_sound(strict[0], best[0])
            ):
                best, self.feedback = strict, loop
        return best

    def is_as_sound(self, strict: Fit, direct: Fit) -> bool:
        """Whether a fit without feedthrough explains a closed loop as plainly as one with it.

        A controller that answers y within the same sample looks like a feedthrough D, and biases
        the poles. The likelihood cannot tell the two apart. But the impostor needs a contrived
        model: one that misses dynamics, wastes a state, or has a long noise filter.
        """

        def faults(fit: Fit, other: Fit) -> int:
            return (
                diagnosis.misses_dynamics(fit, self.line, negligible=0)
                + (diagnosis.weakest_state(fit, self.line) > 5 * diagnosis.UNDETERMINED)
                + (fit.colour.terms > other.colour.terms + 3 or fit.order > other.order)
            )

        return faults(strict, direct) <= faults(direct, strict)

    def of_order(self, order: int, direct: bool, known: Result | None = None) -> Result | None:
        """Return the best fit of one order, trying further starts only while there is doubt."""
        best: Result | None = None
        starts = chain([known] if known else [], self.starts.of_order(order, direct))

        def mended() -> Iterator[Result]:
            for size in (2, 1, 2):
                simulator = self.simulators.get((order, direct))
                if best and simulator and order > size:
                    yield self.with_new_mode(self.truncated(simulator, order - size), size), best[1]

        for start, proposal in chain(islice(starts, 2), mended(), starts):
            rival = self.criterion(best[0]) if best else np.inf
            if best and start.gain == best[0].gain:
                start = replace(start, colour=best[0].colour)
            trial = self.minimise(start, rival)
            if best is None or self.criterion(trial) < rival - 1:
                best = self.with_noise_model(trial), proposal
            # White errors vouch for a fit. Coloured ones may hide a missed mode, so then a second
            # start must reach the same minimum.
            if (best[0].white or abs(self.criterion(trial) - rival) <= 1) and self.is_sure(best[0]):
                break
        return best

    def is_sure(self, fit: Fit) -> bool:
        """Whether the fit converged, with a clear use for every state."""
        return fit.converged and diagnosis.weakest_state(fit, self.line) < _DOUBT

    def of_any_order(self, highest: int, direct: bool) -> Result | None:
        """Raise the order until two more states in a row, a complex pair, bring nothing."""
        best = None
        for order in range(1, highest + 1):
            if best and order > best[0].order + 2:
                break
            best = self.best_of([best, self.sketch(order, direct, best[0] if best else None)])
        if best is None:
            return None
        # Sketches neglect the gain and may miss a minimum, so the winner's neighbours get a
        # thorough look unless its errors are white.
        untried = set(range(1, highest + 1)) - {best[0].order}
        best = self.of_order(best[0].order, direct, best)
        while best and not (best[0].white and self.is_sure(best[0])):
            near = {best[0].order - 1, best[0].order + 1} & untried
            if not near:
                break
            untried -= near
            best = self.best_of([best, *(self.of_order(n, direct) for n in sorted(near))])
        return best

    def sketch(self, order: int, direct: bool, rival: Fit | None) -> Result | None:
        """Return a quick fit of one order, good enough to compare with the other orders."""
        beat, white = self.criterion(rival) if rival else np.inf, rival and rival.white
        results: list[Result] = []

        def grown() -> Iterator[Result]:
            for size in (1, 2):
                if results and (smaller := self.simulators.get((order - size, direct))):
                    yield self.with_new_mode(smaller, size), results[0][1]

        for start, proposal in chain(islice(self.starts.of_order(order, direct), 1), grown()):
            fit = self.minimise(start, beat if white else np.inf, SKETCH)
            if not white or self.criterion(fit) < beat:
                fit = self.with_colour(fit, beat, SKETCH)
            results.append((fit, proposal))
            if self.criterion(fit) < beat:
                break
        return self.best_of(results)

    def across_orders(self, fit: Fit) -> float:
        """The criterion, with a surcharge on the ways in which spare states fit a disturbance.

        A mode that outlasts the record can pass for any slow wave, from its start state alone.
        A true one gains far more than this.
        """
        poles = np.linalg.eigvals(fit.system.A)
        lasting = np.count_nonzero(poles.real * self.line.durations.max() > -3)
        undetermined = diagnosis.weakest_state(fit, self.line) > diagnosis.UNDETERMINED
        return self.criterion(fit) + self.penalty * (4 * lasting + 10 * undetermined)

    def best_of(self, results: Iterable[Result | None]) -> Result | None:
        """Return the best result of any order, if there is one."""
        return min(filter(None, results), key=lambda r: self.across_orders(r[0]), default=None)

    def kept_honest(self, fit: Fit) -> Fit:
        """Fall back on a simpler noise model where this one has spoilt the plant.

        A likelihood rewards prediction, and will give up the response to the input for it.
        """
        if fit.white or diagnosis.diverges(fit.system.A, self.line):
            return fit
        simulated, count = self.as_simulator(fit), self.line.seen.sum()
        simulator = self.simulators.get((fit.order, fit.direct))
        if simulator is None or not np.isfinite(simulated.cost):
            return fit

        # Errors that follow the input are missed dynamics, not noise. If whitening them has
        # doubled the simulation error's variance, the best simulator is the more useful model.
        # Feedback biases that one, but little while its errors are small.
        spoilt = simulated.cost - simulator.cost > count * np.log(2)
        unbiased = not self.feedback or simulator.cost < count * np.log(0.05)
        if spoilt and unbiased and diagnosis.misses_dynamics(fit, self.line):
            self.too_simple = True
            return self.minimise(simulator)

        # In open loop, colour gives a consistent plant whatever the noise is. A gain may be more
        # precise, but its plant must then agree with that one (Hausman's test).
        if fit.gain and not self.feedback:
            coloured = self.with_colour(simulator, np.inf)
            rival = evaluate(replace(simulated, colour=coloured.colour), self.line)[0]
            if rival.cost - coloured.cost > self.penalty * simulator.parameters:
                return coloured
        return fit
