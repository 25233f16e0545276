"""The change to units in which time steps and channels are all of size 1, and back."""

from dataclasses import dataclass

import numpy as np

from ..._checks import Array
from ...analysis.simulation.predictor import System
from ...analysis.simulation.sample_grid import SampleGrid, centre
from ...record import Record

_WITHIN_REACH = 4  # spreads of an input from its mean: further out, a model is only extrapolating
_RELUCTANCE = 1e3  # how much sooner the state gives way than the input, in finding an equilibrium


@dataclass(frozen=True)
class Units:
    """What was taken out of a sample grid."""

    time: float
    u: Array  # (n_u,) spread of each input
    y: Array  # (n_y,)
    u_mean: Array  # (segments, n_u)
    y_mean: Array  # (segments, n_y)

    def apply(self, grid: SampleGrid) -> SampleGrid:
        """Return a sample grid, laid out as the one that gave these units, in them."""
        return grid.less(self.u_mean, self.y_mean).in_units(self.time, self.u, self.y)

    def restore(self, system: System) -> System:
        """Return a continuous-time A, B, C, D, K, or changes to them, in the user's units."""
        A, B, C, D, K = system
        h, y = self.time, self.y[:, None]
        return System(A / h, B / self.u / h, y * C, y * D / self.u, K / self.y / h)

    def operating_point(
        self, system: System, constants: Array, grid: SampleGrid, rest: Array | None
    ) -> tuple[Array, Array]:
        """Return an equilibrium (u, y) of the fit, from the longest segment that has each output.

        If the records started at `rest` under these inputs, shape (segments, n_u), it is where they
        started. Otherwise its input is zero if that lies within reach of the data, or else the mean
        input. An integrator has an equilibrium at one input only, so the input may give way,
        reluctantly.
        """
        A, B, C, D, _ = system
        shown = np.linalg.norm(C, axis=0)
        shown[shown == 0] = shown.max(initial=0)  # a physical state may reach no output directly
        weights = grid.durations.max() / _RELUCTANCE / shown.clip(1e-12)
        reach = weights.clip(_RELUCTANCE)

        def equilibrium(segment: int, wanted: Array) -> tuple[Array, Array]:
            push, trends = np.split(constants[segment], [len(A)])
            trends = trends.reshape(-1, len(C))
            level = (-1) ** np.arange(len(trends)) @ trends  # at the start of the segment
            u = (wanted - self.u_mean[segment]) / self.u
            x, du = np.split(np.linalg.lstsq(np.c_[A * reach, B], -push - B @ u)[0], [len(A)])
            y = C @ (reach * x) + D @ (u + du) + level
            return wanted + self.u * du, self.y_mean[segment] + self.y * y

        longest = int(np.argmax(grid.durations * (grid.opens | (rest is None))))
        mean = self.u_mean[longest]
        wanted = np.where(np.abs(mean) < _WITHIN_REACH * self.u, 0, mean)
        if rest is not None:
            wanted = mean + self.u * rest[longest]
            wanted[np.abs(wanted) < 1e-12 * self.u] = 0  # undo the rounding of the round trip
        u, y = equilibrium(longest, wanted)
        measured = np.logical_or.reduceat(grid.seen, grid.starts[:-1])
        for i in np.flatnonzero(~measured[longest]):
            y[i] = equilibrium(int(np.argmax(grid.durations * measured[:, i])), u)[1][i]
        return u, y


def choose_units(grid: SampleGrid, record: Record, stated: Array | None) -> Units:
    """Return the units for a sample grid, or say which channel of `record` carries no information.

    An input that never moves still makes a step, if it differs from one `stated` to come before.
    """
    grid = grid.delayed(0 * grid.delays)
    same_segment = grid.segment[1:] == grid.segment[:-1]
    moving = (np.abs(np.diff(grid.u, axis=0))[same_segment] > 1e-14 * np.abs(grid.u).max(0)).any(0)
    steps = np.zeros_like(grid.u)
    if stated is not None:
        steps = (grid.before - stated)[grid.segment] * ~moving * grid.opens[grid.segment, None]
    for name, informative in zip(record.input_names, moving | steps.any(axis=0), strict=True):
        if not informative and stated is not None:
            raise ValueError(
                f"Input {name!r} is constant at its level of rest, so it has no effect to show. "
                "Leave it out, or excite it. With no input left, use Record(t, None, y)."
            )
        if not informative:
            raise ValueError(
                f"Input {name!r} is constant, so its effect cannot be told from an offset. Leave "
                "it out, or excite it. If the plant rested until a step at the first sample, pass "
                "at_rest=True, and u_before unless it was zero. If it was already moving, and zero "
                "input gives zero output at rest, pass offsets=False."
            )
    grid, u_mean, y_mean = centre(grid)
    inputs = grid.u + steps
    u, y = np.sqrt((inputs**2).mean(axis=0)), np.nanstd(grid.y, axis=0)
    for name, spread, size in zip(record.output_names, y, np.abs(y_mean).max(axis=0), strict=True):
        if spread <= 1e-12 * size:
            raise ValueError(f"Output {name!r} is constant: check the sensor, or leave it out.")
    inputs /= u
    values, vectors = np.linalg.eigh(inputs.T @ inputs / len(inputs))
    if values.min(initial=1) < 1e-10:
        names = [n for n, v in zip(record.input_names, vectors[:, 0], strict=True) if abs(v) > 1e-3]
        raise ValueError(
            f"Inputs {names} are duplicates (linearly dependent), so their effects cannot be told "
            "apart. Leave one out, or excite them separately."
        )
    return Units(grid.interval, u, y, u_mean, y_mean)
