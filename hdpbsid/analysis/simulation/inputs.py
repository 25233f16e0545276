"""The inputs as functions of time, so that they can be read at any instant and with any delay."""

from typing import NamedTuple

import numpy as np

from ..._checks import Array


class Jumps(NamedTuple):
    """The J changes of the inputs that fall between two rows of a sample grid, in order of time."""

    row: Array  # (J,) the row before each
    left: Array  # (J,) the time that is left until the next row
    change: Array  # (J, n_u) in the inputs; under a linear hold, (J, 2 n_u), with their slopes

    def within(self, rows: slice) -> "Jumps":
        """Return those that follow these rows, which are then counted from the first."""
        kept = slice(*self.row.searchsorted([rows.start, rows.stop]))
        return Jumps(self.row[kept] - rows.start, self.left[kept], self.change[kept])


class Inputs(NamedTuple):
    """The input samples of all segments, on one clock.

    Each segment opens with a spare sample, which stands for all the time before it.
    """

    t: Array  # (K,)
    u: Array  # (K, n_u)
    slope: Array  # (K, n_u) the rate until the next sample; no columns if every hold is zero
    spares: Array  # (segments,) where the spare samples are
    tolerance: float  # instants this close differ by rounding alone
    lead_in: float  # the time after its first sample for which an input is known only roughly

    def read(self, clock: Array, spare: Array, delays: Array) -> tuple[Array, Array, Jumps]:
        """Return the delayed inputs and their slopes at N instants, and the jumps between those.

        `spare`, shape (N,), holds the spare sample of each instant's segment.
        """
        n_u, slopes = self.u.shape[1], self.slope.shape[1]
        u, slope = np.empty((len(clock), n_u)), np.empty((len(clock), slopes))
        found = [(np.empty(0, int), np.empty(0), np.empty((0, n_u + slopes)))]
        for delay in np.unique(delays):
            own, t = delays == delay, clock - delay
            latest = np.maximum(self.t.searchsorted(t + self.tolerance, "right") - 1, spare)
            u[:, own] = self.u.take(latest, axis=0)[:, own]
            if slopes:
                slope[:, own] = self.slope.take(latest, axis=0)[:, own]
                u[:, own] += slope[:, own] * (t - self.t[latest])[:, None]

            # The samples that take effect after one instant, and by the next.
            counts = np.diff(latest) * (np.diff(spare) == 0)
            row = np.repeat(np.arange(len(counts)), counts)
            k = latest[row] + 1 + np.arange(len(row)) - (np.cumsum(counts) - counts)[row]
            early = t[row + 1] - self.t[k] > self.tolerance
            row, k = row[early], k[early]
            change = self._changes(k) * np.r_[own, own[:slopes]]
            real = change.any(axis=1)
            found.append((row[real], (t[row + 1] - self.t[k])[real], change[real]))
        row, left, change = map(np.concatenate, zip(*found, strict=True))
        if len(left):  # times that differ by rounding alone share one matrix exponential
            left = np.round(left / left.max(), 9) * left.max()
        order = row.argsort(kind="stable")
        return u, slope, Jumps(row[order], left[order], change[order])

    def _changes(self, k: Array) -> Array:
        """How the inputs and their slopes change at samples `k`."""
        jump = self.u[k] - self.u[k - 1]
        if not self.slope.size:
            return jump
        glide = self.slope[k - 1] * (self.t[k] - self.t[k - 1])[:, None]
        return np.hstack([jump - glide, self.slope[k] - self.slope[k - 1]])
