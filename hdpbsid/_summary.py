"""How a model shows itself, as text and in a notebook.

Few digits are shown, so that the display does not change with the processor. The matrices are
left out because they hold only up to a change of state basis.
"""

from html import escape
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from .model import Model


def text(model: "Model") -> str:
    """Return a plain-text summary."""
    rows = _pole_table(model)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = ["  ".join(map(str.rjust, row, widths)) for row in rows]
    return "\n  ".join([_title(model), *_facts(model), *table])


def html(model: "Model") -> str:
    """Return the same summary as HTML."""
    facts = "".join(f"<br>{escape(fact)}" for fact in _facts(model))
    table = "".join(
        "<tr>" + "".join(f"<{tag}>{cell}</{tag}>" for cell in row) + "</tr>"
        for number, row in enumerate(_pole_table(model))
        for tag in ["td" if number else "th"]
    )
    # The classes keep MathJax from reading dollar signs in channel names.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><b>{escape(_title(model))}</b>{facts}</p><table>{table}</table></div>"
    )


def _title(model: "Model") -> str:
    source = f", from {model.method}" if model.method else ""
    return f"Continuous-time model of order {len(model.A)}{source}"


def _facts(model: "Model") -> list[str]:
    facts = [f"{', '.join(model.input_names)} → {', '.join(model.output_names)}"]
    if model.delay:
        facts.append(f"input delay: {model.delay:.4g}")
    if "noise" in model.settings:
        facts.append(f"noise: {model.settings['noise']}")
    return facts


def _pole_table(model: "Model") -> list[list[str]]:
    rows = [["pole", "standard error", "natural frequency", "damping"]]
    floor = 1e-9 * np.abs(model.poles).max()
    for pole, std in zip(model.poles, model.pole_std, strict=True):
        if pole.imag >= 0:
            real = pole.real if abs(pole.real) > floor else 0.0
            size = np.hypot(real, pole.imag)
            place = f"{real:.4g}" + (f" ± {pole.imag:.4g}j" if pole.imag else "")
            damping = f"{0 - real / size:.3g}" if size else "-"
            error = "undetermined" if std > 100 * np.abs(model.poles).max() else f"{std:.2g}"
            rows.append([place, error, f"{size:.3g}", damping])
    return [row[:1] + row[2:] for row in rows] if np.isnan(model.pole_std).all() else rows
