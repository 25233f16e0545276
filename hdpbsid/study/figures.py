"""The paper's figures, redrawn, and three of ours. Each function returns a new figure."""

import time
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from threadpoolctl import threadpool_limits

from .. import hermite
from .._checks import Array
from ..display.style import COLORS
from ..methods.ct import ct_pbsid
from ..methods.hd import hd_pbsid
from . import _contest, _probes, _table_1
from .experiments import SNRS, Study

__all__ = [
    "basis",
    "bode",
    "contest",
    "eigenvalues",
    "stability",
    "support",
    "sweep",
    "table_1",
    "timing",
]

_BLUE, _GREY = COLORS["hd_pbsid"], COLORS["data"]
_NAMES = {"hd_pbsid": "Hermite (HD-PBSID)", "ct_pbsid": "Laguerre (CT-PBSID)"}
_PLAIN = FuncFormatter(lambda value, _: f"{value:,g}")
_TRUE: dict[str, Any] = {
    "color": COLORS["truth"],
    "marker": "+",
    "markersize": 11,
    "linestyle": "none",
}


def basis() -> Figure:
    """Draw the Hermite functions to order 10."""
    t = np.linspace(-7, 7, 701)
    figure, ax = plt.subplots(figsize=(8, 3.6))
    for n, h in enumerate(hermite.functions(10, t)):
        ax.plot(t, h, color=plt.get_cmap("viridis")(n / 11), label=f"$h_{{{n}}}$")
    ax.set(xlabel="scaled time $t'$", ylabel="$h_n(t')$", xlim=(-7, 7))
    figure.legend(loc="outside right center", frameon=False)
    return figure


def support() -> Figure:
    """Draw the basis of order 200 with its effective support."""
    t, edge = np.linspace(-25, 25, 2501), np.sqrt(401)
    h = hermite.functions(200, t)
    figure, ax = plt.subplots(figsize=(8, 3.6))
    ax.axvspan(
        -edge, edge, color=COLORS["other"], alpha=0.12, label=r"effective support, $\pm\sqrt{401}$"
    )
    _bundle(ax, t, h[:-1], _GREY, "$h_0$ to $h_{199}$", alpha=0.3)
    ax.plot(t, h[-1], color=_BLUE, linewidth=0.9, label="$h_{200}$")
    ax.set(xlabel="scaled time $t'$", ylabel="$h_n(t')$", xlim=(-25, 25))
    return _legend(figure, ax)


def stability() -> Figure:
    """Draw the paper's stability region, and the region where the state expansion converges."""
    figure, axes = plt.subplots(1, 2, figsize=(8, 4.3))
    for ax, reach, title in zip(axes, (24, 4.5), ("β = 3, γ = 20", "Detail"), strict=True):
        for radius, color, label in (
            (20, _BLUE, r"$\bar A'$ is stable: radius γ (the paper's region)"),
            (3, COLORS["other"], "the expansion converges: radius β (ours)"),
        ):
            ax.add_patch(
                Circle(
                    (-3, 0),
                    radius,
                    facecolor=(color, 0.6 if radius == 3 else 0.15),
                    edgecolor=color,
                    label=label,
                )
            )
        ax.axvline(0, color=_GREY, linewidth=0.8)
        ax.plot([-4, -2], [0, 0], **_TRUE | {"markersize": 7}, label="poles of section 5.1")
        ax.set(xlim=(-3 - reach, reach - 3), ylim=(-reach, reach), aspect="equal", title=title)
        ax.set(xlabel="real part (rad/s)", ylabel="imaginary part (rad/s)")
    return _legend(figure, axes[0])


def bode(study: Study) -> Figure:
    """Draw the Bode plots of every trial on the second-order plant, at the four SNRs."""
    omega = np.geomspace(0.1, 1000, 80)
    true = study.setup(2).plant.frequency_response(omega)[:, :, 0]
    figure, axes = plt.subplots(4, 4, figsize=(9, 7.5), sharex=True, sharey="row")
    for column, (snr, outcome) in zip(axes.T, study.by_snr(2).items(), strict=True):
        G = np.concatenate([true[None], outcome.response(omega)])
        phase = np.degrees(np.angle(true) + np.unwrap(np.angle(G / true), axis=1))
        for k, ax in enumerate(column):
            curves = (20 * np.log10(np.abs(G)), phase)[k % 2][:, :, k // 2]
            ax.axvspan(16 * np.pi, 1000, color=_GREY, alpha=0.15, label="above the sweep's 8 Hz")
            _bundle(
                ax,
                omega,
                curves[1:],
                _BLUE,
                f"{len(G) - 1} models",
                alpha=max(0.08, 2 / len(G) ** 0.6),
            )
            ax.semilogx(omega, curves[0], "--", color=COLORS["truth"], linewidth=1, label="plant")
            ax.set_xlim(0.1, 1000)
        column[0].set_title(f"{snr} dB")
        column[-1].set_xlabel("ω (rad/s)")
        column[-1].xaxis.set_major_formatter(_PLAIN)
        column[-1].set_xticks([0.1, 1, 10, 100])
        column[-1].set_xticks([], minor=True)
    for k, ax in enumerate(axes[:, 0]):
        ax.set_ylabel(f"$y_{k // 2 + 1}$ " + ("gain (dB)", "phase (°)")[k % 2])
        ax.set_ylim([(-60, 10), (-180, 10)][k % 2])
    return _legend(figure, axes[0, 0])


def eigenvalues(study: Study, order: int) -> Figure:
    """Draw every trial's eigenvalues at the four SNRs; for `order` 3, by both methods.

    Each row shows the plane, then two poles close up. A real pole gets a histogram there, since
    its estimates lie on top of one another.
    """
    true = study.setup(order).plant.poles
    left, right, top = (-6.5, 0, 1.5) if order == 2 else (-12, 2, 2.5)
    figure, axes = plt.subplots(4, 3, figsize=(9, 8), width_ratios=[1.6, 1, 1])
    for (plane, *details), snr in zip(axes, SNRS, strict=True):
        clouds = {m: study.by_snr(order, m)[snr].poles for m in list(_NAMES)[: order - 1][::-1]}
        title = f"{snr} dB"
        for method, poles in clouds.items():
            _cloud(plane, poles.ravel(), method)
            inside = (left < poles.real) & (poles.real < right) & (np.abs(poles.imag) < top)
            if not inside.all():
                title += f"; {np.sum(~inside)} {_table_1.METHODS[method]} out of view"
        plane.plot(true.real, true.imag, **_TRUE, label="plant")
        plane.set(title=title, xlim=(left, right), ylim=(-top, top), ylabel="imag. (rad/s)")
        for ax, k in zip(details, (0, -1), strict=True):
            _close_up(ax, {method: poles[:, k] for method, poles in clouds.items()}, true[k])
    for ax in axes[-1]:
        ax.set_xlabel("real part (rad/s)")
    return _legend(
        figure, axes[0, 0], f"{study.trials} trials; the close-ups have their own scales"
    )


def sweep(study: Study, name: str) -> Figure:
    """Draw each eigenvalue's error against "samples", "n_max", "beta" or "gamma", at 20 dB."""
    outcomes = study.sweep(name)
    values, first = list(outcomes), next(iter(outcomes.values()))
    quantiles = np.array(
        [np.quantile(np.abs(o.errors), [0.1, 0.5, 0.9], axis=0) for o in outcomes.values()]
    )
    # Half of all Gaussian errors lie within 0.6745 standard deviations.
    setups = [o.setup for o in outcomes.values()] if name == "samples" else [first.setup]
    bounds = 0.6745 * np.array([setup.bound for setup in setups]) * np.ones((len(values), 1))
    labels = {
        "samples": "number of samples",
        "n_max": r"$n_{\max}$",
        "beta": "β (rad/s)",
        "gamma": "γ (rad/s)",
    }
    figure, axes = plt.subplots(1, 2, figsize=(8, 3.6), sharey=True)
    for ax, k in zip(axes, (1, 0), strict=True):
        low, median, high = quantiles[:, :, k].T
        ax.semilogy(values, median, "o-", color=_BLUE, markersize=4, label="median")
        ax.fill_between(values, low, high, color=_BLUE, alpha=0.2, linewidth=0, label="10 to 90%")
        ax.plot(
            values,
            bounds[:, k],
            "--",
            color=COLORS["truth"],
            label="median at the Cramér–Rao bound",
        )
        if name == "n_max" and (unknowns := 3 * first.setup.past + 1) > values[0]:
            ax.axvspan(
                values[0], unknowns - 1, color=_GREY, alpha=0.2, label="too few coefficients"
            )
        if name in ("samples", "n_max"):
            ax.set_xscale("log")
            ax.xaxis.set_major_formatter(_PLAIN)
        ax.yaxis.set(major_formatter=_PLAIN, minor_formatter=NullFormatter())
        ax.set(xlabel=labels[name], title=f"$λ_{2 - k} = {first.setup.plant.poles[k].real:g}$")
    axes[0].set_ylabel("eigenvalue error (rad/s)")
    failed = sum(outcome.failed.sum() for outcome in outcomes.values())
    return _legend(figure, axes[0], f"{study.trials} trials a point at 20 dB, {failed} failed")


def table_1(study: Study) -> Figure:
    """Draw the standard deviations of Table 1: published, reproduced, and their bound."""
    figure, axes = plt.subplots(1, 2, figsize=(8, 4), sharey=True)
    bounds = np.array([study.setup(3, snr=snr).bound for snr in SNRS])
    for ax, (pole, k), title in zip(
        axes, _table_1.POLES.items(), ("$λ_1 = -5$", "$λ_{2,3} = -1 ± j$"), strict=True
    ):
        for method, name in _table_1.METHODS.items():
            cells = [cell for cell in _table_1.cells(study, method) if cell.pole == pole]
            color = COLORS[method]
            ax.semilogy(
                SNRS, [c.std for c in cells], "o-", color=color, markersize=4, label=f"{name}, ours"
            )
            ax.vlines(SNRS, *np.transpose([c.intervals()[1] for c in cells]), color=color)
            published = [c.published_std for c in cells]
            ax.plot(
                SNRS,
                published,
                "s:",
                color=color,
                markerfacecolor="none",
                label=f"{name}, published",
            )
        ax.plot(SNRS, bounds[:, k], "--", color=COLORS["truth"], label="Cramér–Rao bound")
        ax.set(xlabel="SNR (dB)", xticks=SNRS, xlim=(53, 3), title=title)
    axes[0].set_ylabel("standard deviation (rad/s)")
    return _legend(
        figure, axes[0], f"{study.trials} trials; bars are 95% bootstrap intervals", columns=3
    )


def contest(study: Study) -> Figure:
    """Draw both methods' errors at 6 dB on three inputs, before and after tuning."""
    figure, axes = plt.subplots(1, 2, figsize=(8, 3.8), sharey=True)
    for ax, tuned in zip(axes, (False, True), strict=True):
        duels = _contest.duels(study, tuned=tuned)[1::2]
        for shift, outcomes in (
            (-0.1, [d.hermite for d in duels]),
            (0.1, [d.laguerre for d in duels]),
        ):
            method, x = outcomes[0].setup.method, np.arange(3) + shift
            levels = [0.1, 0.5, 0.9]
            low, median, high = 100 * np.quantile(
                [o.worst for o in outcomes], levels, axis=1, method="nearest"
            )
            ax.semilogy(x, median, "o", color=COLORS[method], label=_NAMES[method])
            ax.vlines(x, low, high, color=COLORS[method])
        ax.set_xticks(range(3), _contest.SIGNALS.values())
        ax.yaxis.set_major_formatter(_PLAIN)
        title = "Both tuned alike" if tuned else "The paper's settings"
        ax.set(xlim=(-0.5, 2.5), title=f"{title} ({len(outcomes[0].worst)} trials)")
    axes[0].set_ylabel("worst pole's error (%)")
    return _legend(figure, axes[0], "Median and 10 to 90% of trials at 6 dB")


def timing() -> Figure:
    """Time one identification against the length of the record, on this machine."""
    lengths, windows = (5, 10, 20, 40, 80), {"past": 10, "future": 10}
    # The basis covers a disc in time and frequency, so at one bandwidth n_max grows with T.
    calls = [
        ("ct_pbsid", "o-", "Laguerre", lambda r: ct_pbsid(r, 3, pole=25, **windows)),
        (
            "hd_pbsid",
            "o-",
            "Hermite, building its basis (32 orders a second)",
            lambda r: hd_pbsid(r, 3, n_max=32 * round(r.t[-1]), beta=3, gamma=30, **windows),
        ),
    ]
    figure, ax = plt.subplots(figsize=(6, 3.8))
    records = [_probes.long_record(length) for length in lengths]
    for method, style, label, call in calls:
        seconds = []
        for record in records:
            with threadpool_limits(1):
                began = time.process_time()
                call(record)
                seconds.append(time.process_time() - began)
        ax.loglog(lengths, seconds, style, color=COLORS[method], label=label)
    ax.set(xlabel="record length at 200 Hz (s)", ylabel="processor time (s)", xticks=lengths)
    ax.xaxis.set(major_formatter=_PLAIN, minor_formatter=NullFormatter())
    ax.yaxis.set(major_formatter=_PLAIN, minor_formatter=NullFormatter())
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    return _legend(figure, ax)


def _bundle(ax: Axes, x: Array, curves: Array, color: str, label: str, *, alpha: float) -> None:
    """Draw many faint curves, with one solid entry for the legend."""
    lines = [np.c_[x, curve] for curve in curves]
    ax.add_collection(LineCollection(lines, colors=color, linewidths=0.5, alpha=min(alpha, 1)))
    ax.plot([], [], color=color, label=label)


def _cloud(ax: Axes, poles: Array, method: str) -> None:
    marker, color = "." if method == "hd_pbsid" else "x", COLORS[method]
    ax.plot(poles.real, poles.imag, marker, color=color, ms=3, alpha=0.5, label=_NAMES[method])


def _close_up(ax: Axes, clouds: dict[str, Array], pole: complex) -> None:
    sizes = {method: np.nanmedian(np.abs(poles - pole)) for method, poles in clouds.items()}
    reach = 5 * max(sizes.values())
    span = (pole.real - reach, pole.real + reach)
    for method in sorted(sizes, key=sizes.__getitem__, reverse=True):  # the tighter cloud on top
        poles = clouds[method]
        if pole.imag:
            _cloud(ax, poles, method)
        else:
            ax.hist(poles.real, 40, range=span, color=COLORS[method], alpha=0.65)
    if pole.imag:
        ax.axhline(pole.imag, color=COLORS["truth"], linewidth=0.6, zorder=1.9)
        ax.set(ylim=(pole.imag - reach, pole.imag + reach), ylabel="imag. (rad/s)")
    else:
        ax.set_ylabel("trials")
    ax.axvline(pole.real, color=COLORS["truth"], linewidth=0.6, zorder=1.9)
    ax.set(xlim=span, title=f"near −{-pole.real:.0f}" + " + j" * bool(pole.imag))
    ax.locator_params(nbins=3)
    ax.ticklabel_format(useOffset=False)


def _legend(figure: Figure, ax: Axes, title: str | None = None, *, columns: int = 4) -> Figure:
    figure.legend(
        *ax.get_legend_handles_labels(),
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        title=title,
        title_fontsize="small",
    )
    return figure
