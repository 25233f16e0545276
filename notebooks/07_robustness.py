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
# # 7. Robustness
#
# **How does the error of HD-PBSID depend on the noise, the number of samples, and its own parameters?**
#
# [Lesson 5](05_full_algorithm.ipynb) identified the second-order plant from one noisy record. One
# record can be lucky. Here we repeat the experiment many times, as the paper's section 5.1 does, and
# then change one setting at a time.
#
# The paper runs 500 trials. To answer in seconds, this notebook runs 40. Set `TRIALS = 500` for the
# full size, which takes a minute or two.

# %%
import matplotlib.pyplot as plt
import numpy as np

import hdpbsid
from hdpbsid import hermite
from hdpbsid.display import COLORS, Slider, explore, use_style
from hdpbsid.study import figures, plants
from hdpbsid.study.experiments import Study

use_style()

TRIALS = 40

# %% [markdown]
# ## The experiment
#
# The plant has one input, two outputs, and eigenvalues $\lambda_1 = -2$ and $\lambda_2 = -4$ rad/s.
# Its input is the sweep from 0 to 8 Hz in $T = 10$ s, rebuilt from its Hermite orders 0 to 250. The
# paper sets $n_{\max} = 250$, $\beta = 3$ and $\gamma = 20$.
#
# It leaves three things open, so these are **our choices**. We take $N = 10{,}001$ samples. We use
# the windows $p = f = 10$. And we add white noise of standard deviation $\sigma$ to each output $y$,
# at the **signal-to-noise ratio**
#
# $$
# \mathrm{SNR} = 10 \log_{10} \frac{\text{mean of } y^2}{\sigma^2} \quad \text{dB}.
# $$
#
# At 20 dB the noise is a tenth of the signal's root mean square. At 6 dB it is half.

# %%
plant = plants.second_order()
clean = plants.clean_record(plant)

fig, axes = plt.subplots(1, 2, sharey=True, figsize=(8, 2.6))
for ax, snr in zip(axes, [20, 6], strict=True):
    ax.plot(clean.t, plants.add_noise(clean, snr, 0).y[:, 0], color=COLORS["data"], label="samples")
    ax.plot(clean.t, clean.y[:, 0], color=COLORS["truth"], linewidth=0.8, label="without noise")
    ax.set(xlabel="time (s)", title=f"{snr} dB")
axes[0].set_ylabel("output $y_1$")
axes[0].legend()
plt.show()

# %% [markdown]
# ## A Monte Carlo study by hand
#
# A **trial** draws fresh noise and identifies a model. The model's eigenvalues come in no particular
# order, so we pair each with a true one, choosing the pairing with the least sum of squared distances.
# A **Monte Carlo study** repeats the trial. Each trial gets its own seed, spawned from one root, so
# trials can run in any order or in parallel and still give the same numbers.


# %%
def trial(seed):
    record = plants.add_noise(clean, 20, seed)
    model = hdpbsid.hd_pbsid(record, 2, n_max=250, beta=3, gamma=20, past=10, future=10)
    return model.poles[plants.match_poles(model.poles, plant.poles)]


estimates = np.array([trial(seed) for seed in np.random.SeedSequence(0).spawn(TRIALS)])
print("true: ", plant.poles.real)
print("first three trials:\n", estimates[:3].real.round(2))

# %% [markdown]
# Three numbers sum up $M$ estimates $\hat\lambda^{(1)}, \dots, \hat\lambda^{(M)}$ of one eigenvalue $\lambda$.
# With $\bar\lambda$ their mean, the first two are the paper's:
#
# $$
# \text{bias} = \lvert \bar\lambda - \lambda \rvert, \qquad
# \text{STD} = \sqrt{\frac{1}{M-1} \sum_{k=1}^{M} \lvert \hat\lambda^{(k)} - \bar\lambda \rvert^2}.
# $$
#
# The **bias** is the error that averaging does not remove, and the standard deviation (**STD**) is the
# scatter. One wild trial can set both. So we add the **typical error**: take each trial's largest
# relative eigenvalue error, and then the median over the trials.

# %%
bias = np.abs(estimates.mean(axis=0) - plant.poles)
std = estimates.std(axis=0, ddof=1)
typical = np.median(np.abs(estimates / plant.poles - 1).max(axis=1))
print(f"bias {bias.round(2)} rad/s, STD {std.round(2)} rad/s, typical error {typical:.1%}")

# %% [markdown]
# The library's `Study` does the same and remembers its trials. `study.setup(2)` describes the
# experiment above on the plant of order 2, and takes any change as a keyword. We use it from here on.

# %%
study = Study(TRIALS)
(outcome,) = study.run([study.setup(2, snr=20)])
assert np.allclose(outcome.poles, estimates, atol=1e-4)
by_hand = [*bias, *std, typical]
assert np.allclose([*outcome.bias, *outcome.std, outcome.typical], by_hand, atol=1e-4)

# %% [markdown]
# ## Noise
#
# The paper reports close fits in light noise. In heavy noise it sees errors at the ends of the
# frequency range, and a few eigenvalues that turn complex. First the Bode plots, one line for each
# trial.

# %%
figures.bode(study)
plt.show()

# %% [markdown]
# Within the band of the sweep the models are hard to tell from the plant, even at 6 dB. They fan out
# above it. There the true gain keeps falling, so a small error in the feedthrough $D$, which should be
# zero, takes over. The eigenvalues are less forgiving.

# %%
figures.eigenvalues(study, 2)
plt.show()

# %%
by_snr = study.by_snr(2)
for snr, result in by_snr.items():
    real = np.mean((result.poles.imag == 0).all(axis=1))
    print(f"{snr:2} dB: typical error {result.typical:5.1%}, real in {real:4.0%} of trials")

assert by_snr[50].typical < 0.01 and by_snr[6].typical > 0.1
assert by_snr[6].poles[:, 0].real.mean() > -4  # the fast eigenvalue drifts to the right

# %% [markdown]
# In heavy noise the fast eigenvalue drifts towards the slow one, and when they meet they leave the
# real axis as a complex pair. A good Bode plot does not promise good eigenvalues: two poles this close
# can move a long way together while the response hardly changes.
#
# **At what SNR do the two clouds meet?** The noise patterns stay fixed as you slide; only their size
# changes.


# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draws the eigenvalues of twenty trials at the chosen SNR.
def draw_clouds(snr):
    (result,) = study.run([study.setup(2, snr=snr)], trials=20)
    fig, ax = plt.subplots(figsize=(7, 2.8))
    ax.plot(result.poles.real, result.poles.imag, ".", color=COLORS["hd_pbsid"])
    ax.plot(plant.poles.real, plant.poles.imag, "+", color=COLORS["truth"], markersize=12)
    ax.set(xlim=(-6, 0), ylim=(-2, 2), xlabel="real part (rad/s)", ylabel="imaginary part (rad/s)")
    ax.set_title(f"{snr} dB: typical error {result.typical:.1%} in 20 trials")
    return fig


explore(draw_clouds, snr=Slider("SNR (dB)", [0, 3, 6, 10, 15, 20, 30, 50], start=10))

# %% [markdown]
# ## Study 1: the number of samples
#
# The method never sees samples, only coefficients. So what do more samples buy? Let the samples be
# $\Delta t = T/(N-1)$ apart, which is $\Delta t/\alpha$ in scaled time, and carry independent noise
# $e_k$. The $n$-th coefficient of that noise is close to a sum,
#
# $$
# E_n \approx \frac{\Delta t}{\alpha} \sum_k e_k\, h_n(t'_k),
# \qquad\text{so}\qquad
# \operatorname{var} E_n \approx \sigma^2\, \frac{\Delta t}{\alpha} \cdot
# \underbrace{\frac{\Delta t}{\alpha} \sum_k h_n(t'_k)^2}_{\approx \int h_n^2 \,=\, 1}
# = \sigma^2\, \frac{\Delta t}{\alpha}.
# $$
#
# The signal's coefficients do not depend on $N$. Ten times the samples therefore act exactly like
# 10 dB more SNR, and the scatter should fall as $1/\sqrt N$.

# %%
alpha, rng = hermite.scaling(10, 250), np.random.default_rng(0)
for N in (2001, 10_001):
    E = hermite.project(np.linspace(0, 10, N), rng.standard_normal((N, 40)), 250)  # σ = 1
    predicted = 10 / (N - 1) / alpha
    print(f"N = {N:6,}: variance {E.var():.4f}, predicted {predicted:.4f}")
    assert abs(E.var() / predicted - 1) < 0.1

# %% [markdown]
# All four studies run at 20 dB. Their figures also show the **Cramér–Rao bound**: the least scatter
# that any unbiased estimator could have on the same records. [Lesson 10](10_accuracy.ipynb) derives it.
# The curves are medians, so the dashed line is the median error of an estimator with that scatter.

# %%
figures.sweep(study, "samples")
plt.show()


# %%
def typical_errors(name):
    errors = {value: result.typical for value, result in study.sweep(name).items()}
    print(", ".join(f"{value}: {error:.1%}" for value, error in errors.items() if error < 1))
    return errors


by_samples = typical_errors("samples")  # errors past 100% are not printed
assert by_samples[100] > 1 and by_samples[2000] > 1.5 * by_samples[10_000]

# %% [markdown]
# At 100 samples the model is useless: the sampling rate is 10 Hz, and the sweep reaches 8 Hz, far past
# the 5 Hz that such samples can hold. From about 500 samples on, the error runs parallel to the bound.
#
# The paper finds little gain past 2,000 samples. Beside the error at 100 samples that is so, and on a
# linear axis the curve would look flat. But the logarithmic axis shows that it keeps falling, as the
# formula predicts.
#
# ## Study 2: the expansion order
#
# The record stays the same, and $n_{\max}$ goes from 10 to 1,000. The paper reports very poor accuracy
# below order 30, and little gain past 50.
#
# Count before you look. The first regression has $p\,(n_u + n_y) + n_u = 31$ unknowns for each output,
# and one equation for each of the $n_{\max} + 1$ coefficients. Up to $n_{\max} = 30$ it can fit any
# data exactly, noise included, and `hd_pbsid` refuses:

# %%
try:
    hdpbsid.hd_pbsid(clean, 2, n_max=20, beta=3, gamma=20, past=10, future=10)
except ValueError as refusal:
    print(refusal)

# %% [markdown]
# To cover the paper's range, the study goes on with the solution of least norm. Those orders are
# shaded.

# %%
figures.sweep(study, "n_max")
plt.show()

# %%
by_order = {n: result.typical for n, result in study.sweep("n_max").items()}
assert min(by_order[n] for n in (10, 15, 20, 25, 30)) > 0.25
print(", ".join(f"{n}: {by_order[n]:.0%}" for n in (50, 100, 250, 1000)))
assert by_order[50] > 3 * by_order[250] and by_order[100] < 1.5 * by_order[1000]

# %% [markdown]
# The poor accuracy below 30 is there: the typical error is above 25% throughout. The paper puts it
# down to information lost in the projection. But the count of unknowns gives the same threshold, so
# this figure cannot say which is to blame. Exercise 7.2 settles it.
#
# We find the plateau too, but later than the paper does. The error still falls several times over
# after 50, and levels off at about 100. The basis then holds only the slower part of the sweep, but
# that part is the one that moves this plant.
#
# ## Studies 3 and 4: $\beta$ and $\gamma$
#
# The paper expects neither to matter much. [Lesson 4](04_stability_map.ipynb) predicts more. The
# regressors are the signals filtered by powers of $\gamma/(s + \beta)$, where $s$ is the Laplace
# variable. Scaling a regressor does not change a least-squares fit, so $\gamma$ only weights the block
# rows that enter the SVD, and should matter little. But $\beta$ changes the filters.

# %%
figures.sweep(study, "beta")
figures.sweep(study, "gamma")
plt.show()

# %%
print("β", end="  ")
by_beta = typical_errors("beta")
print("γ", end="  ")
by_gamma = typical_errors("gamma")
assert max(by_beta.values()) < 0.05 and max(by_gamma.values()) < 0.05

# %% [markdown]
# Neither changes much, as the paper says: the typical error stays below 5% throughout. That includes
# $\gamma = 1$, where the eigenvalues lie on the edge of the paper's disc.
#
# It also includes $\beta = 1$, where lesson 4 showed that the state expansion of the true plant
# diverges. The regression is not tied to that series. It chooses its own coefficients for the same ten
# filters, and a least-squares fit can be good where a truncated series is useless.
#
# ## The setting that the paper does not vary
#
# Every curve above stays well clear of the bound. The remaining suspect is the window. Each extra
# block of the past adds three regressors, and two of them are filtered copies of the very noise that
# the regression should leave alone.

# %%
windows = [2, 3, 5, 7, 10, 12]
results = study.run([study.setup(2, past=p, future=p) for p in windows])
rms = np.array([np.hypot(result.bias, result.std) for result in results])
ratios = (rms / results[0].setup.bound).max(axis=1)

fig, ax = plt.subplots(figsize=(6, 2.8))
ax.plot(windows, ratios, "o-", color=COLORS["hd_pbsid"], label="HD-PBSID, worse eigenvalue")
ax.axhline(1, color=COLORS["truth"], linestyle="--", label="Cramér–Rao bound")
ax.set(xlabel="windows $p = f$", ylabel="RMS error over the bound", ylim=(0, None))
ax.legend()
plt.show()
print(", ".join(f"p = {p}: {ratio:.1f}" for p, ratio in zip(windows, ratios, strict=True)))
assert max(ratios[:2]) < ratios[windows.index(10)] / 2

# %% [markdown]
# The root-mean-square (RMS) error combines bias and STD. A window of 2 or 3 more than halves it, and
# comes near the bound. This finding is ours, for white noise on this plant.
#
# **Can any $\beta$ or $\gamma$ make up for a long window?** Search at $p = 10$, then set $p = 2$.


# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draws the eigenvalues of twenty trials at 20 dB, one trial to a row.
def draw_tuning(beta, gamma, window):
    setup = study.setup(2, beta=beta, gamma=gamma, past=window, future=window)
    (result,) = study.run([setup], trials=20)
    fig, ax = plt.subplots(figsize=(7, 2.8))
    ax.plot(result.poles.real, np.arange(1, 21), ".", color=COLORS["hd_pbsid"])
    ax.vlines(plant.poles.real, 0, 21, color=COLORS["truth"], linewidth=1)
    ax.set(xlim=(-5, -1), yticks=[1, 10, 20], xlabel="real part (rad/s)", ylabel="trial")
    ax.set_title(f"Typical error {result.typical:.1%}")
    return fig


explore(
    draw_tuning,
    beta=Slider("β (rad/s)", [0.5, 1, 2, 3, 5, 10, 20], start=3),
    gamma=Slider("γ (rad/s)", [1, 3, 10, 20, 40], start=20),
    window=Slider("p = f", [2, 3, 5, 10], start=10),
)

# %% [markdown]
# ## What to remember
#
# - Judge an estimator on many records. Report bias and scatter, and a median when trials can go wild.
# - Samples reach the method only through the noise in the coefficients, $\sigma^2 \Delta t/\alpha$. More
#   of them keep helping.
# - $n_{\max}$ must well exceed the number of unknowns, and hold the band where the plant responds.
# - $\beta$ and $\gamma$ matter little on this plant. The window matters more, and short is better here.
#
# ## Exercises
#
# **Exercise 7.1: trade samples for noise.** You may keep only 2,001 of the 10,001 samples. What SNR
# restores the accuracy of 20 dB? Check by comparing typical errors.
#
# <details><summary>Solution</summary>
#
# Only $\sigma^2 \Delta t$ counts. With $\Delta t$ five times as long, $\sigma^2$ must be a fifth, so the
# SNR must rise by $10 \log_{10} 5 \approx 7$ dB, to 27 dB.
#
# </details>

# %% jupyter={"source_hidden": true} tags=["solution", "hide-cell"]
# Solution 7.1 (click to unfold)
(sparse,) = study.run([study.setup(2, samples=2001, snr=20 + 10 * np.log10(5))])
assert 1 / 1.5 < sparse.typical / outcome.typical < 1.5

# %% [markdown]
# **Exercise 7.2: why order 30?** Run $n_{\max} = 20$ with $p = f = 2$. How many unknowns are there now?
# Was their number the cause of the poor accuracy at this order?
#
# <details><summary>Solution</summary>
#
# There are $2 \cdot 3 + 1 = 7$ unknowns for 21 equations, which is plenty. Yet the typical error is
# still above 100%, while the same windows give under 3% at $n_{\max} = 250$. So the paper is right:
# lost information is enough to ruin the model.
#
# </details>

# %% jupyter={"source_hidden": true} tags=["solution", "hide-cell"]
# Solution 7.2 (click to unfold)
low, high = study.run([study.setup(2, n_max=n, past=2, future=2) for n in (20, 250)])
assert low.typical > 1 and high.typical < 0.03

# %% [markdown]
# **Exercise 7.3: bias and scatter add in squares.** Show that the mean of
# $\lvert\hat\lambda^{(k)} - \lambda\rvert^2$ over $M$ trials is $\text{bias}^2 + \frac{M-1}{M}\,\text{STD}^2$.
#
# <details><summary>Solution</summary>
#
# Write $\hat\lambda^{(k)} - \lambda = (\hat\lambda^{(k)} - \bar\lambda) + (\bar\lambda - \lambda)$ and expand the
# squared modulus. The cross terms hold the factor $\sum_k (\hat\lambda^{(k)} - \bar\lambda) = 0$. What is
# left is $\frac1M \sum_k \lvert\hat\lambda^{(k)} - \bar\lambda\rvert^2 + \lvert\bar\lambda - \lambda\rvert^2$.
#
# </details>

# %% jupyter={"source_hidden": true} tags=["solution", "hide-cell"]
# Solution 7.3 (click to unfold)
mean_square = np.mean(np.abs(estimates - plant.poles) ** 2, axis=0)
assert np.allclose(mean_square, bias**2 + (TRIALS - 1) / TRIALS * std**2)

# %% [markdown]
# **Exercise 7.4: switch $\gamma$ off.** Find a future window $f$ for which $\gamma$ has no effect at
# all on the eigenvalues. Check it with $p = 3$, at $\gamma = 1$ and $\gamma = 40$.
#
# <details><summary>Solution</summary>
#
# Take $f = 1$. Then $\Gamma^f \mathcal{K}^p \mathcal{Z}$ has a single block row, so there is nothing to
# weight. That row is the fitted part of the first regression, which no scaling of the regressors
# changes. With two outputs it still has room for two states.
#
# </details>

# %% jupyter={"source_hidden": true} tags=["solution", "hide-cell"]
# Solution 7.4 (click to unfold)
small, large = study.run([study.setup(2, gamma=g, past=3, future=1) for g in (1, 40)])
assert np.allclose(small.poles, large.poles, atol=1e-8)

# %% [markdown]
# Next: [8. The paper's claims](08_paper_claims.ipynb), which puts these findings, and the rest of the
# paper, into one ledger.
