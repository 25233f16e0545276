"""The change to units in which time steps and channels are all of size 1, and back."""

from dataclasses import dataclass

import numpy as np

from .._checks import Array
from .._simulation.predictor import System
from .._simulation.timeline import Timeline, centre
from ..record import Record

_WITHIN_REACH = 4  # spreads of an input from its mean: further out, a model is only extrapolating
_RELUCTANCE = 1e3  # how much sooner the state gives way than the input, in finding an equilibrium


@dataclass(frozen=True)
class Units:
    """What was taken out of a timeline."""

    time: float
    u: Array  # (n_u,) spread of each input
    y: Array  # (n_y,)
    u_mean: Array  # (pieces, n_u)
    y_mean: Array  # (pieces, n_y)

    def restore(self, system: System) -> System:
        """Return a continuous-time A, B, C, D, K, or changes to them, in the user's units."""
        A, B, C, D, K = system
        h, y = self.time, self.y[:, None]
        return System(A / h, B / self.u / h, y * C, y * D / self.u, K / self.y / h)

    def operating_point(
        self, system: System, constants: Array, line: Timeline
    ) -> tuple[Array, Array]:
        """Return an equilibrium (u, y) of the fit, from the longest piece that has each output.

        Its input is zero if that lies within reach of the data, and otherwise the mean input. An
        integrator has an equilibrium at one input only, so the input may give way, reluctantly.
        """
        A, B, C, D, _ = system
        weights = line.durations.max() / _RELUCTANCE / np.linalg.norm(C, axis=0).clip(1e-12)
        reach = weights.clip(_RELUCTANCE)

        def equilibrium(piece: int, wanted: Array) -> tuple[Array, Array]:
            drift, level = np.split(constants[piece], [len(A)])
            u = (wanted - self.u_mean[piece]) / self.u
            x, du = np.split(np.linalg.lstsq(np.c_[A * reach, B], -drift - B @ u)[0], [len(A)])
            y = C @ (reach * x) + D @ (u + du) + level
            return wanted + self.u * du, self.y_mean[piece] + self.y * y

        longest = int(np.argmax(line.durations))
        mean = self.u_mean[longest]
        u, y = equilibrium(longest, np.where(np.abs(mean) < _WITHIN_REACH * self.u, 0, mean))
        measured = np.logical_or.reduceat(line.seen, line.starts[:-1])
        for i in np.flatnonzero(~measured[longest]):
            y[i] = equilibrium(int(np.argmax(line.durations * measured[:, i])), u)[1][i]
        return u, y


def normalise(line: Timeline, record: Record) -> tuple[Timeline, Units]:
    """Centre and scale a timeline, or say which channel of `record` carries no information."""
    same_piece = line.piece[1:] == line.piece[:-1]
    for name, u in zip(record.input_names, line.u.T, strict=True):
        if not (np.abs(np.diff(u))[same_piece] > 1e-14 * np.abs(u).max()).any():
            raise ValueError(
                f"Input {name!r} is constant, so its effect cannot be told from an offset. Leave "
                "it out, or excite it; a step test must include samples from before the step."
            )
    line, u_mean, y_mean = centre(line)
    u, y = line.u.std(axis=0), np.nanstd(line.y, axis=0)
    for name, spread, size in zip(record.output_names, y, np.abs(y_mean).max(axis=0), strict=True):
        if spread <= 1e-12 * size:
            raise ValueError(f"Output {name!r} is constant: check the sensor, or leave it out.")
    inputs = line.u / u
    values, vectors = np.linalg.eigh(inputs.T @ inputs / len(inputs))
    if values[0] < 1e-10:
        names = [n for n, v in zip(record.input_names, vectors[:, 0], strict=True) if abs(v) > 1e-3]
        raise ValueError(
            f"Inputs {names} are duplicates (linearly dependent), so their effects cannot be told "
            "apart. Leave one out, or excite them separately."
        )
    return line.in_units(line.interval, u, y), Units(line.interval, u, y, u_mean, y_mean)
