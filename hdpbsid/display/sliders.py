"""Sliders that redraw a figure, and leave a picture for a reader who has no kernel."""

import base64
import io
import json
import os
import time
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

_WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"


@dataclass(frozen=True)
class Slider:
    """One control of `explore`.

    Parameters
    ----------
    label : str
        Plain text, with the unit.
    values : collection, shape (M,)
        The values that the slider steps through, in order.
    start : object
        The one shown first.
    """

    label: str
    values: Collection[Any]
    start: Any

    def __post_init__(self) -> None:
        if self.start not in self.values:
            raise ValueError(
                f"Slider {self.label!r} starts at {self.start!r}, not among its values."
            )


def explore(draw: Callable[..., Figure], **sliders: Slider) -> None:
    """Show the figure that `draw` returns, and redraw it whenever a slider moves.

    The sliders live only as long as the kernel. The figure is an ordinary output beneath them, so
    a saved notebook keeps it as it was last drawn.

    With the environment variable ``HDPBSID_CHECK_SLIDERS`` set, each slider is first drawn at
    both ends of its range, so that running a notebook tests them. With ``HDPBSID_SLIDER_LOG``
    naming a file as well, the time of each such drawing is appended to it as a line of JSON.

    Parameters
    ----------
    draw : callable
        Takes one keyword for each slider and returns a new figure. Make the noise outside it,
        so that only the slider's effect changes.
    **sliders : Slider
    """
    import ipywidgets
    from IPython.display import DisplayHandle, display

    start = {name: slider.start for name, slider in sliders.items()}
    first = _render(draw, start)
    if os.environ.get("HDPBSID_CHECK_SLIDERS"):
        _draw_ends(draw, sliders, start)

    problem = ipywidgets.Label()
    controls = {
        name: ipywidgets.SelectionSlider(
            options=[(f"{v:.4g}" if isinstance(v, float) else str(v), v) for v in slider.values],
            value=slider.start,
            description=slider.label,
            continuous_update=False,
            style={"description_width": "12em"},
            layout={"width": "36em", "max_width": "100%"},
        )
        for name, slider in sliders.items()
    }

    labels = ", ".join(slider.label for slider in sliders.values())
    picture = DisplayHandle()

    def output(png: bytes) -> dict[str, str]:
        return {
            "image/png": base64.b64encode(png).decode(),
            "text/plain": f"Figure with sliders for {labels}",
        }

    def redraw(_: Any) -> None:
        try:
            png = _render(draw, {name: control.value for name, control in controls.items()})
        except ValueError as error:  # Lab would hide it in its log and leave a stale figure
            problem.value = f"Not redrawn. {error}"
        else:
            problem.value = ""
            picture.update(output(png), raw=True)

    for control in controls.values():
        control.observe(redraw, "value")
    box = ipywidgets.VBox([*controls.values(), problem], layout={"align_items": "flex-start"})
    # Two outputs, because Lab prefers a widget to a picture in the same one, even a dead widget.
    display({_WIDGET_VIEW: box._repr_mimebundle_()[_WIDGET_VIEW]}, raw=True)
    picture.display(output(first), raw=True)


def _render(draw: Callable[..., Figure], values: dict[str, Any]) -> bytes:
    before = set(plt.get_fignums())
    try:
        png = io.BytesIO()
        draw(**values).savefig(png, format="png", dpi=90, pil_kwargs={"compress_level": 3})
        return png.getvalue()
    finally:
        for number in set(plt.get_fignums()) - before:
            plt.close(number)


def _draw_ends(
    draw: Callable[..., Figure], sliders: dict[str, Slider], start: dict[str, Any]
) -> None:
    for name, slider in sliders.items():
        values = list(slider.values)
        for value in (values[0], values[-1]):
            began = time.perf_counter()
            _render(draw, start | {name: value})
            entry = [draw.__name__, name, str(value), time.perf_counter() - began]
            if log := os.environ.get("HDPBSID_SLIDER_LOG"):
                with open(log, "a", encoding="utf-8") as file:
                    print(json.dumps(entry), file=file)
