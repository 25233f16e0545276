"""A continuous-time state-space model in innovation form."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy  # loads scipy.optimize only when it is first used
from numpy.typing import ArrayLike
from scipy.linalg import block_diag, eig

from . import _checks, _summary
from ._checks import Array
from ._simulation import validation
from ._simulation.colour import Colour
from ._simulation.predictor import System, run
from ._simulation.timeline import lay_out
from ._simulation.validation import ResidualTest
from .record import Record, channel_names, require_record

__all__ = ["Model"]

_Z95 = 1.96  # standard errors either side that hold 95%


class Model:
    """A continuous-time state-space model in innovation form, in the user's time unit.

    ``dx/dt = A x + B u(t - delay) + K e`` and ``y = C x + D u(t - delay) + e``, where u and y
    count from `u_offset` and `y_offset`. The estimators return one; build one yourself to
    simulate a known plant.

    Parameters
    ----------
    A, B, C, D : array_like, shapes (n, n), (n, n_u), (n_y, n), (n_y, n_u)
    K : array_like, shape (n, n_y), optional
        The Kalman gain; zero by default.
    delay : float
        Input delay.

    Attributes
    ----------
    A, B, C, D, K : ndarray
    delay : float
    u_offset, y_offset : ndarray, shapes (n_u,) and (n_y,)
        The operating point: an equilibrium. Zero, except from `identify`.
    input_names, output_names : tuple of str
    method : str or None
        The function that estimated the model.
    settings : dict
        What that function was given, and what it chose.
    candidates : sequence of Model
        From `identify`, every model that it tried, the chosen one first. It shows as a table of
        their scores, and ``candidates[i]`` is the model in row i.
    singular_values : ndarray, shape (f n_y,)
        Those of the subspace step. A gap after the n-th suggests order n.
    steps : object or None
        From `hd_pbsid` and `ct_pbsid`, the intermediate quantities of the paper's section 4.3,
        one column for each coefficient: ``U``, ``Y``, ``Z`` (𝒵), ``CK`` (C 𝒦^p), ``GK``
        (Γ^f 𝒦^p), ``X``, ``E``, ``C``, ``D`` and ``singular_values``.
    """

    candidates: Sequence["Model"] = ()
    # Another model of this order that the data support as well. The error bars reach out to it.
    _rival: "Model | None" = None

    def __init__(
        self,
        A: ArrayLike,
        B: ArrayLike,
        C: ArrayLike,
        D: ArrayLike,
        K: ArrayLike | None = None,
        *,
        delay: float = 0.0,
    ) -> None:
        self.A, self.B, self.C, self.D = (
            np.atleast_2d(_checks.real_array(name, M))
            for name, M in zip("ABCD", (A, B, C, D), strict=True)
        )
        n, n_u, n_y = len(self.A), self.B.shape[1], len(self.C)
        self.K = np.zeros((n, n_y)) if K is None else np.atleast_2d(_checks.real_array("K", K))
        shapes = {"A": (n, n), "B": (n, n_u), "C": (n_y, n), "D": (n_y, n_u), "K": (n, n_y)}
        for name, shape in shapes.items():
            M = getattr(self, name)
            if M.shape != shape or not np.isfinite(M).all():
                raise ValueError(
                    f"{name} must be finite with shape {shape}, for {n} states, {n_u} inputs and "
                    f"{n_y} outputs; its shape is {M.shape}."
                )
        self.delay = _checks.positive("delay", delay, or_zero=True)
        self.u_offset, self.y_offset = np.zeros(n_u), np.zeros(n_y)
        self.input_names = channel_names("input_names", None, "u", n_u)
        self.output_names = channel_names("output_names", None, "y", n_y)
        self.method: str | None = None
        self.settings: dict[str, Any] = {}
        self.singular_values: Array = np.empty(0)
        self.steps: Any = None
        # Independent errors of one standard deviation each, stacked along a leading axis.
        self._spread = System(*(np.empty((0, *shape)) for shape in shapes.values()))
        # The filter that whitens the prediction errors, and the sample interval it was fitted at.
        self._colour, self._interval = Colour.none(n_y), 1.0

    def _describe(
        self, record: Record, method: str, settings: dict[str, Any], s: Array, steps: Any = None
    ) -> "Model":
        """Note where the model came from."""
        self.input_names, self.output_names = record.input_names, record.output_names
        self.method, self.settings, self.singular_values, self.steps = method, settings, s, steps
        return self

    @property
    def poles(self) -> Array:
        """The eigenvalues of A, complex, shape (n,), sorted by real and then imaginary part."""
        return np.sort_complex(np.linalg.eigvals(self.A))

    @property
    def pole_std(self) -> Array:
        """The standard error of each of `poles`, the root of E|error|², shape (n,).

        It comes from the likelihood and from the fit's errors, so it is NaN unless `identify`
        refined the model. A real pole lies within 1.96 `pole_std` of the truth 95% of the time.
        For a complex pole the figure covers both parts, and the same radius holds 95 to 98%.
        """
        spread = self._pole_spread()
        return np.linalg.norm(spread, axis=0) if len(spread) else np.full(len(self.A), np.nan)

    def _pole_spread(self) -> Array:
        """How each pole moves with each independent error, shape (errors, n)."""
        poles, left, right = eig(self.A, left=True)
        overlap = (left.conj() * right).sum(axis=0)
        moves = np.einsum("ai,jab,bi->ji", left.conj(), self._spread.A, right)
        nearest = np.abs(self.poles[:, None] - poles).argmin(axis=1)
        spread = (moves / np.where(overlap == 0, 1e-100, overlap))[:, nearest]
        if self._rival is None:
            return spread
        gaps = self._rival.poles - self.poles[:, None]
        return np.vstack([spread, gaps[scipy.optimize.linear_sum_assignment(abs(gaps))] / _Z95])

    def _response_spread(self, omega: ArrayLike) -> Array:
        """How the response moves with each independent error, shape (errors, M, n_y, n_u)."""
        s, resolvent = self._resolvent(omega)
        changes = self._spread.response_changes(self.C @ resolvent, resolvent @ self.B)
        spread = changes * np.exp(-s * self.delay)
        if self._rival is None:
            return spread
        G = self.frequency_response(omega)
        return np.vstack([spread, [G * np.log(self._rival.frequency_response(omega) / G) / _Z95]])

    def frequency_response(self, omega: ArrayLike) -> Array:
        """Evaluate ``(C (jωI - A)⁻¹ B + D) exp(-jω delay)``.

        Parameters
        ----------
        omega : array_like, shape (M,)
            Frequencies in rad per time unit.

        Returns
        -------
        ndarray of complex, shape (M, n_y, n_u)
        """
        s, resolvent = self._resolvent(omega)
        return (self.C @ resolvent @ self.B + self.D) * np.exp(-s * self.delay)

    def _resolvent(self, omega: ArrayLike) -> tuple[Array, Array]:
        s = 1j * _checks.real_array("omega", omega).reshape(-1, 1, 1)
        if not np.isfinite(s).all():
            raise ValueError("omega holds NaN or infinite values: pass finite frequencies.")
        try:
            return s, np.linalg.inv(s * np.eye(len(self.A)) - self.A)
        except np.linalg.LinAlgError:
            raise ValueError(
                "The response is infinite where omega hits a pole: leave that frequency out."
            ) from None

    def simulate(self, record: Record, *, x0: ArrayLike | str | None = None) -> Array:
        """Return the response to the record's input, exactly for its `hold`.

        Parameters
        ----------
        record : Record
        x0 : array_like, shape (n,), or "fit", optional
            The state at the first instant; by default, rest at the operating point. "fit" takes
            the start state and the offsets from the record's outputs, afresh after each gap.
            Otherwise those outputs are not used.

        Returns
        -------
        ndarray, shape (N_y, n_y)
            The outputs at ``record.t_y``.
        """
        if isinstance(x0, str):
            if x0 != "fit":
                raise ValueError(f'x0 must be a state vector, "fit" or None, not {x0!r}.')
            return self._respond(record, prediction=False).outputs
        self._require_channels(record, outputs=False)
        start = np.zeros(len(self.A)) if x0 is None else _checks.real_array("x0", x0).ravel()
        if start.shape != (len(self.A),) or not np.isfinite(start).all():
            raise ValueError(f"x0 must hold {len(self.A)} finite numbers, one for each state.")
        line = lay_out([record], self.delay, before=self.u_offset)
        system = System(self.A, self.B, self.C, self.D, np.zeros_like(self.K))
        # Count the state from x0: that turns the start state into a constant drive and offset.
        drift = self.A @ start - self.B @ self.u_offset
        level = self.C @ start - self.D @ self.u_offset + self.y_offset
        return run(system, line, np.r_[drift, level][None])[line.rows]

    def predict(self, record: Record) -> Array:
        """Predict each output sample from the inputs and the outputs before it.

        The start state and the offsets are fitted. With K = 0 and white noise this is a simulation.

        Parameters
        ----------
        record : Record

        Returns
        -------
        ndarray, shape (N_y, n_y)
        """
        return self._respond(record, prediction=True).outputs

    def fit(self, record: Record, *, prediction: bool | None = None) -> Array:
        """Return 100 (1 - ‖y - ŷ‖ / ‖y - mean y‖), with the start state and the offsets fitted.

        Parameters
        ----------
        record : Record
        prediction : bool, optional
            Whether ŷ is the one-step prediction or the simulation. By default it is the
            simulation, unless that diverges: then it is the prediction, with a warning.

        Returns
        -------
        ndarray, shape (n_y,)
            Percent for each output: 100 is perfect, and 0 is no better than the mean.
        """
        return validation.percent(record, self._respond(record, prediction).errors)

    def residual_test(self, record: Record, *, lags: int = 20) -> ResidualTest:
        """Test whether the prediction errors are white and unrelated to past inputs.

        Parameters
        ----------
        record : Record
            Preferably not the one that the model was fitted to.
        lags : int
            How many samples back to look, at most 200 and a fifth of the record.

        Returns
        -------
        ResidualTest
            ``passed`` is the verdict at the 1% level, ``whiteness`` (n_y,) and ``independence``
            (n_y, n_u) are the p-values, and ``plot(axes=None)`` draws the correlations.
        """
        lags = _checks.integer("lags", lags, 1, 200)
        return validation.residual_test(self._respond(record, prediction=True), record, lags)

    def plot_bode(self, omega: ArrayLike | None = None, axes: Any = None) -> Any:
        """Draw the Bode plot, with 95% bands where the model has error bars.

        Parameters
        ----------
        omega : array_like, shape (M,), optional
            By default, a decade either side of the poles.
        axes : array of Axes, shape (2, n_y n_u), optional

        Returns
        -------
        matplotlib.figure.Figure
        """
        from ._drawing.plots import frequencies_around, plot_bode

        omega = frequencies_around(self.poles) if omega is None else omega
        G, spread = self.frequency_response(omega), self._response_spread(omega)
        titles = [f"{u} → {y}" for y in self.output_names for u in self.input_names]
        return plot_bode(np.ravel(omega), G, spread, self.delay, titles, self._source(), axes)

    def plot_poles(self, ax: Any = None) -> Any:
        """Draw the poles, with 95% regions where the model has error bars.

        Parameters
        ----------
        ax : Axes, optional

        Returns
        -------
        matplotlib.figure.Figure
        """
        from ._drawing.plots import plot_poles

        return plot_poles(self.poles, self._pole_spread(), self._source(), ax)

    def plot_fit(self, record: Record, axes: Any = None, *, prediction: bool | None = None) -> Any:
        """Draw the model's outputs over the record's, with the `fit` of each.

        Parameters
        ----------
        record : Record
        axes : array of Axes, shape (n_y,), optional
        prediction : bool, optional
            As in `fit`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from ._drawing.plots import plot_fit

        outputs, errors, _ = self._respond(record, prediction)
        outputs[np.isnan(errors) & ~np.isnan(record.y)] = np.nan  # the input there is unknown
        fits, names = validation.percent(record, errors), record.output_names
        return plot_fit(record.t_y, record.y, outputs, fits, names, self._source(), axes)

    def _source(self) -> Any:
        from ._drawing.plots import Source

        return Source(self.method, self.settings.get("refined", True))

    def _respond(self, record: Record, prediction: bool | None) -> validation.Response:
        self._require_channels(record)
        system = System(self.A, self.B, self.C, self.D, self.K)
        dynamics = validation.Dynamics(system, self.delay, self._colour, self._interval)
        return validation.respond(dynamics, record, prediction)

    def _require_channels(self, record: Record, *, outputs: bool = True) -> None:
        n_u, n_y = require_record(record).u.shape[1], record.y.shape[1]
        if n_u != self.B.shape[1] or (outputs and n_y != len(self.C)):
            raise ValueError(
                f"The model has {self.B.shape[1]} inputs and {len(self.C)} outputs, but the record "
                f"has {n_u} and {n_y}. Use a record with the model's channels."
            )

    def to_scipy(self, *, pade: int | None = None) -> Any:
        """Return the plant (A, B, C, D) as a `scipy.signal.StateSpace`.

        Parameters
        ----------
        pade : int, optional
            Order of the Padé approximation that stands in for the delay; 0 leaves the delay
            out. By default it is left out with a warning.

        Returns
        -------
        scipy.signal.StateSpace
        """
        from scipy.signal import StateSpace

        return StateSpace(*self._rational(pade))

    def to_control(self, *, pade: int | None = None) -> Any:
        """Return the plant (A, B, C, D) as a python-control system with the channel names.

        Parameters
        ----------
        pade : int, optional
            As in `to_scipy`.

        Returns
        -------
        control.StateSpace
            A dot in a name becomes an underscore, as python-control reserves it.
        """
        try:
            import control
        except ImportError:
            raise ImportError("to_control needs python-control: pip install control") from None
        inputs, outputs = (
            [name.replace(".", "_") for name in names]
            for names in (self.input_names, self.output_names)
        )
        return control.ss(*self._rational(pade), inputs=inputs, outputs=outputs)

    def _rational(self, pade: int | None) -> tuple[Array, ...]:
        """Copy A, B, C, D, with a Padé delay in front of each input if that is asked for."""
        if pade is None and self.delay:
            warnings.warn(
                f"The input delay of {self.delay:g} is left out of the converted system. Pass "
                "pade=3 to approximate it, or pade=0 to leave it out without this warning.",
                stacklevel=3,
            )
        if pade is None or _checks.integer("pade", pade, 0, 10) == 0 or not self.delay:
            return self.A.copy(), self.B.copy(), self.C.copy(), self.D.copy()
        from scipy.signal import tf2ss
        from scipy.special import comb, factorial

        k = np.arange(pade, -1, -1)
        denominator = comb(pade, k) * factorial(2 * pade - k)
        a, b, c, d = (
            np.kron(np.eye(self.B.shape[1]), M) for M in tf2ss(denominator * (-1) ** k, denominator)
        )
        A = block_diag(self.A, a / self.delay)
        A[: len(self.A), len(self.A) :] = self.B @ c
        return (
            A,
            np.vstack([self.B @ d, b / self.delay]),
            np.hstack([self.C, self.D @ c]),
            self.D @ d,
        )

    def _shown(self) -> _summary.Summary:
        source = f", from {self.method}" if self.method else ""
        facts = [f"{', '.join(self.input_names)} → {', '.join(self.output_names)}"]
        if self.delay:
            facts.append(f"input delay: {self.delay:.4g}")
        if self.settings.get("stable") is False:
            facts.append("unstable: it can predict, but its simulation grows without bound")
        if "noise" in self.settings:
            facts.append(f"noise: {self.settings['noise']}")
        title = f"Continuous-time model of order {len(self.A)}{source}"
        return _summary.Summary(title, facts, _summary.pole_table(self.poles, self.pole_std))

    def __repr__(self) -> str:
        return self._shown().text()

    def _repr_html_(self) -> str:
        return self._shown().html()


class Candidates(tuple[Model, ...]):
    """The models that `identify` tried, best first. It shows as a table of their scores."""

    def _shown(self) -> _summary.Summary:
        return _summary.of_candidates([model.settings for model in self])

    def __repr__(self) -> str:
        return self._shown().text()

    def _repr_html_(self) -> str:
        return self._shown().html()
