"""A model's step response, with its standard errors."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Array
from ..model import Model, StepResponse
from . import characteristics
from .uncertainty import std, with_delays

_SETTLED = 5  # time constants, after which a step response is within 1% of its end
_MOST_CYCLES = 20  # of the slowest oscillation: more would blur on a plot


def step_response(model: Model, t: ArrayLike | None) -> StepResponse:
    """Return the response from rest to a unit step of each input, with its standard errors."""
    if not model.B.shape[1]:
        raise ValueError('The model has no input to step. Use simulate(record, x0="fit").')
    t = np.linspace(0, _settling(model), 400) if t is None else _checks.real_array("t", t).ravel()
    if not np.isfinite(t).all():
        raise ValueError("t holds NaN or infinite values: pass finite instants.")
    y, changes = _step(model, t)
    return StepResponse(t, y, std(model, changes, lambda model: _step(model, t)[0]))


def _step(model: Model, t: Array) -> tuple[Array, ...]:
    """The step response, and how it moves with each independent error."""
    along = with_delays(model)
    each = [
        characteristics.step(model._system, along, j, t - d) for j, d in enumerate(model.delays)
    ]
    return tuple(np.stack(parts, axis=-1) for parts in zip(*each, strict=True))


def _settling(model: Model) -> float:
    """Return a time by which the step response has shown what it does."""
    poles, delay = model.poles, model.delays.max()
    poles = poles[np.abs(poles) > 1e-9 * np.abs(poles).max(initial=0)]
    rates = np.maximum(np.abs(poles.real) / _SETTLED, np.abs(poles) / (2 * np.pi * _MOST_CYCLES))
    if (poles.real > 0).any():
        rates = np.r_[max(rates.min(), poles.real.max() / _SETTLED)]
    return delay + (1 / rates.min() if len(rates) else max(delay, 10 * model._interval))
