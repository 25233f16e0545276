# ---
# jupyter:
#   jupytext:
#     formats: ipynb,py:percent
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 8. The paper's claims
#
# **Which of the paper's claims hold, and under what conditions?**
#
# Of 50 checkable claims, **30 hold, 12 hold with conditions and 8 are not reproduced**.
#
# - **The method works.** Its identities hold, and every standard deviation of Table 1 is reproduced
#   within a factor of 3. At the paper's settings, Hermite beats Laguerre by far in heavy noise.
# - **That lead depends on the settings and the input.** Tuned alike, both methods improve and come
#   within a factor of 1.5 of each other.
# - **The main condition** is a record that starts at rest and fades out.
# - **We could not reproduce** an accurate Kalman gain, the role given to $\gamma$ (two claims), the
#   plateau from order 50, one Hermite bias in Table 1, a gain from building the input of Hermite functions, or
#   two numerical drawbacks of the Laguerre method.
#
# That is the outcome of 500 trials, which `hdpbsid paper --out DIR` recomputes. This notebook runs
# the same code on 20, so a verdict near its threshold can differ below. Set `TRIALS = 500` for the
# full size, which takes some minutes. It builds on lessons [6](06_laguerre_comparison.ipynb) and
# [7](07_robustness.ipynb), but a reviewer can read it alone.

# %%
from collections import Counter

import matplotlib.pyplot as plt
import numpy as np
from IPython.display import display

from hdpbsid.display import COLORS, Slider, explore, use_style
from hdpbsid.study import figures, tables
from hdpbsid.study.experiments import Study

use_style()

TRIALS = 20

study = Study(TRIALS)
ledger = tables.claims(study)
print(f"With {TRIALS} trials (and {study.extra_trials} in most experiments that are ours):")
for verdict, count in sorted(Counter(row["Verdict"] for row in ledger.rows).items()):
    print(f"{count:4} {verdict}")

# %% [markdown]
# ## From a sentence to a verdict
#
# A claim in words cannot be tested until it has a number. Take the remark in section 5.1 that little
# is gained past 2,000 samples. We measure the **typical error**: the median, over the trials, of the
# largest relative eigenvalue error. Then "little" has a weak reading and a strong one.
#
# - Weak: of the whole fall in error from 100 samples on, under a tenth comes after 2,000.
# - In full: the error at 2,000 samples is under 1.5 times the best that more samples give.
#
# A claim **holds** if it meets both. It **holds with conditions** if it meets only the first, and is
# **not reproduced** if it misses the first. We set every threshold before seeing any verdict.

# %%
error = {samples: outcome.typical for samples, outcome in study.sweep("samples").items()}
best = min(error[5000], error[10_000])
weak = error[2000] - best < 0.1 * (error[100] - best)
full = error[2000] < 1.5 * best
verdict = "not reproduced" if not weak else "holds" if full else "holds with conditions"
print(f"{error[2000]:.1%} at 2,000 samples, at best {best:.1%} beyond: {verdict}")

(row,) = (row for row in ledger.rows if "2,000 samples" in row["Claim"])
assert row["Verdict"] == verdict

# %% [markdown]
# ## The ledger
#
# Every row is made in that way. The thresholds are our judgement, so the measured values stand beside
# them for you to apply your own. "Not reproduced" means not by this independent implementation, under
# the assumptions listed further down.
#
# Lists of four values run over 50, 20, 10 and 6 dB, and lists of eight follow the rows of Table 1.
# STD is a standard deviation, RMS a root mean square, and SNR the signal-to-noise ratio. The other
# symbols are those of [lesson 0](00_start_here.ipynb).
#
# ### The method: abstract to section 4

# %%
simulated = [row for row in ledger.rows if row["Section"].startswith(("5", "6", "Table"))]
tables.Table([row for row in ledger.rows if row not in simulated])

# %% [markdown]
# ### The simulations: sections 5 and 6

# %%
tables.Table(simulated)

# %% [markdown]
# ## Table 1
#
# The paper's one table compares HD-PBSID ("Hermite") with CT-PBSID ("Laguerre") on the third-order
# plant, whose eigenvalues are $\lambda_1 = -5$ and $\lambda_{2,3} = -1 \pm j$. It gives the bias (the
# modulus of the mean error) and the standard deviation (STD). Here both methods see the same noisy
# records, and no trial is dropped.
#
# Our values come from random trials too, so each needs an error bar. The **bootstrap** gives one with
# no new trials. Draw as many trials as you have from those you have, with replacement, and compute the
# statistic again. Repeat that many times, and keep the middle 95% of the results.

# %%
errors = study.by_snr(3)[20].errors[:, 0]  # Hermite, 20 dB, λ1
picks = np.random.default_rng(0).integers(TRIALS, size=(2000, TRIALS))
low, high = np.quantile(errors[picks].std(axis=1, ddof=1), [0.025, 0.975])
by_hand = f"{errors.std(ddof=1):.2g} ({low:.2g} to {high:.2g})"
print("STD:", by_hand)

table = tables.table_1(study)
assert table.rows[4]["Our STD"] == by_hand

# %% [markdown]
# The table below is in rad/s. Its Cramér–Rao bound is the least STD that any unbiased estimator could
# reach ([lesson 10](10_accuracy.ipynb)). A tail is marked heavy where the root-mean-square (RMS) error
# exceeds three times the median error. There a few trials set the bias and the STD, so trust the median.

# %%
table

# %%
figures.table_1(study)
plt.show()

# %%
hermite, laguerre = study.by_snr(3, "hd_pbsid"), study.by_snr(3, "ct_pbsid")
assert (laguerre[50].std < hermite[50].std).all() and (hermite[6].std < laguerre[6].std).all()
assert all((outcome.std > 3 * outcome.setup.bound).all() for outcome in hermite.values())
assert hermite[6].bias[2] < 0.2

# %% [markdown]
# The pattern is the paper's. Laguerre has the smaller scatter in light noise, as the published table
# also shows, and Hermite in heavy noise. Hermite stays more than three times above the bound.
#
# One published cell stands apart: a Hermite bias of 1.9 for $\lambda_{2,3}$ at 6 dB, where we find
# under 0.2. Exercise 8.2 offers a possible explanation. Laguerre's bias in that row is uncertain for
# another reason: the pair often splits into two real poles, and the paper does not say which it reports.
#
# ## What we had to assume

# %%
tables.assumptions()

# %% [markdown]
# A reproduction that rests on guesses should show how much they matter. We change one at a time, and
# recompute the Hermite STD of $\lambda_1$ / $\lambda_{2,3}$. Two rows redefine the SNR: by the average
# power of the outputs, so that all get one noise level $\sigma$, or by a signal power of 1.

# %%
tables.spread_by_assumption(study)

# %% [markdown]
# Quadrature and pairing hardly matter to these figures. The number of samples, the windows and the
# definition of SNR each move them severalfold. So agreement within a factor of 3 shows that our guesses
# are plausible, and not that they are the authors'.
#
# **Which guesses land near the published table?** The band is that factor of 3.

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draws our Hermite STD over the published one, for the chosen assumption.
published = np.array([float(row["Published STD"]) for row in table.rows[::2]]).reshape(4, 2)
guesses = {
    "p = f = 3": {"past": 3, "future": 3},
    "unit power": {"noise": "unit"},
    "as assumed": {},
    "5,001 samples": {"samples": 5001},
    "p = f = 12": {"past": 12, "future": 12},
    "one σ": {"noise": "common"},
    "2,001 samples": {"samples": 2001},
}


def draw_guess(guess):
    outcomes = study.assuming(**guesses[guess]).by_snr(3).values()
    ratios = [outcome.std[[0, 2]] for outcome in outcomes] / published
    fig, ax = plt.subplots(figsize=(7, 2.8))
    ax.axhspan(-1, 1, color=COLORS["data"], alpha=0.2)
    for ratio, style, label in zip(ratios.T, ["o-", "s--"], ["λ1", "λ2,3"], strict=True):
        ax.plot(np.log(ratio) / np.log(3), style, color=COLORS["hd_pbsid"], label=label)
    ax.set_xticks(range(4), ["50", "20", "10", "6"])
    ax.set_yticks(range(-3, 3), ["1/27", "1/9", "1/3", "1", "3", "9"])
    ax.set(xlabel="SNR (dB)", ylabel="our STD over published", ylim=(-3.5, 2), title=guess)
    ax.legend(loc="upper left", ncols=2)
    return fig


explore(draw_guess, guess=Slider("assumption", list(guesses), start="as assumed"))

# %% [markdown]
# The full-size run goes further, and judges every Monte Carlo claim again under each assumption.

# %%
if TRIALS >= 500:
    display(tables.verdicts_by_assumption(study))
else:
    print("Set TRIALS = 500 to see that table here, or read sensitivity.md from `hdpbsid paper`.")

# %% [markdown]
# ## Is the comparison fair?
#
# The paper compares one setting of each method, on an input built from Hermite functions. A reviewer
# will ask what happens when both are tuned, and on other inputs. This experiment is ours.
#
# Each method gets 25 candidates: five pairs of windows $(p, f)$, and five values of its frequency
# ($\beta$ for Hermite, the pole $a$ for Laguerre). The candidate with the least RMS error at 6 dB wins.
# The winners then meet **on other seeds**, since the best of 25 is partly the luckiest. The inputs are
# the paper's, the raw sweep, and random steps of $\pm 1$ that stop in time for the record to fade out.

# %%
figures.contest(study)
plt.show()

# %%
contest = tables.contest(study)
contest

# %% [markdown]
# Each trial's error is that of its worst eigenvalue. The ratio of the RMS errors has a paired bootstrap
# interval, and a method counts as better only if that excludes 1. This short run tunes on only three
# trials and can pick badly, which widens the gaps. The full run tunes on 25.
#
# Tuning helps both methods, mostly through shorter windows, and it removes Laguerre's disasters. The
# orders of magnitude between them in Table 1 belong to the paper's settings and input. On the random
# steps, those same settings favour Laguerre.

# %%
untuned = tables.contest(study, tuned=False)
assert all(row["Better"] == "Hermite" for row in untuned.rows[:4])  # both sweeps
assert all(float(row["Laguerre over Hermite"].split()[0]) < 1 for row in untuned.rows[4:])
assert all(0.2 < float(row["Laguerre over Hermite"].split()[0]) < 5 for row in contest.rows)
untuned

# %% [markdown]
# ## Limits that the paper does not discuss
#
# Seven more findings are ours. Each has its own experiment and criterion, and a lesson that shows it.

# %%
limits = tables.limits(study)
assert {row["Verdict"] for row in limits.rows} == {"confirmed"}
limits

# %% [markdown]
# ## Misprints
#
# None of these changes the method. We list them to spare the next reader a puzzle.

# %%
tables.misprints()

# %% [markdown]
# ## What to remember
#
# - Give a claim its criterion before you measure, and print the measurement beside the verdict.
# - A Monte Carlo figure needs an error bar, and a median where the tail is heavy.
# - When a paper omits a setting, state your guess and show how much it matters.
# - Compare methods on the same records, tuned with equal care on other seeds.
#
# ## Exercises
#
# **Exercise 8.1: how many trials?** For Gaussian errors, an STD estimated from $M$ trials has a relative
# standard error of about $1/\sqrt{2(M-1)}$. How sure are the STDs from 20 trials, and from 500? Could
# chance alone explain a factor of 2 between two studies of 500?
#
# <details><summary>Solution</summary>
#
# They are sure to 16% and to 3%. A ratio of two studies of 500 is then sure to about 4.5%, so a factor
# of 2 means that the settings differ. That argument fails for a heavy tail, such as Laguerre's at 6 dB.
#
# </details>

# %% jupyter={"source_hidden": true} tags=["solution", "hide-cell"]
# Solution 8.1 (click to unfold)
for M, expected in [(20, 0.16), (500, 0.032)]:
    spreads = np.random.default_rng(1).standard_normal((2000, M)).std(axis=1, ddof=1)
    assert np.isclose(spreads.std(), expected, rtol=0.05)

# %% [markdown]
# **Exercise 8.2: the bias of 1.9.** Suppose that a script compared each Hermite estimate of $-1 + j$
# with $-1 - j$ by mistake. What bias would it report at 6 dB, and what would happen to the STD?
#
# <details><summary>Solution</summary>
#
# The two are 2 apart, so the bias would be near 2, and the STD would not change. That fits the
# published pair, a bias of 1.9 with an STD of only 0.5.
# It is a conjecture, which only the authors' code could confirm.
#
# </details>

# %% jupyter={"source_hidden": true} tags=["solution", "hide-cell"]
# Solution 8.2 (click to unfold)
mistaken = hermite[6].poles[:, 2] - (-1 - 1j)
assert 1.8 < abs(mistaken.mean()) < 2.1
assert np.isclose(mistaken.std(ddof=1), hermite[6].std[2])

# %% [markdown]
# **Exercise 8.3: one trial's weight.** At 6 dB, find the share of the squared deviations of $\lambda_1$
# that comes from the worst tenth of the trials, for each method. Why is no trial dropped?
#
# <details><summary>Solution</summary>
#
# For Laguerre it is over 70%, and more than for Hermite: its STD measures a few disasters. Dropping
# them would hide just what a user needs to know, since a user cannot tell which record is the disaster.
# So we keep them, and add the median.
#
# </details>


# %% jupyter={"source_hidden": true} tags=["solution", "hide-cell"]
# Solution 8.3 (click to unfold)
def share_of_worst(outcome):
    squares = np.sort(np.abs(outcome.errors[:, 0] - outcome.errors[:, 0].mean()) ** 2)
    return squares[-(TRIALS // 10) :].sum() / squares.sum()


assert share_of_worst(laguerre[6]) > max(0.7, share_of_worst(hermite[6]))

# %% [markdown]
# **Exercise 8.4: a claim of your own.** Test "on the third-order plant, $p = f = 3$ at 6 dB is more
# accurate than $p = f = 10$ at 10 dB". Write down the criterion first, then use `study.setup` and
# `study.run`.
#
# <details><summary>Solution</summary>
#
# A fair criterion is that every eigenvalue has the smaller STD, and that the typical error is smaller
# too. The claim meets it: here the shorter window is worth more than 4 dB.
#
# </details>

# %% jupyter={"source_hidden": true} tags=["solution", "hide-cell"]
# Solution 8.4 (click to unfold)
(short,) = study.run([study.setup(3, snr=6, past=3, future=3)])
assert (short.std < hermite[10].std).all() and short.typical < hermite[10].typical

# %% [markdown]
# Next: [9. Finite records and feedback](09_finite_records_and_feedback.ipynb), which takes up two of
# these limits and repairs them.
