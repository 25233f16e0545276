"""A model set against a record: fitted responses, and tests on what is left over."""

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import chdtrc

from ._checks import Array
from ._estimation import likelihood
from ._estimation.colour import Colour
from ._estimation.coordinates import from_kalman_gain
from ._estimation.diagnosis import diverges, input_dependence
from ._estimation.units import centre
from ._predictor import System, run
from ._timeline import lay_out
from .record import Record

if TYPE_CHECKING:
    from .model import Model

_LEVEL = 0.01


def respond(model: "Model", record: Record, prediction: bool | None) -> tuple[Array, Array]:
    """Simulate or predict with the start state and offsets fitted by least squares.

    Return the outputs at ``record.t_y`` and their errors, which are NaN where the output is missing
    or the input unknown. With `prediction` None, predict only if a simulation would diverge.
    """
    model._require_channels(record)
    line, _, y_mean = centre(lay_out([record], model.delay))
    if line.seen.sum(axis=0).min() <= len(model.A) + 1:
        raise ValueError(
            "Too few samples: fitting the start state needs more measured values of each output "
            "than the model has states. Use a longer record."
        )
    if not prediction and diverges(model.A, line):
        message = "The model is unstable, so its simulation of this record diverges. "
        if prediction is not None:
            raise ValueError(message + "Use predict, or fit with prediction=True.")
        warnings.warn(message + "One-step prediction is used (prediction=True).", stacklevel=3)
        prediction = True

    # Work in units where the step and the channels have size 1, as the estimator does.
    h = line.interval
    u, y = (np.where(s > 0, s, 1) for s in (line.u.std(axis=0), np.nanstd(line.y, axis=0)))
    line = line.in_units(h, u, y)
    A, B, C, D = model.A * h, model.B * u * h, model.C / y[:, None], model.D * u / y[:, None]
    L, colour = np.zeros_like(model.K), Colour.none(len(C))
    if prediction:
        try:
            if model.K.any() or diverges(A, line):
                L = from_kalman_gain(A, C, model.K * y * h, 1.0)
        except np.linalg.LinAlgError:
            raise ValueError(
                "No stable predictor exists: the outputs do not see an unstable mode of the model."
            ) from None
        if abs(h / model._interval - 1) < 0.2:  # the colour was fitted sample by sample
            colour = model._colour
    system = System(A, B, C, D, L)
    with np.errstate(all="ignore"):
        outputs = run(system, line, likelihood.settle(system, line).constants)
        errors = colour.whiten(line, np.where(line.seen, line.y - outputs, 0))
    outputs = np.where(line.seen, line.y - errors, outputs) * y + y_mean[line.piece]
    return outputs[line.rows], np.where(line.seen, errors * y, np.nan)[line.rows]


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
        return bool(min(self.whiteness.min(), self.independence.min()) > self._threshold)

    def plot(self, axes: Any = None) -> Any:
        """Plot the correlations, on `axes` of shape (n_y, 1 + n_u); return the figure."""
        from .display.plots import plot_residuals

        return plot_residuals(self, axes)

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


def residual_test(model: "Model", record: Record, lags: int) -> ResidualTest:
    """Test the one-step prediction errors of `model` on `record` over `lags` lags."""
    errors = respond(model, record, prediction=True)[1]
    line = lay_out([record], model.delay)
    inputs = centre(line)[0].u[line.rows]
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
