"""The text files that `reproduce` writes. Every result in them comes from the study."""

import csv
import io
import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from . import _contest, _table_1, tables
from ._claim import CONDITIONAL, HOLDS, NOT_REPRODUCED, show
from .experiments import SEED, SNRS, SWEEPS, TUNING_SEED, Study

CAPTIONS = {
    "basis_to_order_10": "The Hermite functions to order 10 (section 3.4)",
    "basis_order_200_support": "The basis of order 200 and its effective support (section 4.1)",
    "stability_region": "The stability region (section 4.2)",
    "bode_second_order": "Bode plots of the second-order plant (section 5.1)",
    "eigenvalues_second_order": "Eigenvalues of the second-order plant (section 5.1)",
    "error_vs_samples": "Error against the number of samples (section 5.1)",
    "error_vs_n_max": "Error against the expansion order (section 5.1)",
    "error_vs_beta": "Error against β (section 5.1)",
    "error_vs_gamma": "Error against γ (section 5.1)",
    "eigenvalues_hermite_vs_laguerre": "Hermite against Laguerre eigenvalues (section 5.2)",
    "table_1": "The standard deviations of Table 1 (our figure)",
    "tuned_comparison": "Both methods tuned alike, on three inputs (our experiment)",
    "time_vs_record_length": "Time against record length (our experiment; varies from run to run)",
}


def claims(study: Study, folder: Path) -> str:
    """The ledger of claims, and the limits of the method."""
    ledger = tables.claims(study, folder=folder)
    verdicts = [row["Verdict"] for row in ledger.rows]
    missed = (row for row in ledger.rows if row["Verdict"] == NOT_REPRODUCED)
    listing = "\n".join(
        f"- No. {r['No.']}. {r['Claim']} Measured: {r['Measured']}." for r in missed
    )
    return f"""\
# The paper's claims

Of {len(verdicts)} claims in Rebollo, Barbiero and Lovera (arXiv:2605.15318), \
**{verdicts.count(HOLDS)} hold, {verdicts.count(CONDITIONAL)} hold with conditions and \
{verdicts.count(NOT_REPRODUCED)} are not reproduced** by this independent implementation.
The paper's experiments ran {study.trials} trials each, and ours {study.extra_trials} unless stated.

Not reproduced:

{listing or "- None."}

“Not reproduced” means not under [our assumptions](README.md#assumed-settings); the authors' code
may differ. See also [Table 1](table_1.md), [how the verdicts move with the assumptions and with
tuning](sensitivity.md), and [the limits of the method](#limits-of-the-method).

## Reading the ledger

- Code computes each verdict. A claim **holds** if it meets its whole criterion. It **holds with
  conditions** if it meets the first sentence, which is then the condition, but not the part marked
  *In full*. It is **not reproduced** if it misses the first sentence.
- The thresholds are our reading of words such as “small”, and were set before any verdict was
  seen. Some values fall near theirs, so read the measured column too. Two measurements were
  corrected after a pilot run, their thresholds unchanged: the state expansion is compared with the
  exact solution in coefficients, and the edge of the disc is taken at half amplitude.
- The **typical error** is the median over trials of the largest relative pole error. A failed
  trial counts as infinite.
- Lists of four values run over 50, 20, 10 and 6 dB. Lists of eight follow the rows of Table 1.
- The evidence is a figure, or the lesson that explains the claim. The measurements themselves are
  in `_theory.py`, `_results.py` and `_limits.py` of `hdpbsid/study/`.
- Statements about other work, novelty or future use are left out, as no experiment decides them.

## Ledger

{ledger}

## Limits of the method

The paper does not discuss these. Each is confirmed only if it meets its criterion.

{tables.limits(study, folder=folder)}

## Misprints

{tables.misprints()}
"""


def table_1(study: Study) -> str:
    """Table 1, with its method."""
    cell = _table_1.cells(study, "hd_pbsid")[-1]
    true = study.setup(3).plant.poles[_table_1.POLES[cell.pole]]
    swapped = abs(cell.errors.mean() + true - true.conjugate())
    _, smaller, larger = study.by_snr(3, "ct_pbsid")[6].bias
    return f"""\
# Table 1, published and reproduced

Errors of the third-order plant's eigenvalues λ1 = -5 and λ2,3 = -1 ± j, in rad/s, over
{study.trials} trials. Both methods see the same noisy records. [table_1.csv](table_1.csv) has more
digits.

{tables.table_1(study)}

- Bias and STD are defined as in the paper, over every trial that gave a model. None is trimmed.
- Brackets are 95% intervals from {_table_1.RESAMPLES:,} bootstrap resamples. The bias is a modulus,
  so its interval is the estimate plus or minus the radius that holds 95% of the resampled means.
- A tail is heavy where the RMS error exceeds three times the median error. There a few trials set
  the bias and the STD, the intervals are too narrow, and the median is the figure to trust.
- The Cramér–Rao bound is the least STD of any unbiased estimate, with A, B, C and D unknown.
- In heavy noise the pair λ2,3 can split into two real poles, of which we report the larger. The
  choice matters for Laguerre: at 6 dB its bias is {show(larger)} for that one and
  {show(smaller)} for the other.
- At 6 dB, comparing our Hermite estimates of -1 + j with its conjugate gives a bias of
  {show(swapped)}. Such a swap could explain the published {cell.published_bias}; we cannot tell.

![Standard deviations against SNR](table_1.png)
"""


def sensitivity(study: Study) -> str:
    """How the verdicts move with the assumptions, with tuning and with the input."""
    verdicts = tables.verdicts_by_assumption(study)
    steady = sum(not any(cell.startswith("**") for cell in row.values()) for row in verdicts.rows)
    tuning, judging = _contest.trial_counts(study)
    beta, pole = (", ".join(map(str, values)) for _, values in _contest.FREQUENCIES.values())
    return f"""\
# How far the verdicts depend on our choices

## What the paper omits

Each column changes one [assumption](README.md#assumed-settings) and judges the Monte Carlo claims
of [the ledger](claims.md) again, on its first {study.extra_trials} trials. With so few, a verdict
near its threshold can differ from the ledger's, so compare with the column “as assumed”.
Windows and quadrature change for HD-PBSID only.

{steady} of these {len(verdicts.rows)} verdicts never change. A changed one is bold.

{verdicts}

The Hermite STD of λ1 / λ2,3 in Table 1, in rad/s, on the same trials:

{tables.spread_by_assumption(study)}

## Both methods tuned with equal care

Each method gets {len(_contest.WINDOWS) * len(_contest.FREQUENCIES["hd_pbsid"][1])} candidates for \
each input: the windows (p, f) = {", ".join(map(str, _contest.WINDOWS))},
with β = {beta} or with a = {pole}. The one with the least RMS error in
{tuning} trials at 6 dB wins, which takes knowledge of the true plant. The winners then meet in
{judging} trials on other seeds. n_max, γ and the spacing of the shifts stay as they were.
Both ranges were placed after a pilot run.
The intervals below leave out the luck of that choice, so a narrow win could go the other way.

The error is each trial's largest relative pole error on the third-order plant. Brackets after the
ratio are a paired 95% bootstrap interval, and a method is better only if that excludes 1. The
random steps are ±1, last 0.2 s each and stop at 6 s, so that the record fades out.

{tables.contest(study)}

The same inputs at the paper's settings, in {study.extra_trials} trials:

{tables.contest(study, tuned=False)}

![Errors before and after tuning](tuned_comparison.png)
"""


def gallery(study: Study) -> str:
    """The folder's front page."""
    versions = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "scipy", "matplotlib", "joblib")
    )
    pictures = "\n\n".join(
        f"### {text}\n\n![{text}]({name}.png)" for name, text in CAPTIONS.items()
    )
    tuning, judging = _contest.trial_counts(study)
    return f"""\
# The paper, recomputed

An independent reproduction of Rebollo, Barbiero and Lovera (arXiv:2605.15318). Every file here
is written by `hdpbsid paper --out DIR --trials {study.trials}`.

| File | Contents |
| --- | --- |
| [claims.md](claims.md) | A verdict on each claim, the limits of the method, and misprints |
| [table_1.md](table_1.md), [table_1.csv](table_1.csv) | Table 1, published beside reproduced |
| [sensitivity.md](sensitivity.md) | Verdicts under other assumptions; both methods tuned alike |
| [parameter_studies.csv](parameter_studies.csv) | The numbers behind the four parameter studies |

## Seeds and versions

- Trial k draws from `numpy.random.SeedSequence({SEED}).spawn(trials)[k]` in every experiment, so
  methods, SNRs and parameter values share their noise patterns. Tuning uses seed {TUNING_SEED}.
- The paper's experiments have {study.trials} trials. Ours have {study.extra_trials}, except
  the tuned comparison ({tuning} to tune, {judging} to compare) and the raw sweep in the ledger
  ({study.trials}).
- hdpbsid {__version__}, Python {platform.python_version()}, {versions}, on \
{platform.system()} {platform.machine()}.

## Assumed settings

The paper gives n_max = 250, β = 3 and γ = 20 for its second-order plant. For the third-order one
it gives n_max = 300, β = 3 and γ = 30, with a = 25 and p = f = 10 for CT-PBSID. The rest is ours.

{tables.assumptions()}

## Gallery

{pictures}
"""


def table_1_csv(study: Study) -> str:
    """Table 1 as numbers."""
    bounds = {snr: study.setup(3, snr=snr).bound for snr in SNRS}
    rows = []
    for cell in _table_1.both(study):
        row: dict[str, Any] = {
            "snr_db": cell.snr,
            "pole": cell.pole.replace("λ", "lambda_").replace(",", "_"),
            "method": cell.method,
        }
        for name, (low, high) in zip(("bias", "std"), cell.intervals(), strict=True):
            row[f"published_{name}"] = getattr(cell, f"published_{name}")
            row |= {name: getattr(cell, name), f"{name}_low": low, f"{name}_high": high}
        row["cramer_rao"] = bounds[cell.snr][_table_1.POLES[cell.pole]]
        row |= {"median_error": cell.median, "heavy_tail": cell.heavy_tail}
        rows.append(row | {"trials": study.trials, "failed": cell.failed})
    return _csv(rows)


def sweeps_csv(study: Study) -> str:
    """The four parameter studies as numbers, one row for each value and pole."""
    return _csv(
        [
            {
                "parameter": name,
                "value": value,
                "pole": pole,
                "median_error": np.median(np.abs(outcome.errors[:, k])),
                "bias": outcome.bias[k],
                "std": outcome.std[k],
                "trials": study.trials,
                "failed": outcome.failed.sum(),
            }
            for name in SWEEPS
            for value, outcome in study.sweep(name).items()
            for k, pole in enumerate(outcome.setup.plant.poles.real)
        ]
    )


def _csv(rows: list[dict[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(rows[0])
    writer.writerows([f"{v:.5g}" if isinstance(v, float) else v for v in r.values()] for r in rows)
    return text.getvalue()
