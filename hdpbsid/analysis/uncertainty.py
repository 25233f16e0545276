"""A model's standard errors, by the delta method.

An estimated model carries independent errors of one standard deviation each, in its matrices and
delays. A quantity's variance is the sum of its squared changes along them.
"""

from collections.abc import Callable

import numpy as np
import scipy  # loads scipy.optimize only when it is first used
from numpy.typing import ArrayLike
from scipy.linalg import eig

from .._checks import Array
from ..model import Model
from .simulation.predictor import System

Z95 = 1.96  # standard errors either side that hold 95%


def std(model: Model, changes: Array, read: Callable[[Model], Array] | None = None) -> Array:
    """Sum a quantity's `changes` with each independent error; `read` takes it off a rival."""
    if not len(model._spread.A):
        return np.full(changes.shape[1:], np.nan)
    with np.errstate(all="ignore"):  # what the data say nothing of gets an infinite error
        std = np.linalg.norm(changes, axis=0)
        if read and model._rival:
            return np.hypot(std, (read(model._rival) - read(model)) / Z95)
    return std


def delay_errors(model: Model) -> Array:
    """Return how the delays move with each independent error, shape (errors, n_u)."""
    exact = np.zeros((len(model._spread.A), model.B.shape[1]))
    return exact if model._delay_spread is None else model._delay_spread


def with_delays(model: Model) -> System:
    """Return the independent errors, with those of the delays turned into changes of B and D."""
    shifts = (np.tensordot(delay_errors(model), dM, 1) for dM in model._system.along_delays())
    return System(*map(np.add, model._spread, shifts))


def pole_spread(model: Model) -> Array:
    """How each pole moves with each independent error, shape (errors, n)."""
    if not len(model.A):
        return np.empty((len(model._spread.A), 0))
    poles, left, right = eig(model.A, left=True)
    overlap = (left.conj() * right).sum(axis=0)
    moves = np.einsum("ai,jab,bi->ji", left.conj(), model._spread.A, right)
    nearest = np.abs(model.poles[:, None] - poles).argmin(axis=1)
    spread = (moves / np.where(overlap == 0, 1e-100, overlap))[:, nearest]
    spread[:, np.abs(model.poles).argsort()[: model.settings.get("integrators", 0)]] = 0
    if model._rival is None:
        return spread
    gaps = model._rival.poles - model.poles[:, None]
    return np.vstack([spread, gaps[scipy.optimize.linear_sum_assignment(abs(gaps))] / Z95])


def response_spread(model: Model, omega: ArrayLike) -> Array:
    """How the response moves with each independent error, shape (errors, M, n_y, n_u)."""
    s, resolvent = model._resolvent(omega)
    changes = model._spread.response_changes(model.C @ resolvent, resolvent @ model.B)
    G = model.frequency_response(omega)
    spread = changes * np.exp(-s * model.delays) - s * G * delay_errors(model)[:, None, None]
    if model._rival is None:
        return spread
    return np.vstack([spread, [G * np.log(model._rival.frequency_response(omega) / G) / Z95]])
