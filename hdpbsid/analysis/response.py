"""A model run over a record: simulated, or predicting some samples ahead."""

import re
import warnings
from typing import NamedTuple

import numpy as np
import scipy  # loads scipy.signal, which is slow to import, only when it is first used
from numpy.typing import ArrayLike
from scipy.linalg import expm

from .. import _checks
from .._checks import Array
from ..model import Model
from ..record import Record, require_record
from .simulation.noise_filter import NoiseFilter
from .simulation.predictor import System, best_constants, run
from .simulation.sample_grid import SampleGrid, centre, lay_out
from .simulation.stability import diverges, from_kalman_gain

_SAME_RATE = 0.2  # a filter fitted sample by sample serves intervals within this share of its own


class Response(NamedTuple):
    """A model's run over a record, with a row for each output instant."""

    outputs: Array  # (N_y, n_y)
    errors: Array  # (N_y, n_y) NaN where the output is missing or the input unknown
    inputs: Array  # (N_y, n_u) delayed, and less their mean
    bad: Array  # (N_y, n_y) the samples that were set aside when the model was identified


def simulate(model: Model, record: Record, x0: ArrayLike | str | None) -> Array:
    """Return the outputs at ``record.t_y``, from a start state that is given, zero or fitted."""
    if isinstance(x0, str):
        if x0 != "fit":
            raise ValueError(f'x0 must be a state vector, "fit" or None, not {x0!r}.')
        return respond(model, record, prediction=False).outputs
    require_channels(model, record, outputs=False)
    start = np.zeros(len(model.A)) if x0 is None else _checks.real_array("x0", x0).ravel()
    if start.shape != (len(model.A),) or not np.isfinite(start).all():
        raise ValueError(f"x0 must hold {len(model.A)} finite numbers, one for each state.")
    grid = lay_out([record], whole=True).delayed(model.delays, model.u_offset)
    system = System(model.A, model.B, model.C, model.D, np.zeros_like(model.K))
    # Count the state from x0: that turns the start state into a constant drive and offset.
    drift = model.A @ start - model.B @ model.u_offset
    level = model.C @ start - model.D @ model.u_offset + model.y_offset
    return run(system, grid, np.r_[drift, level][None])[grid.rows]


class Run(NamedTuple):
    """A model and a record in units where the step and the channels have size 1."""

    grid: SampleGrid
    time: float
    u: Array  # (n_u,)
    y: Array  # (n_y,)
    y_mean: Array  # (segments, n_y) what was taken from the outputs
    bad: Array  # (N_y, n_y) as in `Response`
    predicts: bool
    system: System
    basis: Array  # (n + n_y, free) the directions in which a segment's constants may move

    def scaled(self, system: System) -> System:
        """Return A, B, C, D and K, or changes to them, in these units."""
        (A, B, C, D, K), h, y = system, self.time, self.y[:, None]
        return System(A * h, B * self.u * h, C / y, D * self.u / y, K * self.y * h)


def prepare(model: Model, record: Record, prediction: bool | None, whole: bool = False) -> Run:
    """Lay out a record for a simulation or a prediction: by default, a simulation if it can be."""
    offsets, n_y = model.settings.get("offsets", True), len(model.C)
    before = model.u_offset if model.settings.get("start") == "stated" else None
    grid = lay_out([record], whole=whole).delayed(model.delays, before)
    unusable, bad = np.tile(~grid.arrived[:, None], n_y), _among(model.set_aside, record)
    unusable[grid.rows] |= bad
    grid = grid.without(unusable)
    if grid.seen.sum(axis=0).min() <= len(model.A) + 1:
        raise ValueError(
            "Too few samples: fitting the start state needs more measured values of each output "
            "than the model has states, after its delay. Use a longer record."
        )
    if (unstable := diverges(model.A, grid)) and not prediction:
        message = "The model is unstable, so its simulation of this record diverges. "
        if prediction is not None:
            raise ValueError(message + "Use predict, or fit with prediction=True.")
        warnings.warn(message + "One-step prediction is used (prediction=True).", stacklevel=4)
        prediction = True

    centred, _, y_mean = centre(grid)
    u, y = (np.where(s > 0, s, 1) for s in (centred.u.std(axis=0), np.nanstd(centred.y, axis=0)))
    h, basis = grid.interval, np.eye(len(model.A) + n_y)
    grid = (centred if offsets else grid).in_units(h, u, y)
    setup = Run(grid, h, u, y, y_mean * offsets, bad, bool(prediction), model._system, basis)
    A, B, C, D, K = setup.scaled(model._system)
    try:
        L = from_kalman_gain(A, C, K) if prediction and (K.any() or unstable) else 0 * K
    except np.linalg.LinAlgError:
        raise ValueError(
            "No stable predictor exists: the outputs do not see an unstable mode of the model."
        ) from None
    return setup._replace(system=System(A, B, C, D, L), basis=basis if offsets else np.r_[A, C])


def respond(model: Model, record: Record, prediction: bool | None, steps: int = 1) -> Response:
    """Simulate, or predict `steps` ahead, with the start state and offsets fitted by least squares.

    With `prediction` None, predict only if a simulation would diverge.
    """
    require_channels(model, record)
    setup = prepare(model, record, prediction)
    system, grid, y = setup.system, setup.grid, setup.y
    filters = setup.predicts and abs(setup.time / model._interval - 1) < _SAME_RATE
    noise_filter = model._noise_filter if filters else NoiseFilter.none(len(y))
    with np.errstate(all="ignore"):
        drift = model.settings.get("drift", 0) * setup.predicts
        constants = best_constants(system, grid, drift, basis=None if drift else setup.basis)
        outputs = run(system, grid, constants) - _invented_drift(grid, constants, drift)
        errors = noise_filter.whiten(grid, np.where(grid.seen, grid.y - outputs, 0))
        outputs = np.where(grid.seen, grid.y - errors, outputs)[grid.rows]
        outputs -= _learnt_since(system, noise_filter, grid, errors[grid.rows], steps)
    errors, level = (grid.y[grid.rows] - outputs) * y, setup.y_mean[grid.segment[grid.rows]]
    inputs = grid.u[grid.rows] * setup.u
    return Response(outputs * y + level, errors, inputs - inputs.mean(axis=0), setup.bad)


def _invented_drift(grid: SampleGrid, constants: Array, degree: int) -> Array:
    """Return how far a fitted drift strays from its measured part, shape (N, n_y).

    Less this, it runs straight across missing samples, and stays level beyond the outermost.
    """
    invented = np.zeros_like(grid.y)
    for segment, i in np.ndindex(len(constants), grid.y.shape[1]) if degree else ():
        rows = slice(*grid.starts[segment : segment + 2])
        weights = constants[segment, -degree * grid.y.shape[1] :].reshape(degree, -1)[:, i]
        t, seen = grid.t[rows], grid.seen[rows, i]
        drift = grid.trends(degree, rows)[:, 1:] @ weights
        if seen.any():
            invented[rows, i] = drift - np.interp(t, t[seen], drift[seen])
    return invented


def _among(set_aside: Array, record: Record) -> Array:
    """Mark the samples of a record that are in the list, by their instant and their value."""
    rows = record.t_y.searchsorted(set_aside["time"]).clip(max=len(record.t_y) - 1)
    outputs, bad = set_aside["output"], np.zeros(record.y.shape, bool)
    same = (record.t_y[rows] == set_aside["time"]) & (record.y[rows, outputs] == set_aside["value"])
    bad[rows[same], outputs[same]] = True
    return bad


def _learnt_since(
    system: System, noise_filter: NoiseFilter, grid: SampleGrid, w: Array, steps: int
) -> Array:
    """Return what each one-step prediction owes to the last `steps` - 1 innovations `w`.

    A prediction is the simulation plus the noise model's response to all earlier innovations. Less
    this part, it uses nothing that was measured in the last `steps` - 1 instants.
    """
    A, _, C, _, L = system
    owed, steps = np.zeros_like(w), min(steps, len(w))
    if steps == 1 or not (L.any() or noise_filter.terms):
        return owed
    seen, segment, outputs = grid.seen[grid.rows], grid.segment[grid.rows], np.arange(len(C))
    gaps, kind = np.unique(np.diff(grid.t[grid.rows]).clip(0).round(9), return_inverse=True)
    transitions = expm(np.multiply.outer(gaps, A))[kind]
    pulse = np.eye(1, steps)[0]
    inverses = (noise_filter.polynomials(i)[::-1] for i in range(len(C)))
    echoes = np.array([scipy.signal.lfilter(*inverse, pulse) for inverse in inverses])
    # Follow the effect of every innovation at once, one instant further in each round.
    x, e, age = np.zeros((len(w), len(A))), w, np.zeros(w.shape, int)
    for k in range(1, steps):
        x = np.einsum("kij,kj->ki", transitions[k - 1 :], (x + e @ L.T)[:-1])
        age = age[:-1] + seen[k:]
        e = w[:-k] * echoes[outputs, age] * seen[k:]
        owed[k:] += np.where((segment[k:] == segment[:-k])[:, None], x @ C.T + e, 0)
    return owed


def percent(record: Record, errors: Array) -> Array:
    """Return 100 (1 - ‖error‖ / ‖y - mean‖) for each output."""
    spread = np.nanstd(np.where(np.isnan(errors), np.nan, record.y), axis=0)
    if not spread.all():
        name = record.output_names[spread.argmin()]
        raise ValueError(f"Output {name!r} is constant, so it has no fit. Use a livelier record.")
    return 100 * (1 - np.sqrt(np.nanmean(errors**2, axis=0)) / spread)


def require_channels(model: Model, record: Record, *, outputs: bool = True) -> None:
    """Refuse a record that does not have the model's channels, in the model's order."""
    require_record(record, inputs=False, outputs=outputs)
    n_u, n_y = record.u.shape[1], record.y.shape[1]
    if n_u != model.B.shape[1] or (outputs and n_y != len(model.C)):
        raise ValueError(
            f"The model has {model.B.shape[1]} inputs and {len(model.C)} outputs, but the record "
            f"has {n_u} and {n_y}. Use a record with the model's channels."
        )
    # Other names are the user's business, but one of the model's own must be in its place.
    ours, theirs = model.input_names, record.input_names
    if outputs:
        ours, theirs = ours + model.output_names, theirs + record.output_names
    moved = [name for name, own in zip(theirs, ours, strict=True) if name != own and name in ours]
    unnamed = all(re.fullmatch(r"[uy]\d+", name) for name in moved)
    if moved and (not unnamed or set(ours) == set(theirs)):
        raise ValueError(
            f"The record has the channels {list(theirs)} where the model has {list(ours)}. "
            "Give the record its channels in the model's order."
        )
