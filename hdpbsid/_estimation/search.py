"""The choice among time scales, windows, noise models and orders."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, islice
from math import ceil

import numpy as np

from .._checks import Array
from .._predictor import System
from .._timeline import Timeline
from . import colour, diagnosis, likelihood
from .colour import Colour
from .coordinates import balance, from_kalman_gain
from .likelihood import Fit
from .subspace import Signals, View

HIGHEST_AUTOMATIC_ORDER = 12
_SEGMENTS = 24  # enough for a start, and the cost of the first stage does not grow with N
_ITERATIONS = 60
_SKETCH = 10  # iterations of a fit that only has to compare orders
_SECOND_OPINIONS = 3  # further starts of each kind, tried when the first fit leaves doubt
_DOUBT = 0.1  # relative error of the weakest state past which a fit may be a local minimum


@dataclass(frozen=True)
class Proposal:
    """A model from the first stage, and the choices that led to it."""

    matrices: tuple[Array, ...]  # A, B, C, D, K
    singular_values: Array
    view: View
    past: int
    future: int


Result = tuple[Fit, Proposal]


@dataclass
class Search:
    """One identification. Choices that the user made are given; None leaves one to the data."""

    line: Timeline
    tick: Callable[[], object]
    n_max: int | None = None
    beta: float | None = None
    past: int | None = None
    future: int | None = None

    def __post_init__(self) -> None:
        self.signals = Signals(self.line)
        self.penalty = float(np.log(self.line.seen.sum()))
        self.views: dict[int, list[View]] = {}

    def price(self, fit: Fit) -> float:
        """Schwarz's penalty. Constants pay Akaike's lower one, as each sees only one piece."""
        noise_models = fit.gain + bool(fit.colour.terms)
        return (
            self.penalty * fit.parameters + 2 * fit.constants.size + noise_models * self.entry(fit)
        )

    def entry(self, fit: Fit) -> float:
        """What a noise model must gain before it counts.

        Fitting each piece's constants takes the slow part out of white errors. Over many short
        pieces that looks like colour.
        """
        pieces, constants = fit.constants.shape
        return (pieces - 1) * constants * float(np.log(len(self.line.t) / pieces))

    def criterion(self, fit: Fit) -> float:
        """What the search minimises."""
        return fit.cost + self.price(fit)

    def best_of(self, results: Iterable[Result | None]) -> Result | None:
        """Return the result with the lowest criterion, if there is any."""
        return min(filter(None, results), key=lambda r: self.criterion(r[0]), default=None)

    # The first stage

    def proposals(self, order: int, spare: int = 0) -> list[Proposal]:
        """Run the first stage at each time scale, with `spare` states that are then truncated."""
        size = order + spare
        shortest = max(ceil(size / self.line.y.shape[1]), self.future or 0)
        depth = self.past or max(shortest + 2, 6 * ceil((size + 4) / 6))
        if depth not in self.views:
            betas = [self.beta] if self.beta else self.signals.scales()
            views = (self.signals.view(beta, depth, self.n_max, _SEGMENTS) for beta in betas)
            self.views[depth] = [view for view in views if view]
        found = []
        for view in self.views[depth]:
            fits = int(view.beta * view.length / 4)  # the shifts must die out within a segment
            pasts = {min(depth, max(p, shortest + 1)) for p in (size + 1, min(depth, fits))}
            for past in [self.past] if self.past else sorted(pasts):
                found += self.propose(view, order, size, past)
        return found

    def propose(self, view: View, order: int, size: int, past: int) -> list[Proposal]:
        """Return the first stage's model for one set of choices, if there is one."""
        future = self.future or past
        with suppress(ValueError):
            if size <= future * self.line.y.shape[1]:
                matrices, s = view.model(size, past, future)
                A, B, C, D, K = balance(System(*matrices), 1 / self.line.durations.max())[0]
                n = order
                return [Proposal((A[:n, :n], B[:n], C[:, :n], D, K[:n]), s, view, past, future)]
        return []

    def rank(self, proposals: list[Proposal], *, gain: bool, direct: bool) -> list[Result]:
        """Try each proposal on the samples, as a simulator or with its `gain`; best first."""
        ranked = []
        for proposal in proposals:
            self.tick()
            A, B, C, D, K = proposal.matrices
            with suppress(ValueError):
                L = np.zeros_like(K)
                if gain or diagnosis.diverges(A, self.line):
                    L = from_kalman_gain(A, C, K * gain, 1.0)
                fit = likelihood.settle(System(A, B, C, D * direct, L), self.line)
                if np.isfinite(fit.cost):
                    ranked.append((replace(fit, direct=direct), proposal))
        return sorted(ranked, key=lambda result: result[0].cost)

    def first_stage(self, order: int) -> Result | None:
        """Return the best proposal, made again from every segment of the record."""
        proposals = self.proposals(order)
        ranked = [r for g in (False, True) for r in self.rank(proposals, gain=g, direct=True)]
        if not ranked:
            return None
        fit, proposal = min(ranked, key=lambda result: self.criterion(result[0]))
        view = self.signals.view(proposal.view.beta, proposal.view.depth, proposal.view.n_max, None)
        again = self.propose(view, order, order, proposal.past) if view else []
        results = [(fit, proposal), *self.rank(again, gain=fit.gain, direct=True)]
        return min(results, key=lambda result: result[0].cost)

    # The second stage

    def minimise(self, fit: Fit, rival: float = np.inf, iterations: int = _ITERATIONS) -> Fit:
        """Refine `fit`, giving up once its criterion cannot come down to `rival`."""
        try:
            rival -= self.price(fit)
            return likelihood.minimise(fit, self.line, self.tick, iterations, rival)
        except np.linalg.LinAlgError:
            return replace(fit, converged=False)

    def with_colour(self, fit: Fit, rival: float, iterations: int = _ITERATIONS) -> Fit:
        """Refine `fit` together with a filter for its errors, if they are coloured."""
        e = likelihood.errors(fit, self.line)
        found = colour.choose(self.line, e, self.penalty, self.entry(fit))
        if not found.terms or e.std() < likelihood.FLOOR:
            return fit
        trial = self.minimise(replace(fit, colour=found), rival, iterations)
        return min(fit, trial, key=self.criterion)

    def with_noise_model(self, fit: Fit) -> Fit:
        """Give a refined fit the noise model that the data call for: gain, colour, both or none."""
        line = self.line
        plain = (
            self.minimise(replace(fit, colour=Colour.none(len(fit.system.C))))
            if fit.colour.terms
            else fit
        )
        if not np.isfinite(plain.cost):
            return fit
        bases = [plain]
        if not plain.gain:
            freed = replace(plain, gain=True)
            quadratic = likelihood.linearise(freed, line, likelihood.errors(plain, line))
            if quadratic.step(1e-9)[1] > (self.price(freed) - self.price(plain)) / 2:
                bases.append(self.minimise(freed, self.criterion(plain)))
        elif not diagnosis.diverges(plain.system.A, line):
            simulator = likelihood.settle(plain.system._replace(L=0 * plain.system.L), line)
            bases.insert(0, self.minimise(replace(simulator, direct=fit.direct)))
        best = min(fit, *bases, key=self.criterion)
        # Colour comes first. A gain shares the plant's poles, so where it does not beat colour by
        # itself it would only bend them towards the noise.
        for base in bases:
            if np.isfinite(base.cost) and (
                not base.gain or self.criterion(base) <= self.criterion(best) or len(bases) == 1
            ):
                best = min(best, self.with_colour(base, self.criterion(best)), key=self.criterion)
        return best

    def starts(self, order: int, direct: bool) -> Iterator[Result]:
        """Yield starts for the refinement, the most promising first."""
        proposals = self.proposals(order)
        yield from self.rank(proposals, gain=False, direct=direct)[:_SECOND_OPINIONS]
        yield from self.rank(proposals, gain=True, direct=direct)[:_SECOND_OPINIONS]
        truncated = self.proposals(order, spare=2)
        yield from self.rank(truncated, gain=False, direct=direct)[:_SECOND_OPINIONS]

    def of_order(self, order: int, direct: bool, known: Result | None = None) -> Result | None:
        """Return the best fit of one order, trying further starts only while there is doubt."""
        best: Result | None = None
        for start, proposal in chain([known] if known else [], self.starts(order, direct)):
            rival = self.criterion(best[0]) if best else np.inf
            if best and start.gain == best[0].gain:
                start = replace(start, colour=best[0].colour)
            trial = self.minimise(start, rival)
            if best is None or self.criterion(trial) < rival - 1:
                best = self.with_noise_model(trial), proposal
            # White errors vouch for a fit. Coloured ones may hide a missed mode, so then a second
            # start must reach the same minimum.
            fit = best[0]
            vouched = fit.white or abs(self.criterion(trial) - rival) <= 1
            if vouched and fit.converged and diagnosis.weakest_state(fit, self.line) < _DOUBT:
                break
        return best

    def sketch(self, order: int, direct: bool, rival: Fit | None) -> Result | None:
        """Return a quick fit of one order, good enough to compare with the other orders."""
        beat = self.criterion(rival) if rival else np.inf
        results = []
        for start, proposal in islice(self.starts(order, direct), 2):
            fit = self.minimise(start, beat if rival and rival.white else np.inf, _SKETCH)
            if not (rival and rival.white) or self.criterion(fit) < beat:
                fit = self.with_colour(fit, beat, _SKETCH)
            results.append((fit, proposal))
            if self.criterion(fit) < beat:
                break
        return self.best_of(results)

    def of_any_order(self, direct: bool, highest: int) -> Result | None:
        """Raise the order until two more states in a row, a complex pair, bring nothing."""
        best = None
        for order in range(1, highest + 1):
            if best and order > best[0].order + 2:
                break
            best = self.best_of([best, self.sketch(order, direct, best and best[0])])
        if best is None:
            return None
        # Sketches neglect the gain and may miss a minimum, so the winner's neighbours get a
        # thorough look unless its errors are white.
        best = self.of_order(best[0].order, direct, best)
        tried = set()
        while best and not (best[0].white and diagnosis.weakest_state(best[0], self.line) < _DOUBT):
            order = best[0].order
            tried.add(order)
            near = {order - 1, order + 1} & set(range(1, highest + 1)) - tried
            if not near:
                break
            tried |= near
            best = self.best_of([best, *(self.of_order(n, direct) for n in sorted(near))])
        return best

    def run(self, order: int | None, highest: int) -> tuple[Result | None, bool]:
        """Return the best fit, and whether the input reacts to the output."""

        def attempt(direct: bool) -> Result | None:
            return self.of_order(order, direct) if order else self.of_any_order(direct, highest)

        best = attempt(direct=True)
        if best is None:
            return None, False
        feedback, same_instant = diagnosis.feedback(best[0], self.line)
        # A controller that answers y within the same sample looks like a feedthrough D, and would
        # bias the poles. So D must explain more than that reaction could.
        if feedback and (strict := attempt(direct=False)):
            if self.criterion(strict[0]) < self.criterion(best[0]) + same_instant:
                best = strict
        return best, feedback
