"""The choice among time scales, windows, noise models and orders."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from .._checks import Array
from .._predictor import System
from .._timeline import Timeline
from . import colour as arma
from . import diagnosis, likelihood
from .coordinates import balance, from_kalman_gain
from .likelihood import Fit
from .subspace import Signals, View

HIGHEST_AUTOMATIC_ORDER = 12
_SEGMENTS = 24  # enough for a start, and the cost of the first stage does not grow with N
_ITERATIONS = 60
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

    def criterion(self, fit: Fit) -> float:
        """Schwarz's criterion. Constants pay Akaike's lower price, as each sees only one piece."""
        return fit.cost + self.penalty * fit.parameters + 2 * fit.constants.size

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
        with suppress(np.linalg.LinAlgError):
            if size <= future * self.line.y.shape[1]:
                matrices, s = view.model(size, past, future)
                A, B, C, D, K = balance(System(*matrices), 1 / self.line.durations.max())[0]
                n = order
                return [Proposal((A[:n, :n], B[:n], C[:, :n], D, K[:n]), s, view, past, future)]
        return []

    def rank(
        self, proposals: list[Proposal], *, gain: bool, direct: bool, colour: Array | None = None
    ) -> list[Result]:
        """Try each proposal on the samples, as a simulator or with its `gain`; best first."""
        ranked = []
        for proposal in proposals:
            self.tick()
            A, B, C, D, K = proposal.matrices
            with suppress(np.linalg.LinAlgError):
                L = np.zeros_like(K)
                if gain or diagnosis.diverges(A, self.line):
                    L = from_kalman_gain(A, C, K * gain, 1.0)
                fit = likelihood.settle(System(A, B, C, D * direct, L), self.line, colour)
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

    def minimise(self, fit: Fit, rival: float = np.inf) -> Fit:
        """Refine `fit`, giving up once its criterion cannot come down to `rival`."""
        try:
            rival -= self.criterion(fit) - fit.cost
            return likelihood.minimise(fit, self.line, self.tick, _ITERATIONS, rival)
        except np.linalg.LinAlgError:
            return replace(fit, converged=False)

    def with_noise_model(self, fit: Fit) -> Fit:
        """Give a refined fit the noise model that the data call for: gain, colour, both or none."""
        line = self.line
        plain = replace(fit, colour=fit.colour[:, :, :0])
        best, other = fit, None
        if fit.colour.size:
            plain = self.minimise(plain)
        if plain.gain and not diagnosis.diverges(plain.system.A, line):
            other = likelihood.settle(plain.system._replace(L=0 * plain.system.L), line)
            other = self.minimise(replace(other, direct=fit.direct))
        elif not plain.gain and np.isfinite(plain.cost):
            other = replace(plain, gain=True)
            promise = likelihood.linearise(other, line, likelihood.errors(plain, line)).promise(
                1e-9
            )
            worthwhile = promise > self.penalty * other.system.L.size / 2
            other = self.minimise(other) if worthwhile else None
        bases = [base for base in (plain, other) if base and np.isfinite(base.cost)]
        best = min([best, *bases], key=self.criterion)
        for base in sorted(bases, key=lambda base: base.gain):
            colour = arma.choose(line, likelihood.errors(base, line), self.penalty)
            if colour.size:
                trial = self.minimise(replace(base, colour=colour), self.criterion(best))
                best = min(best, trial, key=self.criterion)
        return best

    def of_order(self, order: int, direct: bool, rival: float = np.inf) -> Result | None:
        """Return the best fit of one order, trying further starts only if there is doubt."""
        best: Result | None = None

        def starts() -> Iterator[Result]:
            proposals = self.proposals(order)
            simulators = self.rank(proposals, gain=False, direct=direct)
            yield from simulators[:1]
            yield from simulators[1:_SECOND_OPINIONS]
            yield from self.rank(proposals, gain=True, direct=direct)[:_SECOND_OPINIONS]
            truncated = self.proposals(order, spare=2)
            yield from self.rank(truncated, gain=False, direct=direct)[:_SECOND_OPINIONS]

        for start, proposal in starts():
            if best is None:
                best = self.with_noise_model(self.minimise(start)), proposal
            else:
                if not start.gain:
                    start = replace(start, colour=best[0].colour)
                trial = self.minimise(start, self.criterion(best[0]))
                if self.criterion(trial) < self.criterion(best[0]) - 1:
                    best = self.with_noise_model(trial), proposal
            fit = best[0]
            white = not fit.gain and not fit.colour.size
            if white and self.criterion(fit) > rival:
                break
            if white and fit.converged and diagnosis.weakest_state(fit, self.line) < _DOUBT:
                break
        return best

    def of_any_order(self, direct: bool, highest: int) -> Result | None:
        """Raise the order until two more states in a row, a complex pair, bring nothing."""
        best, lowest = None, np.inf
        for order in range(1, highest + 1):
            if best and order > len(best[0].system.A) + 2:
                break
            result = self.of_order(order, direct, lowest)
            if result and self.criterion(result[0]) < lowest:
                best, lowest = result, self.criterion(result[0])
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
