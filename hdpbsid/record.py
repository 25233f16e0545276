"""The sampled inputs and outputs of one experiment."""

from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from . import _checks
from ._checks import Array

__all__ = ["Record"]

HOLDS = ("zero", "linear", "bandlimited")
REACH = 16  # samples on each side that a band-limited interpolation draws on
_KAISER = 9  # the window that, at this reach, errs by 1e-4 up to 0.8 of the Nyquist frequency
_FINER = 16  # straight pieces to a sample: they then stray by under 0.3% from the smooth signal
_JITTER = 0.02  # of a step: the most by which an instant may miss an even grid


class Record:
    """The sampled inputs and outputs of one experiment.

    The arrays are copied and the copies are read-only.

    Parameters
    ----------
    t : array_like, shape (N,)
        Input instants, strictly increasing, evenly spaced or not, in any unit. Dates and durations,
        from NumPy, pandas or Python, become seconds from the first input instant.
    u : array_like, shape (N,) or (N, n_u), or None
        Inputs, samples down the rows. None makes a record of a free response: a ring-down.
    y : array_like, shape (N_y,) or (N_y, n_y), optional
        Outputs, samples down the rows. NaN marks a missing sample. A record without outputs
        serves to simulate.
    t_y : array_like, shape (N_y,), optional
        Output instants, where they differ from `t`.
    hold : {"zero", "linear", "bandlimited"}, optional
        What the input does between its samples: it stays put, it moves in a straight line, or it
        follows the one curve that has no frequency past the Nyquist frequency. The last suits an
        input measured behind an anti-alias filter, and needs even samples. By default a smooth
        input is "linear", and one that jumps is "zero".
    input_names, output_names : sequence of str, optional
        One name for each channel. The defaults are u1, u2, ... and y1, y2, ...

    Attributes
    ----------
    t, u, y, t_y : ndarray, shapes (N,), (N, n_u), (N_y, n_y), (N_y,)
        `u` or `y` has no columns if it was left out.
    hold : str
    input_names, output_names : tuple of str
    notes : tuple of str
        From `read_record`: the rows that were not samples, the lost values, and how the clock was
        read. They show when the record is printed.

    Examples
    --------
    >>> record = Record([0, 1, 2, 3], [0, 1, 1, 1], [0.0, 0.0, 0.6, 0.9])
    >>> record.u.shape, record.hold
    ((4, 1), 'zero')
    """

    notes: tuple[str, ...] = ()
    _hold_guessed = False
    _in_seconds = False  # it was timed by dates or durations, so the unit of time is known
    _origin: Any = None  # the stamp from which those seconds count, if that is known too

    def __init__(
        self,
        t: ArrayLike,
        u: ArrayLike | None,
        y: ArrayLike | None = None,
        *,
        t_y: ArrayLike | None = None,
        hold: str | None = None,
        input_names: Sequence[str] | None = None,
        output_names: Sequence[str] | None = None,
    ) -> None:
        if hold not in (None, *HOLDS):
            raise ValueError(f'hold must be "zero", "linear", "bandlimited" or None, not {hold!r}.')
        self.t = _checks.instants("t", _seconds(t, t))
        if isinstance(stamps := _stamps(t), np.ndarray) and stamps.dtype.kind in "mM":
            self._in_seconds, self._origin = True, stamps.flat[0]
        self.t_y = self.t if t_y is None else _checks.instants("t_y", _seconds(t_y, t))
        if u is None and y is None:
            raise ValueError("u and y are both None: a record needs inputs, outputs or both.")
        self.u, self.y = np.empty((len(self.t), 0)), np.empty((len(self.t_y), 0))
        if u is not None:
            self.u = _checks.samples("u", u, len(self.t))
        if y is not None:
            self.y = _checks.samples("y", y, len(self.t_y), missing=True)
        if self.t_y[0] >= self.t[-1] or self.t_y[-1] <= self.t[0]:
            raise ValueError(
                f"t spans {self.t[0]} to {self.t[-1]} and t_y spans {self.t_y[0]} to "
                f"{self.t_y[-1]}, so they do not overlap. Put both on one clock."
            )
        self.hold, self._hold_guessed = hold or _pick_hold(self.t, self.u), hold is None
        if hold == "bandlimited":
            require_even(self.t)
        self.input_names = channel_names("input_names", input_names, "u", self.u.shape[1])
        self.output_names = channel_names("output_names", output_names, "y", self.y.shape[1])
        for array in (self.t, self.t_y, self.u, self.y):
            array.flags.writeable = False

    def between(self, start: float | None = None, stop: float | None = None) -> "Record":
        """Return the samples with ``start <= instant < stop``, for example to hold some out.

        Parameters
        ----------
        start, stop : float, optional
            Instants on the record's clock. By default, its two ends.

        Returns
        -------
        Record
        """
        low = -np.inf if start is None else start
        high = np.inf if stop is None else stop
        rows, rows_y = ((low <= t) & (t < high) for t in (self.t, self.t_y))
        if min(rows.sum(), rows_y.sum()) < 2:
            raise ValueError(
                f"Too few samples between {low} and {high}: the record spans {self.t[0]} to "
                f"{self.t[-1]}. Widen the interval."
            )
        part = Record(
            self.t[rows],
            self.u[rows] if self.u.size else None,
            self.y[rows_y] if self.y.size else None,
            t_y=self.t_y[rows_y],
            hold=self.hold,
            input_names=self.input_names,
            output_names=self.output_names,
        )
        vars(part).update({k: v for k, v in vars(self).items() if k.startswith("_")})
        return part

    def plot(self, axes: Any = None) -> Any:
        """Draw each channel against time, inputs first.

        Parameters
        ----------
        axes : array of Axes, shape (n_u + n_y,), optional

        Returns
        -------
        matplotlib.figure.Figure
        """
        from .analysis import plots

        return plots.plot_record(self, axes)

    def __repr__(self) -> str:
        missing = int(np.isnan(self.y).sum())
        unit = "seconds" if self._in_seconds else "time units"
        return (
            f"Record over {self.t[-1] - self.t[0]:.6g} {unit}, {self.hold} hold\n"
            f"  inputs:  {', '.join(self.input_names) or 'none'} ({len(self.t):,} instants)\n"
            f"  outputs: {', '.join(self.output_names) or 'none'} ({len(self.t_y):,} instants"
            + (f", {missing:,} missing)" if missing else ")")
            + "".join(f"\n  {note}" for note in self.notes)
        )


def require_record(record: Any, *, inputs: bool = True, outputs: bool = True) -> Record:
    """Return `record` if it has the channels that are needed, or say how to make one."""
    if not isinstance(record, Record):
        raise ValueError(
            f"Expected a Record, not {type(record).__name__}: build one with Record(t, u, y)."
        )
    if outputs and not record.y.size:
        raise ValueError("The record has no outputs, so it serves only to simulate. Give it y.")
    if inputs and not record.u.size:
        raise ValueError(
            "The record has no inputs. Give it u, or pass a free response to identify."
        )
    return record


def require_even(t: Array) -> None:
    """Refuse instants that are too uneven for a band-limited interpolation."""
    steps = np.diff(t)
    if np.abs(t - np.linspace(t[0], t[-1], len(t))).max() > _JITTER * steps.mean():
        raise ValueError(
            f'"bandlimited" needs evenly spaced samples, but the steps range from {steps.min():g} '
            f"to {steps.max():g}. If the instants are only rounded, give exact ones (dt= in "
            'read_record). At a gap, make two records. Otherwise use "linear".'
        )


def upsample(t: Array, f: Array) -> tuple[Array, Array]:
    """Return finer samples of `f`, shape (N, channels), whose straight lines follow its curve.

    That is the band-limited curve of Whittaker and Shannon: a sum of sinc functions, here tapered
    by Kaiser's window. Near the ends it needs samples from outside, for which `f` is mirrored.
    """
    require_even(t)
    lags = np.arange(_FINER)[:, None] / _FINER - np.arange(-REACH + 1, REACH + 1)
    weights = np.sinc(lags) * np.i0(_KAISER * np.sqrt(1 - (lags / REACH) ** 2))
    weights /= weights.sum(axis=1, keepdims=True)  # so that an offset stays exactly as it is
    mirrored = np.pad(f, [(REACH - 1, REACH), (0, 0)], "reflect", reflect_type="odd")
    fine = weights @ sliding_window_view(mirrored, 2 * REACH, axis=0).mT
    fine = fine.reshape(len(t) * _FINER, f.shape[1])[: 1 - _FINER]
    # A chord cuts the corner by 1/12 of the second difference on average, so move it back out.
    fine[1:-1] -= np.diff(fine, 2, axis=0) / 12
    return np.interp(np.arange(len(fine)) / _FINER, np.arange(len(t)), t), fine


def output_rule(record: Record) -> str:
    """Return how the outputs are joined: a band-limited input has a band-limited response."""
    return "bandlimited" if record.hold == "bandlimited" else "linear"


def channel_names(
    argument: str, names: Sequence[str] | None, letter: str, count: int
) -> tuple[str, ...]:
    """Return one distinct name for each of `count` channels."""
    if names is None:
        return tuple(f"{letter}{i + 1}" for i in range(count))
    given = (names,) if isinstance(names, str) else tuple(str(name) for name in names)
    if len(given) != count or len(set(given)) != count:
        raise ValueError(f"{argument} must hold {count} distinct names, not {list(given)}.")
    return given


def _seconds(t: Any, origin: Any) -> Any:
    """Turn dates and durations into seconds, subtracting first so that no digit is lost."""
    t, origin = _stamps(t), _stamps(origin)
    kinds = [stamps.dtype.kind if isinstance(stamps, np.ndarray) else "" for stamps in (t, origin)]
    if not {"m", "M"} & set(kinds):
        return t
    if kinds[0] != kinds[1]:
        raise ValueError("t and t_y must both be numbers, both dates or both durations.")
    if np.datetime_data(t.dtype)[0] in "YM":
        if kinds[0] == "m":
            raise ValueError("Months and years have no fixed length: give durations in days.")
        t = t.astype("M8[D]")
    return (t - origin.ravel()[:1]) / np.timedelta64(1, "s")


def _stamps(t: Any) -> Any:
    """Return dates and durations of any library as NumPy's, in UTC; and anything else as it is."""
    if hasattr(t, "iloc") and t.shape[1:] == (1,):
        t = t.iloc[:, 0]
    if getattr(getattr(t, "dtype", None), "tz", None):
        t = getattr(t, "dt", t).tz_convert(None)
    try:
        array = np.asarray(t)
    except ValueError:  # it is ragged, which the check on instants reports
        return t
    if array.dtype.kind != "O" or not array.size:
        return array if array.dtype.kind in "mM" else t
    if not all(isinstance(stamp, date | timedelta | np.datetime64) for stamp in array.flat):
        return t
    return np.reshape([_stamp(stamp) for stamp in array.flat], array.shape)


def _stamp(stamp: Any) -> Any:
    if hasattr(stamp, "to_numpy"):  # pandas keeps nanoseconds
        return stamp.to_numpy()
    if isinstance(stamp, datetime) and stamp.tzinfo:
        stamp = stamp.astimezone(UTC).replace(tzinfo=None)
    return np.timedelta64(stamp) if isinstance(stamp, timedelta) else np.datetime64(stamp)


def _pick_hold(t: Array, u: Array) -> str:
    """Call the inputs smooth if a line through a sample's neighbours predicts it well.

    On even samples the ratio below is 1/2 for a staircase, 3/4 for white noise, and
    sin²(ω dt / 2) for a sinusoid, so 0.4 admits sinusoids of 4.6 samples a period or more.
    """
    dt, du = np.diff(t)[:, None], np.diff(u, axis=0)
    miss = (du[:-1] * dt[1:] - du[1:] * dt[:-1]) / (dt[:-1] + dt[1:])
    moves = (du**2).sum(axis=0)
    rough = (miss**2).sum(axis=0) > 0.4 * moves
    isolated_jumps = ~(du[1:] * du[:-1]).any(axis=0)
    jumps = (rough | isolated_jumps)[moves > 0]
    return "zero" if 2 * jumps.sum() >= len(jumps) else "linear"
