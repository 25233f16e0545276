"""The plots behind the `plot` methods of records, models and residual tests."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from .._checks import Array
from ..model import Model
from ..record import Record
from .response import Response, percent
from .style import COLORS, literal
from .summary import time_words
from .uncertainty import Z95, pole_spread, response_spread

_RADIUS95 = np.sqrt(-2 * np.log(0.05))  # holds 95% of a two-dimensional Gaussian
_FEW_MARKS = 100  # crosses, which stand apart; more become faint dots


def _grid(axes: Any, rows: int, columns: int, height: float) -> tuple[Figure, Array]:
    """Return a figure and axes of shape (rows, columns), new ones unless given."""
    if axes is None:
        size = (max(8, 3 * columns), 0.6 + height * rows)
        return plt.subplots(
            rows, columns, figsize=size, sharex=True, squeeze=False, layout="constrained"
        )
    if np.size(axes) != rows * columns:
        raise ValueError(f"This plot needs {rows} x {columns} axes, but got {np.size(axes)}.")
    grid = np.reshape(axes, (rows, columns))
    return grid[0, 0].get_figure(), grid


def _label(model: Model) -> str:
    return model.method or "plant"


def _colour(model: Model) -> str:
    """Return the colour that the model's method keeps in every figure."""
    # Physical parameters are found by `identify`'s fit, and share its colour.
    method = (model.method or "truth").removesuffix("_parameters")
    return COLORS.get(
        method if model.settings.get("refined", True) else "first_stage", COLORS["other"]
    )


def _titles(model: Model) -> list[str]:
    return [f"{u} → {y}" for y in model.output_names for u in model.input_names]


def plot_record(record: Record, axes: Any) -> Figure:
    """Plot each channel against time, inputs first."""
    return _channels(record, record.y, axes, True, 1.5)[0]


def _channels(
    record: Record, y: Array, axes: Any, inputs: bool, height: float
) -> tuple[Figure, Array]:
    """Draw the outputs `y`, below the inputs if asked. Return the figure and the outputs' axes."""
    names = record.input_names * inputs + record.output_names
    figure, grid = _grid(axes, len(names), 1, height)
    of_inputs, of_outputs = np.split(grid[:, 0], [len(names) - y.shape[1]])
    style = "steps-post" if record.hold == "zero" else "default"
    for ax, values in zip(of_inputs, record.u.T, strict=False):
        ax.plot(record.t, values, color=COLORS["truth"], drawstyle=style, linewidth=0.9)
    for ax, values in zip(of_outputs, y.T, strict=True):
        size = 4 if len(y) < 1000 else 1.5
        ax.plot(record.t_y, values, ".", color=COLORS["data"], markersize=size, label="measured")
    for ax, name in zip(grid[:, 0], names, strict=True):
        ax.set_ylabel(literal(name))
    grid[-1, 0].set_xlabel("time" + time_words(record).suffix)
    return figure, of_outputs


def plot_fit(model: Model, record: Record, response: Response, axes: Any, inputs: bool) -> Figure:
    """Plot a model's outputs over the measured ones, and mark the samples that were set aside."""
    t, y, (outputs, errors, _, bad) = record.t_y, record.y, response
    outputs[np.isnan(errors) & ~np.isnan(y) & ~bad] = np.nan  # the input is unknown
    fits = percent(record, errors)
    figure, of_outputs = _channels(record, np.where(bad, np.nan, y), axes, inputs, 2.2)
    for i, ax in enumerate(of_outputs):
        ax.plot(t, outputs[:, i], color=_colour(model), label=f"model, fit {fits[i]:.1f}%")
        if count := bad[:, i].sum():
            ax.autoscale_view()
            # A wild value is drawn near the edge, to keep the rest legible.
            low, high = ax.get_ylim()
            shown = y[bad[:, i], i].clip(1.25 * low - high / 4, 1.25 * high - low / 4)
            marker, size, alpha = ("x", 5, 1) if count <= _FEW_MARKS else (".", 2, 0.4)
            look = {"color": COLORS["other"], "markersize": size, "alpha": alpha, "zorder": 1.5}
            ax.plot(t[bad[:, i]], shown, marker, label="set aside", **look)
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderaxespad=0)
    return figure


def plot_step(model: Model, t: ArrayLike | None, axes: Any) -> Figure:
    """Plot the step responses, one row for each output."""
    t, y, std = model.step_response(t)
    figure, grid = _grid(axes, y.shape[1], y.shape[2], 2.4)
    for ((i, j), ax), title in zip(np.ndenumerate(grid), _titles(model), strict=True):
        ax.plot(t, y[:, i, j], color=_colour(model), label=_label(model))
        if not np.isnan(std).all():
            _band(ax, t, y[:, i, j], Z95 * std[:, i, j], model)
        ax.set_title(literal(title))
    for ax in grid[-1]:
        ax.set_xlabel("time since the step" + time_words(model).suffix)
    for ax in grid[:, 0]:
        ax.set_ylabel("change for a unit step")
    grid[0, 0].legend()
    return figure


def _band(ax: Any, x: Array, middle: Array, half: Array, model: Model) -> None:
    ax.autoscale_view()
    low, high = ax.get_ylim()  # a huge band must not flatten the curve
    edges = np.clip([middle - half, middle + half], 2 * low - high, 2 * high - low)
    ax.fill_between(x, *edges, color=_colour(model), alpha=0.25, lw=0, label="95% band")


def _frequencies_around(poles: Array) -> Array:
    """Return frequencies from a decade below the poles to a decade above, with each resonance."""
    sizes = np.abs(poles)
    sizes = sizes[sizes > 0] if sizes.any() else np.ones(1)
    top = sizes.max()
    peaks = poles.imag[poles.imag > 0] * (1 + 1e-6)
    return np.union1d(np.geomspace(max(sizes.min(), 1e-4 * top) / 10, 10 * top, 400), peaks)


def plot_bode(model: Model, omega: ArrayLike | None, axes: Any) -> Figure:
    """Plot gain over phase, one column for each pair of input and output."""
    if not model.B.shape[1]:
        raise ValueError("The model has no input, so it has no Bode plot. Use plot_poles.")
    omega = _frequencies_around(model.poles) if omega is None else omega
    G, spread, omega = (
        model.frequency_response(omega),
        response_spread(model, omega),
        np.ravel(omega),
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        relative = spread / G  # real part: log gain; imaginary part: phase
        gain = 20 * np.log10(np.abs(G))
    lag = omega[:, None, None] * model.delays  # unwrap without it, as it may turn fast
    phase = np.degrees(np.unwrap(np.angle(G * np.exp(1j * lag)), axis=0) - lag)
    widths = (
        Z95 * 20 / np.log(10) * np.linalg.norm(relative.real, axis=0),
        Z95 * np.degrees(np.linalg.norm(relative.imag, axis=0)),
    )
    figure, grid = _grid(axes, 2, G[0].size, 2.0)
    for column, title, (i, j) in zip(grid.T, _titles(model), np.ndindex(G[0].shape), strict=True):
        for ax, curve, width in zip(column, (gain, phase), widths, strict=True):
            middle, half = curve[:, i, j], width[:, i, j]
            ax.semilogx(omega, middle, color=_colour(model), label=_label(model))
            if len(relative):
                _band(ax, omega, middle, half, model)
        column[0].set_title(literal(title))
        column[1].set_xlabel(f"frequency ({time_words(model).radians})")
    grid[0, 0].set_ylabel("gain (dB)")
    grid[1, 0].set_ylabel("phase (degrees)")
    grid[0, 0].legend()
    return figure


def plot_poles(model: Model, ax: Any) -> Figure:
    """Plot the poles, a complex one in its 95% ellipse and a real one on its 95% interval."""
    figure, ((ax,),) = _grid(ax, 1, 1, 2.8)
    poles, spread, colour = model.poles, pole_spread(model), _colour(model)
    ax.axvline(0, color=COLORS["data"], linewidth=0.8)
    ax.plot(poles.real, poles.imag, "x", color=colour, label=_label(model))
    angle = np.linspace(0, 2 * np.pi, 80)
    for number, (pole, moves) in enumerate(
        zip(poles, spread.T, strict=True) if len(spread) else ()
    ):
        U, s, _ = np.linalg.svd([moves.real, moves.imag], full_matrices=False)
        x, y = (_RADIUS95 if pole.imag else Z95) * (U * s) @ [np.cos(angle), np.sin(angle)]
        label = None if number else "95% region"
        ax.fill(pole.real + x, pole.imag + y, color=colour, alpha=0.3, linewidth=3, label=label)
    words = time_words(model)
    ax.set(xlabel=f"real part (per {words.unit})", ylabel=f"imaginary part ({words.radians})")
    ax.legend()
    return figure


def plot_candidates(models: Sequence[Model], ax: Any) -> Figure:
    """Plot each model's mean fit against its order, with a line through the best of each order."""
    figure, ((ax,),) = _grid(ax, 1, 1, 2.8)
    orders = np.array([len(model.A) for model in models])
    series = ("fit", "own record", "identify"), ("validation_fit", "validation", "other")
    for key, label, colour in series:
        fits = np.array([np.mean(model.settings.get(key) or np.nan) for model in models]).clip(0)
        if len(tried := np.unique(orders[np.isfinite(fits)])):
            best = [np.nanmax(fits[orders == order]) for order in tried]
            ax.plot(orders, fits, ".", color=COLORS[colour], alpha=0.4)
            ax.plot(tried, best, "o-", color=COLORS[colour], label=f"{label}, best of each order")
            ax.plot(orders[0], fits[0], "o", color=COLORS["truth"], fillstyle="none", markersize=13)
    ax.axvline(orders[0], color=COLORS["truth"], linestyle=":", label="chosen")
    # Up to a perfect fit, so that a gain of a point or two looks as small as it is.
    ax.set(xlabel="order", ylabel="fit (%)", xticks=np.unique(orders))
    ax.set_ylim(min(ax.get_ylim()[0], 80), 101)
    ax.legend()
    return figure


def plot_residuals(
    lags: Array,
    values: Array,
    band: Array,
    input_names: Sequence[str],
    output_names: Sequence[str],
    axes: Any,
) -> Figure:
    """Plot each error's correlations, shape (lags, n_y, 1 + n_u), with its past and the inputs'."""
    figure, grid = _grid(axes, len(output_names), 1 + len(input_names), 2.2)
    for (i, j), ax in np.ndenumerate(grid):
        other = f"past {input_names[j - 1]}" if j else "its own past"
        ax.axhspan(-band[i], band[i], color=COLORS["data"], alpha=0.3, lw=0, label="95% band")
        ax.vlines(lags, 0, values[:, i, j], color=COLORS["identify"])
        ax.plot(lags, values[:, i, j], ".", color=COLORS["identify"])
        ax.set_title(literal(f"error in {output_names[i]}\nagainst {other}"))
    for ax in grid[-1]:
        ax.set_xlabel("lag (samples)")
    for ax in grid[:, 0]:
        ax.set_ylabel("correlation")
    grid[0, 0].legend()
    return figure
