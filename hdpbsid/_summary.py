"""How a model shows itself, as text and in a notebook.

Few digits are shown, so that the display does not change with the processor. The matrices are
left out because they hold only up to a change of state basis.
"""

from collections.abc import Sequence
from html import escape
from typing import Any, NamedTuple

import numpy as np

from ._checks import Array


class Summary(NamedTuple):
    """A title, some lines of facts, and a table whose first row is its header."""

    title: str
    facts: list[str]
    table: list[list[str]]

    def text(self) -> str:
        """Return the summary as plain text."""
        widths = [max(map(len, column)) for column in zip(*self.table, strict=True)]
        table = ["  ".join(map(str.rjust, row, widths)) for row in self.table]
        return "\n  ".join([self.title, *self.facts, *table])

    def html(self) -> str:
        """Return the summary as HTML."""
        facts = "".join(f"<br>{escape(fact)}" for fact in self.facts)
        table = "".join(
            "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
            for number, row in enumerate(self.table)
            for tag in ["td" if number else "th"]
        )
        # The classes keep MathJax from reading dollar signs in channel names.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p><b>{escape(self.title)}</b>{facts}</p><table>{table}</table></div>"
        )


def of_candidates(candidates: Sequence[dict[str, Any]]) -> Summary:
    """Tabulate the `settings` of the models that were tried."""
    rows = [["", "order", "D", "poles", "noise model", "response", "prediction", "verdict"]]
    for number, found in enumerate(candidates):
        rows.append(
            [
                str(number),
                str(found["order"]),
                "free" if found["feedthrough"] else "0",
                "stable" if found["held_stable"] else "free" if found["stable"] else "unstable",
                found["noise"] if found["fitted_to"] == "prediction" else "none",
                f"{found['response_score']:+.1f}",
                f"{found['prediction_score']:+.1f}",
                found["verdict"],
            ]
        )
    if candidates[0]["pieces"] > 1:
        own = [("offsets", "one_offset", False), ("noise", "noise_by_piece", True)]
        rows[0].insert(5, "each piece has")
        for row, found in zip(rows[1:], candidates, strict=True):
            row.insert(5, ", ".join(["start", *(name for name, k, v in own if found[k] == v)]))
    rule = [
        "Of those whose response is within 2 of the best, the best predictor is chosen.",
        "One that explains a loop, or a drift that misled the best, stays in the running.",
        "Scores are in parameters' worth, lower is better, and doubtful states pay extra.",
    ]
    return Summary("Candidates", rule, rows)


def pole_table(poles: Array, pole_std: Array) -> list[list[str]]:
    """Tabulate the poles, one row for each real pole or complex pair."""
    rows = [["pole", "standard error", "natural frequency", "damping"]]
    floor = 1e-9 * np.abs(poles).max()
    for pole, std in zip(poles, pole_std, strict=True):
        if pole.imag >= 0:
            real = pole.real if abs(pole.real) > floor else 0.0
            size = np.hypot(real, pole.imag)
            place = f"{real:.4g}" + (f" ± {pole.imag:.4g}j" if pole.imag else "")
            damping = f"{0 - real / size:.3g}" if size else "-"
            error = "undetermined" if std > 100 * np.abs(poles).max() else f"{std:.2g}"
            rows.append([place, error, f"{size:.3g}", damping])
    return [row[:1] + row[2:] for row in rows] if np.isnan(pole_std).all() else rows
