"""Whether the input answers the output, as it does under a controller."""

from functools import cached_property
from itertools import pairwise, product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import qr
from scipy.special import chdtri

from ..._checks import Array
from ...analysis.simulation.sample_grid import SampleGrid
from .residuals import orthonormal

FALSE_ALARM = 1e-5  # a sweep asks dozens of times, and should still seldom be misled
_LAGS, _FEWEST_LAGS = 12, 3  # more than any usual controller's order; enough for a smooth input
_ROWS = 15_000  # enough to show a loop
_ROWS_PER_WEIGHT = 5  # with fewer, a regression's statistic is far from its χ² law
_FORMULA = 1e-4  # an input whose past predicts it to this share of its spread answers nothing
_HELD = 0.25  # an input that stays put for this share of its steps does not answer every sample
_KEPT = 0.99  # share of the rows, those with the input's smaller surprises
_SWITCHES = 6  # three cycles, the least that shows a threshold


class LoopTest:
    """Regressions of the input on its own past and on more."""

    def __init__(self, grid: SampleGrid) -> None:
        self.delayed = bool(grid.delays.min(initial=1) > 0)
        self.measured = grid.seen.any(axis=1)
        self.u, self.y = grid.u[self.measured], np.nan_to_num(grid.y[self.measured])
        count, channels = len(self.u), self.u.shape[1] + self.y.shape[1]
        self.lags = lags = min(_LAGS, count // (2 * _ROWS_PER_WEIGHT * channels))
        segment, whole = grid.segment[self.measured], grid.seen[self.measured].all(axis=1)
        complete = sliding_window_view(whole, lags + 1).all(axis=1)
        self.rows = lags + np.flatnonzero((segment[lags:] == segment[: count - lags]) & complete)
        enough = len(self.rows) >= _ROWS_PER_WEIGHT * lags * channels
        self.possible = lags >= _FEWEST_LAGS and enough and bool(np.ptp(self.u, axis=0).any())
        if len(self.rows) > _ROWS:  # a regular stride could miss every step of a staircase
            self.rows = np.random.default_rng(0).choice(self.rows, _ROWS, replace=False)
        if self.possible:  # a few changes of set point would drown all that the controller does
            surprise = np.abs(self._unexplained(self.u[self.rows])).max(axis=1)
            self.rows = self.rows[surprise <= np.quantile(surprise, _KEPT)]

    def answers(self, w: Array) -> bool:
        """Whether past outputs, and past errors `w` too, help to predict an input.

        Noise in the output can reach the input only through feedback. Outputs alone may help by
        recalling old inputs, and a poor model's errors by following a sweep.
        """
        return self.possible and self._helps(self.y) and self._helps(w[self.measured])

    def _helps(self, f: Array) -> bool:
        """Granger's test, in White's form, which allows for noise that is louder at some times."""
        past, surprises = map(self._unexplained, (self._past(f), self.u[self.rows]))
        limit = chdtri(past.shape[1], FALSE_ALARM / self.u.shape[1])
        scores = (orthonormal(past * s[:, None]) for s in surprises.T if s.std() > _FORMULA)
        return any(np.sum(score.sum(axis=0) ** 2) > limit for score in scores)

    @cached_property
    def same_instant(self) -> float:
        """How much the present output lowers Schwarz's criterion for predicting the input.

        The length of the past is chosen too, so the figure is highest for a simple controller.
        It is zero unless chance is ruled out.
        """
        held = np.mean(np.diff(self.u, axis=0) == 0, axis=0).min(initial=1) > _HELD
        if held or self.delayed or not self.possible:
            return 0.0
        past, now = self._past(np.hstack([self.u, self.y])), self.y[self.rows]
        blind = min(self._criterion(now[:, :0], f) for f in (past, self._past(self.u)))
        gain = blind - self._criterion(now, past)
        real = gain > chdtri(now.shape[1] * self.u.shape[1], FALSE_ALARM)
        return gain * len(self.u) / len(self.rows) if real else 0.0

    def _unexplained(self, f: Array) -> Array:
        """Return what the inputs' own past leaves of `f`."""
        own = orthonormal(np.c_[np.ones(len(self.rows)), self._past(self.u)])
        return f - own @ (own.T @ f)

    def _past(self, f: Array) -> Array:
        return np.hstack([f[self.rows - k] for k in range(1, self.lags + 1)])

    def _criterion(self, now: Array, past: Array) -> float:
        """Return the least criterion of the input's regression on `now` and any length of past."""
        count, n_u = len(self.rows), self.u.shape[1]
        R = qr(np.hstack([np.ones((count, 1)), now, past, self.u[self.rows]]), mode="raw")[1]
        floor = count * _FORMULA**2 * np.eye(n_u)
        sizes = 1 + now.shape[1] + past.shape[1] // self.lags * np.arange(self.lags + 1)
        costs = [np.linalg.slogdet(R[k:, -n_u:].T @ R[k:, -n_u:] + floor)[1] for k in sizes]
        return float(np.min(count * np.array(costs) + np.log(count) * n_u * sizes))


def is_relay(grid: SampleGrid) -> bool:
    """Whether an input switches, at irregular times, just when an output passes a threshold.

    Such an input is no linear function of the past, and it moves too seldom for a regression.
    """
    grid = grid.delayed(0 * grid.delays)
    # The controller may act on the sample at the switch, or on the one before it.
    for u, y, lag, sign in product(grid.u.T, grid.y.T, (0, 1), (1, -1)):
        switches = 1 + np.flatnonzero(np.diff(u))
        if len(switches) >= _SWITCHES and len(np.unique(u)) == 2:
            waits = np.diff(switches)
            spells = [sign * y[a - lag : b - lag + 1] for a, b in pairwise(switches)]
            # An output that leaps across its range at each switch is answering the input.
            if np.median(np.abs(y[switches] - y[switches - 1])) > (np.nanmax(y) - np.nanmin(y)) / 2:
                continue
            if np.ptp(waits[2:] - waits[:-2]) and all(
                np.nanmin([s[-1] for s in kind]) > np.nanmax(np.hstack([s[:-1] for s in kind]))
                for kind in (spells[::2], [-s for s in spells[1::2]])
            ):
                return True
    return False
