"""A model set against a record: fitted responses, and tests on what is left over."""

import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy  # loads scipy.signal, which is slow to import, only when it is first used
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import expm
from scipy.special import chdtrc

from .._checks import Array
from ..record import Record
from .colour import Colour
from .predictor import System, best_constants, run
from .stability import diverges, from_kalman_gain
from .timeline import Timeline, centre, lay_out

_LEVEL = 0.01
_SAME_RATE = 0.2  # a filter fitted sample by sample serves intervals within this share of its own

#: One entry for each sample that was set aside.
SET_ASIDE = np.dtype(
    [("record", int), ("output", int), ("time", float), ("value", float), ("kind", "U8")]
)


class Dynamics(NamedTuple):
    """All that running a model takes, in the user's units."""

    system: System  # with the continuous-time K in the place of L
    delays: Array
    before: Array | None  # the input before a record, if not its first
    colour: Colour
    interval: float  # between the samples to which the colour was fitted
    drift: int  # the degree of the sensors' drift, which a prediction allows for
    set_aside: Array


class Response(NamedTuple):
    """A model's run over a record, with a row for each output instant."""

    outputs: Array  # (N_y, n_y)
    errors: Array  # (N_y, n_y) NaN where the output is missing or the input unknown
    inputs: Array  # (N_y, n_u) delayed, and less their mean
    bad: Array  # (N_y, n_y) the samples that were set aside when the model was identified


def respond(model: Dynamics, record: Record, prediction: bool | None, steps: int = 1) -> Response:
    """Simulate, or predict `steps` ahead, with the start state and offsets fitted by least squares.

    With `prediction` None, predict only if a simulation would diverge.
    """
    A, B, C, D, K = model.system
    line, bad = (
        lay_out([record]).delayed(model.delays, model.before),
        _among(model.set_aside, record),
    )
    unusable = np.repeat(~line.arrived[:, None], len(C), axis=1)
    unusable[line.rows] |= bad
    line, _, y_mean = centre(line.without(unusable))
    if line.seen.sum(axis=0).min() <= len(A) + 1:
        raise ValueError(
            "Too few samples: fitting the start state needs more measured values of each output "
            "than the model has states. Use a longer record."
        )
    if not prediction and diverges(A, line):
        message = "The model is unstable, so its simulation of this record diverges. "
        if prediction is not None:
            raise ValueError(message + "Use predict, or fit with prediction=True.")
        warnings.warn(message + "One-step prediction is used (prediction=True).", stacklevel=4)
        prediction = True

    # Work in units where the step and the channels have size 1, as the estimator does.
    h, inputs = line.interval, line.u[line.rows]
    u, y = (np.where(s > 0, s, 1) for s in (line.u.std(axis=0), np.nanstd(line.y, axis=0)))
    line = line.in_units(h, u, y)
    A, B, C, D = A * h, B * u * h, C / y[:, None], D * u / y[:, None]
    L, colour = np.zeros_like(K), Colour.none(len(C))
    if prediction:
        try:
            if K.any() or diverges(A, line):
                L = from_kalman_gain(A, C, K * y * h)
        except np.linalg.LinAlgError:
            raise ValueError(
                "No stable predictor exists: the outputs do not see an unstable mode of the model."
            ) from None
        if abs(h / model.interval - 1) < _SAME_RATE:
            colour = model.colour
    system = System(A, B, C, D, L)
    with np.errstate(all="ignore"):
        drift = model.drift if prediction else 0
        outputs = run(system, line, best_constants(system, line, drift))
        errors = colour.whiten(line, np.where(line.seen, line.y - outputs, 0))
        outputs = np.where(line.seen, line.y - errors, outputs)[line.rows]
        outputs -= _learnt_since(system, colour, line, errors[line.rows], steps)
    errors = (line.y[line.rows] - outputs) * y
    return Response(outputs * y + y_mean[line.piece[line.rows]], errors, inputs, bad)


def _among(set_aside: Array, record: Record) -> Array:
    """Mark the samples of a record that are in the list, by their instant and their value."""
    rows = record.t_y.searchsorted(set_aside["time"]).clip(max=len(record.t_y) - 1)
    outputs, bad = set_aside["output"], np.zeros(record.y.shape, bool)
    same = (record.t_y[rows] == set_aside["time"]) & (record.y[rows, outputs] == set_aside["value"])
    bad[rows[same], outputs[same]] = True
    return bad


def _learnt_since(system: System, colour: Colour, line: Timeline, w: Array, steps: int) -> Array:
    """Return what each one-step prediction owes to the last `steps` - 1 innovations `w`.

    A prediction is the simulation plus the noise model's response to all earlier innovations. Less
    this part, it uses nothing that was measured in the last `steps` - 1 instants.
    """
    A, _, C, _, L = system
    owed, steps = np.zeros_like(w), min(steps, len(w))
    if steps == 1 or not (L.any() or colour.terms):
        return owed
    seen, piece, outputs = line.seen[line.rows], line.piece[line.rows], np.arange(len(C))
    gaps, kind = np.unique(np.diff(line.t[line.rows]).clip(0).round(9), return_inverse=True)
    transitions = expm(np.multiply.outer(gaps, A))[kind]
    pulse = np.eye(1, steps)[0]
    inverses = (colour.polynomials(i)[::-1] for i in range(len(C)))
    echoes = np.array([scipy.signal.lfilter(*inverse, pulse) for inverse in inverses])
    # Follow the effect of every innovation at once, one instant further in each round.
    x, e, age = np.zeros((len(w), len(A))), w, np.zeros(w.shape, int)
    for k in range(1, steps):
        x = np.einsum("kij,kj->ki", transitions[k - 1 :], (x + e @ L.T)[:-1])
        age = age[:-1] + seen[k:]
        e = w[:-k] * echoes[outputs, age] * seen[k:]
        owed[k:] += np.where((piece[k:] == piece[:-k])[:, None], x @ C.T + e, 0)
    return owed


def percent(record: Record, errors: Array) -> Array:
    """Return 100 (1 - ‖error‖ / ‖y - mean‖) for each output."""
    spread = np.nanstd(np.where(np.isnan(errors), np.nan, record.y), axis=0)
    if not spread.all():
        name = record.output_names[spread.argmin()]
        raise ValueError(f"Output {name!r} is constant, so it has no fit. Use a livelier record.")
    return 100 * (1 - np.sqrt(np.nanmean(errors**2, axis=0)) / spread)


@dataclass(frozen=True, repr=False)
class ResidualTest:
    """Whether a model's prediction errors are white, and unrelated to past inputs.

    Attributes
    ----------
    lags : ndarray, shape (L,)
        1 to L, in output samples.
    autocorrelation : ndarray, shape (L, n_y)
    cross_correlation : ndarray, shape (L, n_y, n_u)
        Between each error and the input that many samples earlier.
    band : ndarray, shape (n_y,)
        White errors keep a correlation within ±band 95% of the time.
    whiteness : ndarray, shape (n_y,)
        p-values of the Ljung–Box test. A small one faults the noise model or the plant model.
    independence : ndarray, shape (n_y, n_u)
        p-values of a regression of the errors on past inputs. A small one faults the plant model.
    input_names, output_names : tuple of str
    """

    lags: Array
    autocorrelation: Array
    cross_correlation: Array
    band: Array
    whiteness: Array
    independence: Array
    input_names: tuple[str, ...]
    output_names: tuple[str, ...]

    @property
    def _threshold(self) -> float:
        return _LEVEL / (self.whiteness.size + self.independence.size)

    @property
    def passed(self) -> bool:
        """Whether every test passes, at a joint level of 1%."""
        return bool(self.independence.min(initial=self.whiteness.min()) > self._threshold)

    def plot(self, axes: Any = None) -> Any:
        """Plot the correlations, on `axes` of shape (n_y, 1 + n_u); return the figure."""
        from .._drawing.plots import plot_residuals

        correlations = np.dstack([self.autocorrelation, self.cross_correlation])
        names = self.input_names, self.output_names
        return plot_residuals(self.lags, correlations, self.band, *names, axes)

    def __repr__(self) -> str:
        lines = [f"Residual test {'passed' if self.passed else 'failed'} at the 1% level"]
        for name, white, free in zip(
            self.output_names, self.whiteness, self.independence, strict=True
        ):
            related = [
                n for n, p in zip(self.input_names, free, strict=True) if p <= self._threshold
            ]
            colour = "white" if white > self._threshold else "not white"
            link = (
                f"related to past {', '.join(related)}" if related else "unrelated to past inputs"
            )
            lines.append(f"  {name}: {colour}, {link}")
        return "\n".join(lines)


def input_dependence(e: Array, u: Array, lags: int) -> tuple[Array, Array]:
    """Regress errors `e`, shape (N, n_y) with NaN where missing, on the past of each input.

    Return the correlations, shape (lags, n_y, n_u), and the p-values, shape (n_y, n_u), that the
    regressions would have if the errors were white and unrelated to the inputs.
    """
    cross, p = np.empty((lags, e.shape[1], u.shape[1])), np.empty((e.shape[1], u.shape[1]))
    for i, j in np.ndindex(p.shape):
        rows = np.flatnonzero(np.isfinite(e[:, i]))
        past = sliding_window_view(np.r_[np.zeros(lags), u[:-1, j]], lags)[:, ::-1]
        products, gram = np.zeros(lags), np.zeros((lags, lags))
        for block in np.array_split(rows, 1 + len(rows) // 10_000):
            products += e[block, i] @ past[block]
            gram += past[block].T @ past[block]
        products /= np.linalg.norm(e[rows, i]) + 1e-300
        cross[:, i, j] = products / np.sqrt(gram.diagonal().clip(1e-300))
        solution, _, rank, _ = np.linalg.lstsq(gram, products, rcond=1e-10)
        p[i, j] = chdtrc(max(rank, 1), len(rows) * abs(products @ solution))
    return cross, p


def residual_test(response: Response, record: Record, lags: int) -> ResidualTest:
    """Test the errors of a one-step prediction of `record` over `lags` lags."""
    _, errors, inputs, _ = response
    counts = np.isfinite(errors).sum(axis=0)
    lags = max(1, min(lags, counts.min() // 5))
    shifts = np.arange(1, lags + 1)
    seen = np.isfinite(errors)
    e = np.nan_to_num(errors)
    e /= np.linalg.norm(e, axis=0).clip(1e-300)
    auto = np.array([(e[k:] * e[:-k]).sum(axis=0) for k in shifts])
    pairs = np.array([(seen[k:] & seen[:-k]).sum(axis=0) for k in shifts]).clip(1)
    whiteness = chdtrc(lags, counts * (counts + 2) * (auto**2 / pairs).sum(axis=0))

    cross, independence = input_dependence(errors, inputs, lags)
    band = 1.96 / np.sqrt(counts)
    names = record.input_names, record.output_names
    return ResidualTest(shifts, auto, cross, band, whiteness, independence, *names)
