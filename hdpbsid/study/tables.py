"""The tables of the verification. Each is computed from a `Study`, or describes one."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from . import _contest, _limits, _results, _table_1, _theory
from ._claim import CONDITIONAL, HOLDS, LESSONS, NOT_REPRODUCED, Claim, percent, show
from .experiments import SNRS, Study

__all__ = [
    "Table",
    "assumptions",
    "claims",
    "contest",
    "limits",
    "misprints",
    "spread_by_assumption",
    "table_1",
    "verdicts_by_assumption",
]

_CLAIMS = [*_theory.claim, *_results.claim]
_VARIANTS: dict[str, dict[str, Any]] = {
    "as assumed": {},
    "2,001 samples": {"samples": 2001},
    "5,001 samples": {"samples": 5001},
    "p = f = 3": {"past": 3, "future": 3},
    "p = f = 12": {"past": 12, "future": 12},
    "one σ for all outputs": {"noise": "common"},
    "SNR against unit power": {"noise": "unit"},
    "trapezoid rule": {"rule": "trapezoid"},
    "sorted eigenvalues": {"pairing": "sorted"},
}


@dataclass(frozen=True)
class Table:
    """Rows of text that print as Markdown, and show as a table in a notebook.

    Attributes
    ----------
    rows : list of dict
        Each maps the column headings to its cells.
    """

    rows: list[dict[str, str]]

    def __str__(self) -> str:
        headings = list(self.rows[0]) if self.rows else ["No rows"]
        lines = [headings, ["---"] * len(headings), *(row.values() for row in self.rows)]
        return "\n".join(f"| {' | '.join(line)} |" for line in lines)

    def __repr__(self) -> str:
        return f"Table of {len(self.rows)} rows"

    def _repr_markdown_(self) -> str:
        return str(self)


def claims(study: Study, *, folder: Path | None = None) -> Table:
    """Measure each checkable claim of the paper, and give its verdict.

    Parameters
    ----------
    study : Study
    folder : Path, optional
        Link the evidence from a page in this folder, beside the figures. By default the links
        suit a notebook of the course.

    Returns
    -------
    Table
    """
    return Table([_row(k, claim, study, folder) for k, claim in enumerate(_CLAIMS, 1)])


def limits(study: Study, *, folder: Path | None = None) -> Table:
    """Confirm or refute seven limits of the method as written; the arguments are as in `claims`."""
    rows = []
    for k, limit in enumerate(_limits.limit, 1):
        row = _row(k, limit, study, folder)
        row["Verdict"] = "confirmed" if row["Verdict"] == HOLDS else "refuted"
        rows.append({heading.replace("Claim", "Limit"): cell for heading, cell in row.items()})
    return Table(rows)


def table_1(study: Study) -> Table:
    """Set the paper's Table 1 beside ours, with 95% bootstrap intervals and the bound."""
    bounds = {snr: study.setup(3, snr=snr).bound for snr in SNRS}
    rows = []
    for cell in _table_1.both(study):
        bias, std = (" to ".join(map(show, ends)) for ends in cell.intervals())
        rows.append(
            {
                "SNR (dB)": str(cell.snr),
                "Pole": cell.pole,
                "Method": _table_1.METHODS[cell.method],
                "Published bias": show(cell.published_bias),
                "Our bias": f"{show(cell.bias)} ({bias})",
                "Published STD": show(cell.published_std),
                "Our STD": f"{show(cell.std)} ({std})",
                "Cramér–Rao bound": show(bounds[cell.snr][_table_1.POLES[cell.pole]]),
                "Median error": show(cell.median) + " (heavy tail)" * cell.heavy_tail,
                "Failed": f"{cell.failed} of {study.trials}",
            }
        )
    return Table(rows)


def verdicts_by_assumption(study: Study) -> Table:
    """Judge the Monte Carlo claims again as each assumption changes; a changed verdict is bold."""
    words = {HOLDS: "holds", CONDITIONAL: "conditions", NOT_REPRODUCED: "no"}
    moved = [(k, claim) for k, claim in enumerate(_CLAIMS, 1) if claim.assumes]
    rows = [{"No.": str(k), "Claim": claim.statement} for k, claim in moved]
    for label, changes in _VARIANTS.items():
        other = study.assuming(**changes)
        for row, (_, claim) in zip(rows, moved, strict=True):
            word = words[claim.judge(other)[1]]
            row[label] = word if word == row.get("as assumed", word) else f"**{word}**"
    return Table(rows)


def spread_by_assumption(study: Study) -> Table:
    """Give HD-PBSID's STD of λ1 / λ2,3 in Table 1, as each assumption changes."""
    published = {snr: [_table_1.PUBLISHED[snr, p][2] for p in _table_1.POLES] for snr in SNRS}
    spreads: dict[str, Any] = {"published": published}
    for label, changes in _VARIANTS.items():
        outcomes = study.assuming(**changes).by_snr(3)
        spreads[label] = {snr: o.std[list(_table_1.POLES.values())] for snr, o in outcomes.items()}
    return Table(
        [
            {"Setting": label} | {f"{snr} dB": " / ".join(map(show, s)) for snr, s in row.items()}
            for label, row in spreads.items()
        ]
    )


def contest(study: Study, *, tuned: bool = True) -> Table:
    """Compare the methods in heavy noise on three inputs, tuned alike or as the paper sets them."""
    rows = []
    for duel in _contest.duels(study, tuned=tuned):
        h, l, (ratio, low, high) = duel.hermite.setup, duel.laguerre.setup, duel.ratio()
        row = {
            "Input": _contest.SIGNALS[h.signal],
            "SNR (dB)": str(h.snr),
            "β, p, f": f"{h.beta}, {h.past}, {h.future}",
            "a, p, f": f"{l.pole}, {l.past}, {l.future}",
        }
        for name, o in (("Hermite", duel.hermite), ("Laguerre", duel.laguerre)):
            row[f"{name} RMS (median)"] = f"{percent(_contest.rms(o.worst))} ({percent(o.typical)})"
        row["Laguerre over Hermite"] = f"{show(ratio)} ({show(low)} to {show(high)})"
        row["Better"] = duel.winner()
        row["Failed"] = f"{duel.hermite.failed.sum()}, {duel.laguerre.failed.sum()}"
        rows.append(row)
    return Table(rows)


def assumptions() -> Table:
    """List what the paper leaves open, and what we chose."""
    rows = [
        ("Sampling rate", "1 kHz: 10,001 even samples in 10 s"),
        ("p and f for HD-PBSID", "10 and 10, as the paper gives for CT-PBSID"),
        ("Noise", "White and Gaussian, on the output samples alone; no process noise"),
        ("SNR", "10 log10 of each output's own mean square over its noise variance"),
        ("Start state", "Rest"),
        ("Quadrature", "Exact integration of straight lines between the samples"),
        ("Eigenvalue pairing", "The assignment with the least sum of squared distances"),
        ("λ2,3 in Table 1", "The estimate paired with -1 + j; the larger one if the pair is real"),
        ("Model order", "The true one"),
        ("Least squares", "Regressors scaled to unit norm; singular values under 1e-14 dropped"),
        ("Error in the parameter studies", "Median over trials of each eigenvalue's distance"),
        ("Input in the parameter studies", "Always the sweep rebuilt from orders 0 to 250"),
        (
            "n_max of 30 or less",
            "The first regression has 31 unknowns, so it fits any data exactly. `hd_pbsid` "
            "refuses; the study takes the minimum-norm solution",
        ),
        (
            "CT-PBSID",
            "Our reconstruction, as the paper only cites it: orders 0 to p + f, a shift every "
            "1/(4a) s, exact integration",
        ),
    ]
    return Table([dict(zip(("Left open", "Our choice"), row, strict=True)) for row in rows])


def misprints() -> Table:
    """List the slips that we found in the paper. None changes the method."""
    rows = [
        (
            "3.2",
            "The discrete-coefficient system cites the continuous one's equation",
            "That of 3.5",
        ),
        ("3.4", "2x in the recurrence of the polynomials", "2t"),
        ("3.4", "Ten functions in the text, order 10 in the caption", "Orders 0 to 10 are eleven"),
        ("4.2", "β ≥ 0", "β > 0, or an odd n_max"),
        ("4.3", "Filtering “does” cause numerical trouble", "“does not”"),
        ("4.3", "B̄ in the first block of Γ^f 𝒦^p", "B̄'"),
        (
            "4.3",
            "The last row of Γ^f 𝒦^p has one block",
            "So it has when f = p; in general, p - f + 1",
        ),
        ("4.3", "A hat on u in the last regression", "None: the input is known"),
        (
            "Table 1",
            "Hermite bias 1.8876 for λ2,3 at 6 dB",
            "Perhaps a slip: it exceeds the pole's modulus, and the text calls the bias small",
        ),
    ]
    return Table([dict(zip(("Section", "Printed", "We read"), row, strict=True)) for row in rows])


def _row(number: int, claim: Claim, study: Study, folder: Path | None) -> dict[str, str]:
    measured, verdict = claim.judge(study)
    notebook = f"{LESSONS[claim.lesson]}.ipynb"
    evidence = f"[notebook {claim.lesson}]({notebook})"
    if folder is not None:
        # Away from a checkout there is no notebook to link to, so it is only named.
        beside = (Path(folder).resolve().parent / "notebooks" / "08_paper_claims.ipynb").exists()
        evidence = evidence.replace("(", "(../notebooks/") if beside else f"notebook {claim.lesson}"
        evidence = f"[figure]({claim.figure}.png), " * bool(claim.figure) + evidence
    return {
        "No.": str(number),
        "Section": claim.section,
        "Claim": claim.statement,
        "Criterion": f"{claim.needs}." + f" *In full:* {claim.fully}." * bool(claim.fully),
        "Measured": measured,
        "Verdict": verdict,
        "Evidence": evidence,
    }
