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
# # 15. Physical parameters
#
# **How do we get the mass, the damping and the stiffness, when our guess of them is poor?**
#
# Lesson 0's first reason for continuous time was that physics is written that way. Yet every model
# so far has been a **black box**: matrices that reproduce the response, with entries that mean
# nothing. Often we know the equations and lack only a few numbers in them. Such a model is a **grey
# box**. We shall see why the obvious way to fit one often fails, and how the black box comes to its rescue.
#
# This is the last stage of [the pipeline](00_start_here.ipynb#The-pipeline). It is ours, and not
# the paper's.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
from scipy import signal
from scipy.optimize import least_squares

import hdpbsid
from hdpbsid.display import (
    COLORS,
    Slider,
    attempt,
    block_diagram,
    explore,
    folded_result,
    pipeline,
    use_style,
)

use_style()

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draws the pipeline, with this lesson's stages lit.
pipeline("refine", "use")

# %% [markdown]
# ## A mass on a spring
#
# A force $u$ pushes a mass $m$, which is held by a spring of stiffness $k$ and a damper $c$. We
# measure its position $y$. Newton's law is $m\ddot y + c\dot y + ky = u$, and with the position and
# the velocity as the state it reads
#
# $$
# \dot x = \begin{bmatrix} 0 & 1 \\ -k/m & -c/m \end{bmatrix} x
# + \begin{bmatrix} 0 \\ 1/m \end{bmatrix} u, \qquad y = \begin{bmatrix} 1 & 0 \end{bmatrix} x .
# $$
#
# We write that as a function, which we call the **structure**. The truth is $m = 2$ kg,
# $c = 0.6$ N s/m and $k = 50$ N/m, so the mass rings at $\sqrt{k/m} = 5$ rad/s for many cycles. The
# force jumps at random for 30 s, and the sensor's noise is a tenth the size of the motion. We shall
# simulate this plant thousands of times, so `position` takes a short cut: it turns the transfer function
# $1/(ms^2 + cs + k)$ into an exact recursion from each sample to the next.


# %%
def structure(m, c, k):
    return [[0, 1], [-k / m, -c / m]], [[0], [1 / m]], [[1, 0]], [[0]]


def position(m, c, k):
    """Return the response to the force u, from rest."""
    top, bottom, _ = signal.cont2discrete(([1], [m, c, k]), 0.05)
    return signal.lfilter(top[0], bottom, u)


truth = {"m": 2.0, "c": 0.6, "k": 50.0}
true_values = np.array(list(truth.values()))
rng = np.random.default_rng(0)
t = 0.05 * np.arange(600)
u = np.r_[np.zeros(8), np.repeat(rng.standard_normal(148), 4)]  # rest, then a jump every 0.2 s
noise = 0.1 * position(**truth).std() * rng.standard_normal(600)
y = position(**truth) + noise
record = hdpbsid.Record(t, u, y, hold="zero", input_names="force", output_names="position")

# %% [markdown]
# ## The black box's entries mean nothing
#
# `identify` finds this plant with no help. The largest entry of the true $A$ has the size $k/m = 25$.
# Can we find that number in the black box's $A$?

# %%
black_box = hdpbsid.identify(record, progress=False)
A_true = np.array(structure(**truth)[0])

for name, A in [("plant", A_true), ("black box", black_box.A)]:
    print(
        f"{name:10} largest entry {np.abs(A).max():4.1f},   "
        f"trace {np.trace(A):.2f},   determinant {np.linalg.det(A):.1f}"
    )
assert np.allclose(black_box.poles, np.sort_complex(np.linalg.eigvals(A_true)), rtol=0.01)

# %% [markdown]
# No entry comes near 25. As exercise 0.2 and lesson 4 showed, the data cannot tell the state $x$ from $Mx$ for any
# invertible $M$, so the black box's states are some mixture of position and velocity, and its matrix
# is $MAM^{-1}$. Only what survives every such change has a meaning: the poles, the response, and here
# the trace $-c/m$ and the determinant $k/m$, which are the sum and the product of the poles.
#
# For one mass we could read the physics off those two and the gain, $1/k$. For two masses or a thermal
# network, the algebra soon gets out of hand. We want a method that needs nothing
# but the function `structure`.
#
# ## A descent that fails
#
# The obvious method is lesson 11's. Simulate the structure at a guess, and adjust the parameters to
# shrink the squared errors, always going downhill: a **descent**. We let SciPy do that, on the logarithms of the parameters so that they stay
# positive. Each guess is off by a random factor of up to ten, which is how well one often knows a
# damping or a heat loss. How many of 20 guesses would you expect to reach the truth?


# %%
def descend(errors, guess):
    """Shrink the sum of squares of errors(m, c, k), and return the three values."""
    found = least_squares(lambda logs: errors(*guess * np.exp(logs)), np.zeros(3), bounds=(-9, 9))
    return guess * np.exp(found.x)


def simulation_errors(m, c, k):
    return (position(m, c, k) - y) / y.std()


def is_truth(values):
    return np.allclose(values, true_values, rtol=0.1)


guesses = true_values * 10 ** rng.uniform(-1, 1, (20, 3))
ends = [descend(simulation_errors, guess) for guess in guesses]
print(f"{sum(map(is_truth, ends))} of 20 descents reach the truth")
failed = next(values for values in ends if not is_truth(values))

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draws the response at the end of the first descent that failed.
fig, ax = plt.subplots(figsize=(8, 2.6))
ax.plot(t, y, ".", color=COLORS["data"], ms=3, label="samples")
ax.plot(t, position(*failed), color=COLORS["other"], label="a failed descent")
ax.set(xlabel="time (s)", ylabel="position (m)")
fig.legend(loc="outside upper right", ncols=2)
plt.show()

# %% [markdown]
# Even with only three parameters, about a third of the descents fail. The figure
# shows how. A model that rings at the wrong frequency is in step with the data half of the time and
# out of step the other half, so its errors are *larger* than those of a model that hardly moves.
# A small change of frequency does not mend that. The descent learns only that it should move less,
# and settles where it explains almost nothing.
#
# ## The rescue: compare Bode plots
#
# The black box had no such trouble, because a subspace method needs no guess. So we already know the
# plant's frequency response $\hat G(j\omega)$, and can ask for the parameters whose response
# $G(j\omega) = 1/(k - m\omega^2 + jc\omega)$ looks like it. We measure the distance as on a Bode plot,
# by the natural logarithm of the ratio, at 40 frequencies:
#
# $$
# \text{distance} = \sum_\omega \left|\ln \frac{G(j\omega)}{\hat G(j\omega)}\right|^2 .
# $$
#
# The real part of that logarithm is the difference in log gain, and the imaginary part the difference
# in phase. Take $k$ ten times too large. At every low frequency $G \approx 1/k$, so each adds
# $(\ln 10)^2 = 5.3$, and halving $k$ brings that down to $(\ln 5)^2 = 2.6$. The distance knows which
# way to go long before the two resonances meet.
#
# The figure shows both measures, each as a root mean square (RMS), as $k$ varies, with $m$ and $c$ at their true values. **Move the
# slider** to change the damping of the model, and watch the left valley widen and grow shallow.

# %%
omega = np.geomspace(0.5, 30, 40)
target = black_box.frequency_response(omega)[:, 0, 0]


def bode_errors(m, c, k):
    ratio = np.log(1 / (k - m * omega**2 + 1j * c * omega) / target)
    return np.r_[ratio.real, ratio.imag]


# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draws the two measures against the stiffness.
stiffnesses = np.geomspace(5, 500, 161)


def draw_landscape(c):
    fig, axes = plt.subplots(1, 2, figsize=(8, 3), layout="none")
    fig.subplots_adjust(0.08, 0.17, 0.98, 0.9, wspace=0.25)
    measures = {
        "Errors of simulation": simulation_errors,
        "Distance between Bode plots": bode_errors,
    }
    for ax, (title, errors) in zip(axes, measures.items(), strict=True):
        sizes = [np.sqrt(np.mean(errors(2, c, k) ** 2)) for k in stiffnesses]
        ax.semilogx(stiffnesses, sizes, color=COLORS["other"])
        ax.axvline(50, color=COLORS["truth"], lw=0.8, ls=":")
        ax.set(title=title, xlabel="stiffness $k$ (N/m)", ylabel="RMS (no unit)", ylim=(0, 2.2))
    return fig


explore(draw_landscape, c=Slider("damping c (N s/m)", [0.2, 0.6, 2, 6], start=0.6))

# %% [markdown]
# On the left, the truth lies at the bottom of a narrow crack in a rough plateau. On the right, the
# whole landscape slopes towards it. So we descend the right one first, and hand its answer to the left
# one. That has the last word, because least squares on the samples is maximum likelihood (lesson 11).

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draws the road from a record and a guess to the parameters.
boxes = {
    "black box": (1.6, 1),
    "match the\nBode plots": (3.7, 1),
    "fit the\nsamples": (5.9, 1),
}
block_diagram(
    boxes,
    [
        [(0, 1), *boxes, (7.7, 1)],
        [(3.7, 2), "match the\nBode plots"],
        [(0.5, 1), (0.5, 0.2), (5.9, 0.2), "fit the\nsamples"],
    ],
    {
        "record": (0.3, 1.2),
        r"$\hat G$": (2.6, 1.2),
        "guess": (4.05, 1.85),
        "start": (4.8, 1.2),
        "$m, c, k$": (7.15, 1.2),
    },
    lit=["match the\nBode plots"],
)
plt.show()

# %%
matched = [descend(bode_errors, guess) for guess in guesses]
rescued = [descend(simulation_errors, start) for start in matched]
print(f"{sum(map(is_truth, rescued))} of 20 descents reach the truth")
assert all(map(is_truth, rescued))

# %% [markdown]
# From the very same guesses, every descent arrives.
#
# ## The result, with error bars
#
# `identify_parameters` does the same for any structure. With several resonances even the Bode distance
# has false minima, so it tries many starts around the guess. Its last step is the very fit behind
# `identify`, so delays, bad samples, coloured noise and feedback are handled as in lessons 10 to 14.
# `bounds` keeps a parameter within a range.

# %%
guess = {"m": 0.3, "c": 4, "k": 400}
model = hdpbsid.identify_parameters(
    record, structure, guess, bounds={"m": (0, np.inf)}, progress=False
)
values, std = (np.array(list(d.values())) for d in (model.parameters, model.parameter_std))

assert np.all(np.abs(values - descend(simulation_errors, true_values)) < 0.5 * std)
assert np.all(np.abs(values - true_values) < 3 * std)
assert model.A[1, 0] == -model.parameters["k"] / model.parameters["m"]
model

# %% [markdown]
# It agrees with our own descent, the truth is within the error bars, and `model.A` is now the matrix
# that we wrote down. Two more things are worth reading.
#
# - **The black box is not clearly better.** It was free to do anything, and found nothing that three
#   physical numbers miss. That is a test of our equations, and exercise 15.2 makes it fail.
# - **The errors of $m$ and $k$ are almost perfectly correlated.** The ringing fixes the frequency
#   $\sqrt{k/m}$ far better than anything fixes $m$ or $k$ alone. If $m$ is too high, then $k$ is too
#   high by the same share. Exercise 15.1 puts that to use.
#
# ## What the data cannot separate
#
# Suppose that the position sensor was never calibrated, so that it reads $g$ times the position, and
# we make $g$ a fourth parameter. The response is then
#
# $$
# G(s) = \frac{g}{ms^2 + cs + k} = \frac{g/m}{s^2 + (c/m)\,s + k/m} .
# $$
#
# Double all four, and nothing changes: a heavier rig with a keener sensor gives the very same
# record. No amount of data can help. The parameters are not **identifiable**, and a plain descent
# would return one of the equally good answers without a word.
#
# There is a test that needs no such algebra. Make the Jacobian $J$: one column for each parameter, which
# holds how the response changes with that parameter's logarithm. A change that has no effect is a mixture
# of the columns that adds up to zero. The singular value decomposition finds such mixtures. Each of its
# *singular vectors* is a change of the parameters, and the *singular value* that goes with it says how far
# that change moves the response. So expect one singular value of zero, for equal shares of all four.


# %%
def sensitivities(response, values):
    """Return the change of a response with the logarithm of each value, one in each column."""
    factors = np.exp(1e-5 * np.eye(len(values)))
    return np.transpose([response(*values * f) - response(*values / f) for f in factors]) / 2e-5


J = sensitivities(lambda m, c, k, g: g * position(m, c, k), np.r_[true_values, 1])
_, sizes, moves = np.linalg.svd(J, full_matrices=False)

print("singular values over the largest:", (sizes / sizes[0]).round(4))
print("the change with no effect:       ", (moves[-1] / moves[-1, 0]).round(3))
assert np.allclose(moves[-1] / moves[-1, 0], 1)

# %% [markdown]
# `identify_parameters` runs this test at its answer, and warns. We catch the warning, to print it
# neatly.


# %%
def uncalibrated(m, c, k, g):
    A, B, _, D = structure(m, c, k)
    return A, B, [[g, 0]], D


def fit_and_tell(record, structure, guess):
    """Return the model, and the text of its warnings."""
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        model = hdpbsid.identify_parameters(record, structure, guess, progress=False)
    return model, "\n".join(str(warning.message) for warning in caught)


vague, told = fit_and_tell(record, uncalibrated, guess | {"g": 3})
assert set(vague.parameter_std.values()) == {np.inf}
print(told.replace(". ", ".\n"))
print(vague.parameter_std)

# %% [markdown]
# It names the three ratios in our formula, gives each its error bar, and gives none to the four
# parameters. The cure is knowledge from outside the record. Weigh the mass, or calibrate the sensor,
# and the other three follow.
#
# This test looks only at small changes. Two answers can also lie far apart, with nothing but worse fits
# between them. Exercise 15.3 has such a pair, which only the many starts can find.
#
# ## A known level
#
# Knowledge from outside the record can also be a level. A warm block is heated at a constant power $u$. With the heat capacity $C$
# and the loss $h$, its temperature above the room's obeys $C\dot y = u - h\,y$, so
#
# $$
# y(t) = \frac{u}{h} + \Big(y(0) - \frac{u}{h}\Big)\,e^{-ht/C}.
# $$
#
# The record shows the rate $h/C$ and the final level. By default an unknown offset is added to $y$, and then that level says nothing:
# the record is refused. But we know that no power means no rise. `offsets=False` says so, and the level gives $h$.

# %%
seconds = np.arange(200.0)
rise = 40 / 0.5 + (30 - 40 / 0.5) * np.exp(-0.5 * seconds / 60)  # C = 60, h = 0.5, y(0) = 30
warm = hdpbsid.Record(
    seconds, np.full(200, 40), rise + np.random.default_rng(1).normal(0, 0.1, 200)
)


def block(C, h):
    return [[-h / C]], [[1 / C]], [[1]], 0


heat = hdpbsid.identify_parameters(warm, block, {"C": 10, "h": 1}, offsets=False, progress=False)
for name, truth in {"C": 60, "h": 0.5}.items():
    assert abs(heat.parameters[name] - truth) < 3 * heat.parameter_std[name]
    print(f"{name} = {heat.parameters[name]:.3g} ± {heat.parameter_std[name]:.1g}")

# %% [markdown]
# ## When the force is measured
#
# So far a computer set the force and held it. In a vibration test the force is smooth, and we *measure* it, behind an **anti-alias filter**
# that removes all frequencies above half the sampling rate: the **Nyquist frequency**. By the sampling theorem of Whittaker and Shannon,
# just one such *band-limited* curve passes through the samples. It is neither a staircase nor straight lines, and `hold="bandlimited"` asks for it.
#
# We shake our mass with 60 sinusoids, up to 0.8 of the Nyquist frequency, and sample only eight times in each period of its resonance.
# Each sinusoid's response is known exactly from the transfer function. Then we fit under each hold.

# %%
step = 2 * np.pi / 5 / 8
instants, omega = step * np.arange(400), np.linspace(0.3, 0.8 * np.pi / step, 60)
phases = np.random.default_rng(2).uniform(0, 2 * np.pi, 60)
waves = np.exp(1j * (np.outer(instants, omega) + phases))
exact = 1 / (50 - 2 * omega**2 + 0.6j * omega)
force, motion = waves.sum(axis=1).real, (waves @ exact).real
motion += np.random.default_rng(3).normal(0, 0.01 * motion.std(), 400)

misses = {}
for hold in ("zero", "linear", "bandlimited"):
    found, told = fit_and_tell(hdpbsid.Record(instants, force, motion, hold=hold), structure, guess)
    misses[hold] = np.abs(found.frequency_response(omega).ravel() / exact - 1).max()
    print(f"{hold:12} response off by up to {misses[hold]:4.0%}, {'a' if told else 'no'} warning")
assert misses["bandlimited"] < 0.005 < 0.03 < misses["linear"] < misses["zero"]

# %% [markdown]
# Straight lines cut the corners of the force, so the model sees a weaker one and makes up for it with more gain. A staircase also lags
# the force by half a sample. The warnings say that something is wrong, and only the right hold mends it.
#
# A measured force carries noise too, which the fit takes for a force that had no effect. Noise of 20% of the input's size
# lowers the gain by the factor $1/(1 + 0.2^2)$, or 4%, however long the record. If you have the command that drove the shaker, make that
# the input, and both measurements the outputs. The plant is then the ratio of their two responses.
#
# A real structure has many resonances, or *modes*. A model with several shows a table of their frequencies and damping ratios in place of its formula.
#
# ## What to remember
#
# - A black box's states are an arbitrary mixture, so its entries mean nothing. Its response does.
# - The errors of simulation have a narrow valley at the truth, and a descent from a poor guess often
#   misses it. The distance between Bode plots slopes towards it from afar.
# - So find a black box, match its response, and only then fit the samples.
# - Parameters are identifiable only if every change of them changes the response. A zero singular value
#   of the Jacobian shows a change that does not.
# - The black box also tests the physics: if it fits clearly better, the equations lack something.
# - Tell the fit what you know: the level at rest, and what the input did between its samples.
#
# ## Exercises
#
# **Exercise 15.1: the error of a formula.** The natural frequency is $\omega_n = \sqrt{k/m}$. Small
# errors change it by $\delta\omega_n/\omega_n = \tfrac12(\delta k/k - \delta m/m)$. Find its standard
# error from the dictionaries `model.parameters` and `model.parameter_std`, and the matrix
# `model.parameter_correlation`, whose rows are in the order $m$, $c$, $k$. How wrong would you be to ignore the correlation?


# %% tags=["starter"]
def my_frequency_std(model):
    """Return the standard error of the natural frequency, in rad/s."""
    raise NotImplementedError  # replace this line


def check_15_1(frequency_std):
    # We mark this by brute force: draw many sets of parameters that have the model's errors.
    covariance = model.parameter_correlation * np.outer(std, std)
    m, _, k = np.random.default_rng(0).multivariate_normal(values, covariance, 20_000).T
    ratio = frequency_std(model) / np.sqrt(k / m).std()
    assert ratio < 5, "Far too large. The errors of m and k are correlated, and mostly cancel."
    assert ratio < 1.05, "Too large. The factor 1/2 is squared in a variance."
    assert ratio > 0.95, "Too small. Is it in rad/s, and is it a square root?"


attempt(check_15_1, my_frequency_std)

# %% [markdown]
# <details><summary>Solution</summary>
#
# If the relative errors of $k$ and $m$ have sizes $a$ and $b$ and correlation $\rho$, their
# difference has the variance $a^2 + b^2 - 2\rho ab$. With $\rho$ close to 1 and $a$ close to $b$,
# nearly all of it cancels. Leaving out $\rho$ overstates the error many times, so report the
# correlations along with the error bars.
#
# </details>


# %% jupyter={"source_hidden": true} tags=["solution", "hide-cell"]
# Solution 15.1 (click to unfold)
def frequency_std(model, correlated=True):
    a, b = (model.parameter_std[name] / model.parameters[name] for name in "km")
    rho = model.parameter_correlation[0, 2] * correlated
    frequency = np.sqrt(model.parameters["k"] / model.parameters["m"])
    return frequency * np.sqrt(a**2 + b**2 - 2 * rho * a * b) / 2


with folded_result():
    check_15_1(frequency_std)
    print(f"with the correlation: {frequency_std(model):.4f} rad/s")
    print(f"without it:           {frequency_std(model, correlated=False):.3f} rad/s")

# %% [markdown]
# **Exercise 15.2: missing physics.** In the record `lagged`, the force reaches the mass through an
# actuator with a time constant $T_1$, so that $T_1\dot f = u - f$. The starter makes that record. Run
# `fit_and_tell(lagged, structure, guess)` in a new cell, and read what it says. Then write the structure
# with a third state, the force $f$, and fit that.

# %% tags=["starter"]
lagging = signal.lsim(([1], np.convolve([2, 0.6, 50], [0.1, 1])), u, t, interp=False)[1]
lagged = hdpbsid.Record(t, u, lagging + noise, hold="zero")


def my_structure(m, c, k, T1):
    """Return A, B, C and D for the state (position, velocity, force)."""
    raise NotImplementedError  # replace this line


def check_15_2(with_actuator):
    A, B, C, D = with_actuator(2, 0.6, 50, 0.1)
    assert np.shape(A) == (3, 3), "There are three states."
    assert np.shape(B) == (3, 1) and np.size(C) == 3, "B is a column of three, and C a row."
    response = hdpbsid.Model(A, B, C, D).simulate(lagged)[:, 0]
    assert np.allclose(response, lagging), "u / T1 drives f, and f / m drives the velocity."


attempt(check_15_2, my_structure)

# %% [markdown]
# <details><summary>Solution</summary>
#
# Without the actuator, the structure fits clearly worse than the black box, and the parameters bend to
# make up for the lag. With it, the warning goes and all four are found.
#
# </details>


# %% jupyter={"source_hidden": true} tags=["solution", "hide-cell"]
# Solution 15.2 (click to unfold)
def with_actuator(m, c, k, T1):
    A = [[0, 1, 0], [-k / m, -c / m, 1 / m], [0, 0, -1 / T1]]
    return A, [[0], [0], [1 / T1]], [[1, 0, 0]], [[0]]


with folded_result():
    check_15_2(with_actuator)
    short, complaint = fit_and_tell(lagged, structure, guess)
    whole, silence = fit_and_tell(lagged, with_actuator, guess | {"T1": 0.5})
    assert "clearly worse" in complaint and not silence
    for fitted in (short, whole):
        listed = ", ".join(f"{name} = {value:.2g}" for name, value in fitted.parameters.items())
        print(f"fit {fitted.fit(lagged)[0]:.0f}%: {listed}")

# %% [markdown]
# **Exercise 15.3: two answers.** Water flows through two tanks in a row, with time constants $a$ and
# $b$, and we measure the second: $G(s) = 1/((as + 1)(bs + 1))$. With pencil and paper, find another
# pair of values that gives the same record as $a = 2$ and $b = 0.5$. Would the test on the
# singular values notice? What would settle the matter?

# %% [markdown]
# <details><summary>Solution</summary>
#
# Swap them. Any *small* change of $a$ and $b$ does change the response, so no singular value is zero:
# the parameters are identifiable locally but not globally. `identify_parameters` finds the second answer
# from its other starts, warns, and stretches the error bars to reach it. A sensor on the first tank would
# settle it, and so would a bound that says which tank is the slower.
#
# </details>


# %% jupyter={"source_hidden": true} tags=["solution", "hide-cell"]
# Solution 15.3 (click to unfold)
def tanks(a, b):
    return [[-1 / a, 0], [1 / b, -1 / b]], [[1 / a], [0]], [[0, 1]], [[0]]


level = signal.lsim(([1], np.convolve([2, 1], [0.5, 1])), u, t, interp=False)[1]
with folded_result():
    either, doubt = fit_and_tell(hdpbsid.Record(t, u, level + noise), tanks, {"a": 3, "b": 0.3})
    assert "Other values fit the record as well" in doubt
    for name, value in either.parameters.items():
        print(f"{name} = {value:.1f} ± {either.parameter_std[name]:.1f} s")

# %% [markdown]
# ## Further reading
#
# - R. Bellman and K. J. Åström, "On structural identifiability", *Mathematical Biosciences* 7, 1970.
#   The paper that named the question of which parameters a perfect record could determine.
# - T. Bohlin, *Practical Grey-box Process Identification*, Springer, 2006. A book on building and testing
#   models from partial knowledge of the physics.
# - L. Ljung, *System Identification: Theory for the User*, 2nd edition, Prentice Hall, 1999. The
#   standard text on the prediction-error fit that finishes the job.
#
# This ends the student's path: you can now derive the method, judge a model, and read physics from
# it. The last three lessons examine the paper as a reviewer would, starting with
# [16. Robustness](16_robustness.ipynb).
