"""The two plants of the paper's section 5, its sweep, and noisy records of them."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment

from .. import _checks, hermite
from .._checks import Array
from ..model import Model
from ..record import Record

__all__ = [
    "add_noise",
    "clean_record",
    "hermite_sweep",
    "match_poles",
    "second_order",
    "sweep",
    "third_order",
]

_DURATION = 10.0  # s
_TOP_FREQUENCY = 8.0  # Hz
_SWEEP_ORDER = 250
_SAMPLES = 10_001  # the paper gives no sampling rate; this one is ours


def second_order() -> Model:
    """Return the plant of section 5.1: one input, two outputs, poles at -2 and -4."""
    return Model([[-2, 1], [0, -4]], [[0.5], [1.0]], [[1, 4], [2, 1]], [[0], [0]])


def third_order() -> Model:
    """Return the plant of section 5.2: one input, four outputs, poles near -5 and -1 ± j."""
    return Model(
        [[-0.2588, 0.2115, -9.5751], [0.7629, -6.7412, -10.4169], [0.0, 1.0, 0.0]],
        [[-10.1647], [450.71], [0.0]],
        [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [-0.1068, 0.1192, 0.0]],
        [[0.0], [0.0], [0.0], [-10.1647]],
    )


def sweep(t: ArrayLike) -> Array:
    """Return the linear sine sweep from 0 to 8 Hz in 10 s.

    Parameters
    ----------
    t : array_like, shape (N,)
        Instants in seconds.

    Returns
    -------
    ndarray, shape (N,)
    """
    return np.sin(np.pi * _TOP_FREQUENCY / _DURATION * _checks.real_array("t", t) ** 2)


def hermite_sweep(t: ArrayLike) -> Array:
    """Return the paper's input: the sweep rebuilt from its Hermite orders 0 to 250.

    Parameters
    ----------
    t : array_like, shape (N,)
        Increasing instants in seconds.

    Returns
    -------
    ndarray, shape (N,)
    """
    return hermite.reconstruct(_sweep_coefficients(), t, span=(0, _DURATION))[:, 0]


@lru_cache(maxsize=1)
def _sweep_coefficients() -> Array:
    t = np.linspace(0, _DURATION, _SAMPLES)
    return hermite.project(t, sweep(t), _SWEEP_ORDER, rule="trapezoid")


def clean_record(plant: Model, samples: int = _SAMPLES, *, raw: bool = False) -> Record:
    """Sample the noise-free response of `plant`, from rest, to the paper's 10 s input.

    The plant is simulated on a grid of 1 ms or finer whatever `samples` is, so a sparse record
    holds samples of the same experiment.

    Parameters
    ----------
    plant : Model
        A plant with one input.
    samples : int
        Number of evenly spaced instants.
    raw : bool
        Use `sweep` itself in place of `hermite_sweep`.

    Returns
    -------
    Record
    """
    intervals = _checks.integer("samples", samples, 2, 10**7) - 1
    stride = -(-(_SAMPLES - 1) // intervals)
    t = np.linspace(0, _DURATION, intervals * stride + 1)
    u = sweep(t) if raw else hermite_sweep(t)
    y = plant.simulate(Record(t, u, np.zeros((len(t), len(plant.C))), hold="linear"))
    return Record(t[::stride], u[::stride], y[::stride], hold="linear")


def add_noise(record: Record, snr: float, seed: Any) -> Record:
    """Add white Gaussian noise to each output, `snr` decibels below that output's mean square.

    Parameters
    ----------
    record : Record
    snr : float
        Signal-to-noise ratio in dB. The paper does not define it; this definition is ours.
    seed : int, SeedSequence or Generator
        The same seed gives the same noise pattern at every `snr`.

    Returns
    -------
    Record
    """
    sigma = np.sqrt(np.nanmean(record.y**2, axis=0)) * 10 ** (-snr / 20)
    return Record(
        record.t,
        record.u,
        record.y + sigma * np.random.default_rng(seed).standard_normal(record.y.shape),
        t_y=record.t_y,
        hold=record.hold,
        input_names=record.input_names,
        output_names=record.output_names,
    )


def match_poles(estimated: ArrayLike, true: ArrayLike) -> Array:
    """Return the indices that pair estimated poles with true ones in least squares.

    Parameters
    ----------
    estimated, true : array_like, shape (n,)

    Returns
    -------
    ndarray of int, shape (n,)
        ``estimated[indices]`` lines up with `true`.
    """
    # Two real poles are equally far from either member of a complex pair. A nudge settles such
    # ties, which rounding would otherwise decide differently on each machine.
    nudge = 1e-7 * np.abs(true).max() * (1 + 1j) * np.arange(np.size(true))
    distance = np.abs(np.subtract.outer(np.ravel(true) + nudge, estimated)) ** 2
    if distance.ndim != 2 or distance.shape[0] > distance.shape[1]:
        raise ValueError("Give 1-D arrays, with at least as many estimated poles as true ones.")
    return linear_sum_assignment(distance)[1]
