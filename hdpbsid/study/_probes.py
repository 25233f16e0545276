"""Small measurements that both the claims and the limits of the method rest on."""

from typing import Any

import numpy as np
from numpy.linalg import matrix_power
from scipy.linalg import solve_sylvester

from .. import hermite
from .._checks import Array
from ..methods.hd import hd_pbsid
from ..model import Model
from ..record import Record
from . import montecarlo, plants
from ._claim import relative
from .experiments import SEED, Setup, Study, paired

PAPER = Setup()  # section 5.1
ALPHA = hermite.scaling(10, PAPER.n_max)


def grid(n_max: int) -> tuple[Array, float]:
    """Return instants and their step, on which a plain sum integrates h_m h_n to rounding."""
    reach = np.sqrt(2 * n_max + 1) + 8
    step = 2 / reach
    return step * np.arange(-np.ceil(reach / step), np.ceil(reach / step) + 1), step


def plain_norm(order: int) -> float:
    """Return ‖h_n‖² from the recurrence as printed, started from exp(-t²/2)."""
    t, step = grid(order)
    previous, current = 0 * t, np.pi**-0.25 * np.exp(-(t**2) / 2)
    for n in range(order):
        previous, current = (
            current,
            t * np.sqrt(2 / (n + 1)) * current - np.sqrt(n / (n + 1)) * previous,
        )
    return float(step * current @ current)


def states(record: Record, x0: Any = None) -> Array:
    """Return the second-order plant's state along the record, shape (N, 2)."""
    return Model(PAPER.plant.A, PAPER.plant.B, np.eye(2), np.zeros((2, 1))).simulate(record, x0=x0)


def coefficients(values: Array) -> Array:
    """Project samples on the paper's instants to the paper's order."""
    return hermite.project(PAPER.clean.t, values, PAPER.n_max)


def state_equation(*, at_rest: bool) -> tuple[float, float]:
    """Return the residual of X 𝒟/α = A X + B U, without the boundary terms and with them.

    The top order is left out, as truncation alone spoils it. Away from rest, the plant starts at
    (1, -1) and its input is a cosine that never fades.
    """
    record = PAPER.clean
    if not at_rest:
        record = Record(record.t, np.cos(2 * record.t), record.y)
    x = states(record, None if at_rest else [1, -1])
    X, U = coefficients(x), coefficients(record.u)
    ends = hermite.functions(PAPER.n_max, np.array([-5, 5]) / ALPHA)
    boundary = x[[0, -1]].T * [1, -1] @ ends.T / ALPHA
    left = X @ hermite.derivative_matrix(PAPER.n_max) / ALPHA
    right = PAPER.plant.A @ X + PAPER.plant.B @ U
    bare, full = (relative(M[:, :-1], right[:, :-1]) for M in (left, left - boundary))
    return bare, full


def expansion(beta: float, gamma: float, past: int = 10) -> tuple[Array, Array, Array]:
    """Return Ā', 𝒦^p and 𝒵 for the second-order plant without noise, where K = 0."""
    A = (PAPER.plant.A + beta * np.eye(2)) / gamma
    blocks = [coefficients(PAPER.clean.u)]
    for _ in range(past):
        blocks.append(hermite.solve_modified(blocks[-1], alpha=ALPHA, beta=beta, gamma=gamma))
    K = np.hstack([matrix_power(A, k) @ PAPER.plant.B / gamma for k in range(past)][::-1])
    return A, K, np.vstack(blocks[:0:-1])


def expansion_error(beta: float, gamma: float) -> float:
    """Return the relative error of X ≈ 𝒦^p 𝒵 at p = 10.

    X solves the state equation in coefficients exactly, so that this is the error of dropping
    Ā'^p alone; `state_equation` measures that of the equation itself.
    """
    _, K, Z = expansion(beta, gamma)
    derivative = hermite.derivative_matrix(PAPER.n_max) / ALPHA
    X = solve_sylvester(-PAPER.plant.A, derivative, PAPER.plant.B @ coefficients(PAPER.clean.u))
    return relative(K @ Z, X)


def smallest_gain(n_max: int, beta: float) -> float:
    """Return the smallest singular value of 𝒟' over its largest."""
    s = np.linalg.svd(
        hermite.modified_operator(n_max, alpha=ALPHA, beta=beta, gamma=20), compute_uv=False
    )
    return float(s[-1] / s[0])


def identify(record: Record, setup: Setup = PAPER) -> Model:
    """Call `hd_pbsid` with the settings of `setup`."""
    names = ("n_max", "beta", "gamma", "past", "future")
    return hd_pbsid(record, setup.order, **{name: getattr(setup, name) for name in names})


def pole_errors(model: Model, plant: Model) -> Array:
    """Return estimated minus true poles, shape (n,)."""
    return paired(model.poles, plant.poles) - plant.poles


def typical_error(study: Study, clean: Record, snr: float, setup: Setup = PAPER) -> float:
    """Return the typical error, as `Outcome.typical` defines it, on a record of our own."""

    def trial(rng: np.random.Generator) -> float:
        errors = pole_errors(identify(plants.add_noise(clean, snr, rng), setup), setup.plant)
        return np.abs(errors / setup.plant.poles).max()

    worst = montecarlo.run(trial, study.extra_trials, seed=SEED).values
    return float(np.median(np.where(np.isnan(worst), np.inf, worst)))


def long_record(seconds: int) -> Record:
    """Repeat the paper's input for this long, at 200 Hz and 20 dB, on the third-order plant."""
    t = np.linspace(0, seconds, 200 * seconds + 1)
    u = np.resize(plants.hermite_sweep(t[:2000]), len(t))
    y = plants.third_order().simulate(Record(t, u, np.zeros((len(t), 4)), hold="linear"))
    return plants.add_noise(Record(t, u, y, hold="linear"), 20, SEED)
