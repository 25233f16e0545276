"""The ways to improve one fit, each kept only if Schwarz's criterion approves."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._timeline import Timeline
from . import colour, diagnosis, likelihood
from .colour import Colour
from .coordinates import directions, truncate
from .fit import FLOOR, Fit, SharedOffset, errors, evaluate
from .modes import with_strongest_mode
from .quadratic import Quadratic
from .units import Units

_ITERATIONS = 60
SKETCH = 10  # iterations of a fit that only has to compare orders


class Refiner:
    """Refines fits to one timeline, and remembers the best simulator of each kind."""

    def __init__(self, line: Timeline, units: Units, tick: Callable[[], object]) -> None:
        self.line, self.units, self.tick = line, units, tick
        self.penalty = float(np.log(line.seen.sum()))
        self.simulators: dict[tuple[int, bool], Fit] = {}  # by order and direct

    def price(self, fit: Fit) -> float:
        """Schwarz's penalty. For constants it falls to Akaike's as the pieces grow many."""
        entries = (fit.gain + bool(fit.colour.terms)) * self.entry(fit)
        each = 2 + (self.penalty - 2) / len(fit.constants)
        return self.penalty * fit.parameters + each * fit.free_constants + entries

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

    def minimise(self, fit: Fit, rival: float = np.inf, iterations: int = _ITERATIONS) -> Fit:
        """Refine `fit`, giving up once its criterion cannot come down to `rival`."""
        try:
            goal = rival - self.price(fit)
            fit = likelihood.minimise(fit, self.line, self.tick, iterations, goal)
        except np.linalg.LinAlgError:
            return replace(evaluate(fit, self.line)[0], converged=False)
        key = fit.order, fit.direct
        if fit.white and fit.cost <= self.simulators.get(key, fit).cost:
            self.simulators[key] = fit
        return fit

    def as_simulator(self, fit: Fit) -> Fit:
        """Return the same plant with no noise model."""
        system = fit.system._replace(L=0 * fit.system.L)
        return replace(likelihood.settle(system, self.line), direct=fit.direct)

    def truncated(self, fit: Fit, order: int) -> Fit:
        """Return a simulator's strongest states, refined."""
        smaller = replace(fit, system=truncate(fit.system, 1 / self.line.durations.max(), order))
        return self.minimise(self.as_simulator(smaller), iterations=SKETCH)

    def with_new_mode(self, fit: Fit, size: int) -> Fit:
        """Return a simulator with `size` more states, placed where its errors suggest."""
        if not np.isfinite(fit.cost):
            return fit
        system = with_strongest_mode(fit.system, self.line, errors(fit, self.line), size)
        return self.as_simulator(replace(fit, system=system))

    def with_colour(self, fit: Fit, rival: float, iterations: int = _ITERATIONS) -> Fit:
        """Refine `fit` together with a filter for its errors, if they are coloured."""
        if not np.isfinite(fit.cost) or (e := errors(fit, self.line)).std() < FLOOR:
            return fit
        found = colour.choose(self.line, e, self.penalty, self.entry(fit))
        if not found.terms:
            return fit
        trial = self.minimise(replace(fit, colour=found), rival, iterations)
        return min(fit, trial, key=self.criterion)

    def with_noise_model(self, fit: Fit) -> Fit:
        """Give a refined fit the noise model that the data call for: gain, colour, both or none."""
        plain = fit
        if fit.colour.terms:
            plain = self.minimise(replace(fit, colour=Colour.none(len(fit.system.C))))
        if not np.isfinite(plain.cost):
            return fit
        if plain.gain and diagnosis.diverges(plain.system.A, self.line):
            return min(fit, self.with_colour(plain, self.criterion(fit)), key=self.criterion)

        simulator = self.minimise(self.as_simulator(plain)) if plain.gain else plain
        best = self.with_colour(simulator, self.criterion(fit))
        if fit.colour.terms:
            best = min(fit, best, key=self.criterion)
        predictor = replace(plain, gain=True)
        if not plain.gain:
            only_gain = directions(plain.system, "L")
            quadratic = Quadratic(predictor, self.line, errors(plain, self.line), only_gain)
            if quadratic.step(1e-9)[1] < (self.price(predictor) - self.price(plain)) / 2:
                return best
            predictor = self.minimise(predictor, self.criterion(plain))
        # A gain shares the plant's poles. Unless it beats colour by itself, it would only bend
        # them towards the noise. White noise it must beat by a margin, as a barely stable
        # predictor lets the start state fit the noise.
        if (
            self.criterion(predictor)
            <= self.criterion(best) - best.white * fit.order * self.penalty
        ):
            return self.with_colour(predictor, self.criterion(best))
        return best

    def with_shared_offset(self, fit: Fit) -> Fit:
        """Give all pieces one operating point if they agree on it: short ones then say far more."""
        if len(fit.constants) == 1 or not np.isfinite(fit.cost):
            return fit
        units, (A, _, C, _, _) = self.units, fit.system
        u_mean, y_mean = (
            (m - m.mean(axis=0)) / s for m, s in ((units.u_mean, units.u), (units.y_mean, units.y))
        )
        shared = SharedOffset(u_mean, y_mean, np.zeros((len(u_mean), len(A))), np.zeros(len(C)))
        # Start from the states that each piece's drift implies, and their mean level.
        drift, level = np.hsplit(fit.constants - shared.constants(fit.system), [len(A)])
        states = np.linalg.lstsq(A, drift.T)[0].T
        shared = shared._replace(states=states, level=(level - states @ C.T).mean(axis=0))
        trial = replace(fit, constants=shared.constants(fit.system), shared=shared)
        trial = self.minimise(trial, self.criterion(fit))
        return trial if trial.converged and self.criterion(trial) < self.criterion(fit) else fit
