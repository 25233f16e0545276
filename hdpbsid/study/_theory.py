"""The claims of the paper's abstract and sections 1 to 4, each beside its measurement."""

import numpy as np
from numpy.linalg import matrix_power
from scipy.linalg import solve_continuous_are
from scipy.special import eval_hermite, factorial

from .. import hermite, laguerre
from .._checks import Array
from ..methods.ct import ct_pbsid
from ..model import Model
from ..record import Record
from . import _probes, montecarlo, plants
from ._claim import Measurement, Register, error, percent, relative, show
from ._probes import ALPHA, PAPER
from .experiments import SEED, SWEEPS, Study

claim = Register()


@claim(
    "Abstract, 2",
    "One projection, with no time shifts and no back transformation, gives the continuous-time "
    "model.",
    needs="At 50 dB the typical error is below 5% on both plants",
    lesson=5,
    figure="eigenvalues_second_order",
    assumes=True,
)
def direct(study: Study) -> Measurement:
    errors = [study.by_snr(order)[50].typical for order in (2, 3)]
    return percent(errors), max(errors) < 0.05


@claim(
    "1",
    "Laguerre functions of high order are numerically unreliable at a fixed sampling rate.",
    needs="At 1 kHz and a = 25, the trapezoid rule misses the coefficients of exp(-t) to order "
    "100 by over 10%",
    fully="exact integration between the samples misses by over 1% too",
    lesson=6,
)
def laguerre_order(_: Study) -> Measurement:
    t = np.linspace(0, 12, 12_001)
    exact = np.sqrt(50) / 26 * (-24 / 26) ** np.arange(101)
    sums = np.trapezoid(laguerre.functions(100, t, 25) * np.exp(-t), t)
    low, summed = relative(sums[:21], exact[:21]), relative(sums, exact)
    integrated = relative(laguerre.project(t, np.exp(-t), 100, pole=25, shifts=[0, 6])[0, 0], exact)
    return (
        f"trapezoid {percent(summed)} (to order 20, {percent(low)}); exact {show(integrated)} "
        "(relative)",
        summed > 0.1,
        integrated > 0.01,
    )


@claim(
    "1",
    "The shifts make CT-PBSID slow on long records.",
    needs="A record 4 times as long makes its regression at least 3 times as large (a count, as "
    "timings vary)",
    lesson=6,
    figure="time_vs_record_length",
)
def laguerre_cost(_: Study) -> Measurement:
    records = (_probes.long_record(seconds) for seconds in (10, 40))
    short, long = (ct_pbsid(r, 3, pole=25, past=10, future=10).steps.Z.shape[1] for r in records)
    return f"{short:,} columns for 10 s, {long:,} for 40 s", long >= 3 * short


@claim(
    "1, 2",
    "Shifted Laguerre projections of the noise are correlated.",
    needs="For white noise, some pair of coefficients 0.1 s apart has a correlation above 0.5 (a "
    "= 25, orders to 20)",
    lesson=6,
)
def laguerre_correlation(_: Study) -> Measurement:
    t = np.linspace(0, 2.5, 25_001)
    early, late = (laguerre.functions(20, t + shift, 25) for shift in (0.1, 0))
    largest = np.abs(early @ late.T * t[1]).max()
    return f"largest {show(largest)}", largest > 0.5


@claim(
    "1",
    "Transforming back from the Laguerre domain may add computational error.",
    needs="On the third-order plant at a = 25, it magnifies a pole's relative error more than 10 "
    "times",
    fully="its own rounding error exceeds 1e-8",
    lesson=6,
)
def back_transformation(_: Study) -> Measurement:
    plant = plants.third_order()
    Ao, *rest = laguerre.to_domain(plant.A, plant.B, plant.C, plant.D, plant.K, pole=25)
    rounding = relative(laguerre.from_domain(Ao, *rest, pole=25)[0], plant.A)
    moved = Model(*laguerre.from_domain(Ao * (1 + 1e-6), *rest, pole=25))
    gain = np.abs(_probes.pole_errors(moved, plant) / plant.poles).max() / 1e-6
    return f"magnifies {show(gain)} times; rounding {error(rounding)}", gain > 10, rounding > 1e-8


@claim(
    "1",
    "CT-PBSID is very sensitive to the Laguerre pole.",
    needs="At 20 dB the typical error varies more than twofold for a from 10 to 40",
    fully="it does so for a from 20 to 30",
    lesson=6,
)
def laguerre_pole(study: Study) -> Measurement:
    setups = [study.setup(3, "ct_pbsid", pole=a) for a in (10, 20, 25, 30, 40)]
    e = [o.typical for o in study.run(setups, study.extra_trials, label="Varying the pole")]
    return (
        f"{percent(e)} at a = 10, 20, 25, 30, 40",
        max(e) > 2 * min(e),
        max(e[1:4]) > 2 * min(e[1:4]),
    )


@claim(
    "2",
    "The samples may be uneven, at different instants for input and output.",
    needs="With a random half of each at 50 dB, the typical error is below 5%",
    lesson=5,
)
def uneven(study: Study) -> Measurement:
    clean, rng = PAPER.clean, np.random.default_rng(SEED)
    i, j = (np.r_[True, rng.random(len(clean.t) - 2) < 0.5, True] for _ in range(2))
    record = Record(clean.t[i], clean.u[i], clean.y[j], t_y=clean.t[j], hold="linear")
    typical = _probes.typical_error(study, record, 50)
    return percent(typical), typical < 0.05


@claim(
    "2",
    "The plant may start from any state.",
    needs="From rest at 50 dB, the typical error is below 5%",
    fully="the same from the state (1, -1)",
    lesson=9,
)
def start_state(study: Study) -> Measurement:
    clean = PAPER.clean
    moved = Record(clean.t, clean.u, PAPER.plant.simulate(clean, x0=[1, -1]))
    rest, away = (_probes.typical_error(study, record, 50) for record in (clean, moved))
    return f"{percent(rest)} from rest, {percent(away)} from (1, -1)", rest < 0.05, away < 0.05


@claim(
    "2, 4.3",
    "The Kalman gain K is identified with the other matrices.",
    needs="With process noise at 20 dB, the median of the estimates of CK is within 25% of the "
    "Riccati solution",
    fully="so are half of the single estimates",
    lesson=5,
)
def kalman_gain(study: Study) -> Measurement:
    plant, clean = PAPER.plant, PAPER.clean
    K = solve_continuous_are(plant.A.T, plant.C.T, plant.B @ plant.B.T / 2, np.eye(2)) @ plant.C.T
    shaping, sigma = Model(plant.A, K, plant.C, np.eye(2)), PAPER.sigma.mean()

    def trial(rng: np.random.Generator) -> Array:
        e = Record(clean.t, sigma * rng.standard_normal(clean.y.shape), clean.y, hold="zero")
        model = _probes.identify(Record(clean.t, clean.u, clean.y + shaping.simulate(e)))
        return model.C @ model.K  # unlike K, this does not depend on the state's coordinates

    estimates = montecarlo.run(trial, study.extra_trials, seed=SEED).values
    centre = relative(np.median(estimates, axis=0), plant.C @ K)
    single = np.median([relative(CK, plant.C @ K) for CK in estimates])
    return (
        f"median off by {percent(centre)}, single ones by {percent(single)}",
        centre < 0.25,
        single < 0.25,
    )


@claim(
    "3.2",
    "Projection on the basis preserves the norm.",
    needs="The coefficients of sech(t - 1) to order 300 have its energy, 2, within 1e-9",
    lesson=1,
)
def isometry(_: Study) -> Measurement:
    t, step = _probes.grid(300)
    miss = relative(np.sum((step * hermite.functions(300, t) @ (1 / np.cosh(t - 1))) ** 2), 2)
    return error(miss), miss < 1e-9


@claim(
    "3.4",
    "The Hermite functions are orthonormal.",
    needs="To order 1,000, every inner product is within 1e-9 of 0 or 1",
    lesson=1,
    figure="basis_to_order_10",
)
def orthonormal(_: Study) -> Measurement:
    t, step = _probes.grid(1000)
    h = hermite.functions(1000, t)
    miss = np.abs(step * h @ h.T - np.eye(1001)).max()
    return error(miss), miss < 1e-9


@claim(
    "3.4",
    "The recurrence generates the Hermite functions.",
    needs="To order 100 it matches SciPy's polynomials within 1e-9",
    fully="run as printed in double precision, it keeps the norm within 1% at order 1,000, which "
    "section 5.1 uses",
    lesson=1,
)
def recurrence(_: Study) -> Measurement:
    t, n = np.linspace(-15, 15, 301), np.arange(101)[:, None]
    defined = np.exp(-(t**2) / 2) * eval_hermite(n, t) / np.sqrt(2.0**n * factorial(n) * np.pi**0.5)
    miss, norm = np.abs(hermite.functions(100, t) - defined).max(), _probes.plain_norm(1000)
    return (
        f"{error(miss)}; squared norm {show(norm)} at order 1,000",
        miss < 1e-9,
        abs(norm**0.5 - 1) < 0.01,
    )


@claim(
    "3.5",
    "The matrix 𝒟 differentiates a signal's coefficients.",
    needs="It gives the exact derivative of a Gaussian tone within 1e-9",
    lesson=2,
)
def derivative(_: Study) -> Measurement:
    t, step = _probes.grid(100)
    h, tone = hermite.functions(100, t), np.exp(-((t - 1) ** 2) / 2 + 3j * t)
    miss = relative(step * (h @ tone) @ hermite.derivative_matrix(100) @ h, (1 - t + 3j) * tone)
    return error(miss), miss < 1e-9


@claim(
    "3.5, 4.1",
    "In scaled time the coefficients obey X 𝒟 = α (A X + B U).",
    needs="The residual is below 1% on the paper's record",
    fully="the same on a record that neither starts nor ends at rest",
    lesson=2,
)
def state_equation(_: Study) -> Measurement:
    rest, away = (_probes.state_equation(at_rest=at_rest)[0] for at_rest in (True, False))
    return f"{percent(rest)} on the paper's, {percent(away)} on the other", rest < 0.01, away < 0.01


@claim(
    "3.5",
    "White noise has white Hermite coefficients.",
    needs="To order 100, their covariance is within 0.1 of a multiple of I, entry by entry",
    lesson=7,
)
def white(_: Study) -> Measurement:
    W = hermite.project(np.linspace(0, 10, 1001), np.eye(1001), 100)
    miss = np.abs(W.T @ W / (W[:, 0] @ W[:, 0]) - np.eye(101)).max()
    return f"largest departure {show(miss)}", miss < 0.1


@claim(
    "4.1",
    "The basis is negligible outside ±√(2 n_max + 1).",
    needs="No function to order 200 has over 5% of its energy outside",
    lesson=3,
    figure="basis_order_200_support",
)
def support(_: Study) -> Measurement:
    t = np.linspace(np.sqrt(401), 25, 1001)
    outside = 2 * np.trapezoid(hermite.functions(200, t) ** 2, t).max()
    return f"at most {percent(outside)}", outside < 0.05


@claim(
    "4.2",
    "The predictor's matrix A - KC is stable.",
    needs="So for the Kalman gain of 100 random plants, stable or not",
    lesson=4,
)
def predictor_stable(_: Study) -> Measurement:
    count = 0
    for M in np.random.default_rng(SEED).standard_normal((100, 5, 3)):
        A, C = M[:3], M[3:]
        K = solve_continuous_are(A.T, C.T, np.eye(3), np.eye(2)) @ C.T
        count += np.linalg.eigvals(A - K @ C).real.max() < 0
    return f"{count} of 100", count == 100


@claim(
    "4.2",
    "Eigenvalues in the disc of centre -β and radius γ map into the unit circle.",
    needs="For 1,000 random matrices, Ā' is stable exactly when the disc holds every eigenvalue",
    lesson=4,
    figure="stability_region",
)
def disc(_: Study) -> Measurement:
    A = 10 * np.random.default_rng(SEED).standard_normal((1000, 3, 3))
    inside = np.abs(np.linalg.eigvals(A) + 3).max(axis=1) < 20
    stable = np.abs(np.linalg.eigvals((A + 3 * np.eye(3)) / 20)).max(axis=1) < 1
    return f"{np.sum(inside == stable):,} agree, {inside.sum()} of them inside", (
        inside == stable
    ).all()


@claim(
    "4.2, 4.3",
    "The modified operator 𝒟' can be inverted for any β ≥ 0.",
    needs="At n_max = 250 and β = 3, its smallest singular value exceeds 1e-9 of its largest",
    fully="the same at β = 0",
    lesson=4,
)
def invertible(_: Study) -> Measurement:
    usual, zero = (_probes.smallest_gain(250, beta) for beta in (3, 0))
    return f"{show(usual)} at β = 3, {error(zero)} at β = 0", usual > 1e-9, zero > 1e-9


@claim(
    "4.3",
    "If Ā' is stable, the state is close to 𝒦^p 𝒵.",
    needs="With the true matrices, p = 10 and γ = 20, the error is below 1% at β = 3",
    fully="the same at β = 1, where Ā' is stable too",
    lesson=4,
    figure="stability_region",
)
def state_expansion(_: Study) -> Measurement:
    usual, low = (_probes.expansion_error(beta, 20) for beta in (3, 1))
    return f"{show(usual)} at β = 3, {show(low)} at β = 1 (relative)", usual < 0.01, low < 0.01


@claim(
    "4.3",
    "Γ^f 𝒦^p may be replaced by its upper block triangle.",
    needs="With the true matrices and the paper's β and γ, that changes Γ^f 𝒦^p 𝒵 by under 1%",
    lesson=5,
)
def triangle(_: Study) -> Measurement:
    A, K, Z = _probes.expansion(3, 20)
    GK = np.vstack([PAPER.plant.C @ matrix_power(A, i) for i in range(10)]) @ K
    miss = relative(GK * np.tri(10).T.repeat(2, axis=0) @ Z, GK @ Z)
    return f"{show(miss)} (relative)", miss < 0.01


@claim(
    "4.3",
    "Dividing by 𝒟' is a filtering, which does not amplify noise (reading “does” as “does not”).",
    needs="No signal gains more than a constant one does, γ/β",
    lesson=4,
)
def filtering(_: Study) -> Measurement:
    gain = np.linalg.norm(hermite.solve_modified(np.eye(251), alpha=ALPHA, beta=3, gamma=20), 2)
    return f"largest gain {gain * 3 / 20:.3f} γ/β", gain * 3 / 20 < 1 + 1e-9


@claim(
    "4.3",
    "The singular values show the order.",
    needs="Their widest gap is at the true order in 90% of trials on both plants at 50 dB",
    fully="the same at 20, 10 and 6 dB",
    lesson=5,
    assumes=True,
)
def order(study: Study) -> Measurement:
    right = np.array([[np.mean(o.orders == n) for o in study.by_snr(n).values()] for n in (2, 3)])
    measured = f"order 2: {percent(right[0])}; order 3: {percent(right[1])}"
    return measured, right[:, 0].min() >= 0.9, right.min() >= 0.9


@claim(
    "4.4",
    "Minimising the reconstruction error picks a good n_max.",
    needs="Among the orders of section 5.1's study, the pick has a typical error within twice "
    "the best",
    lesson=3,
    figure="error_vs_n_max",
)
def choice_of_n_max(study: Study) -> Measurement:
    record = plants.add_noise(plants.clean_record(PAPER.plant, 2001), 20, SEED)
    pick = min(SWEEPS["n_max"], key=lambda n: hermite.reconstruction_error(record, n).sum())
    errors = {n: outcome.typical for n, outcome in study.sweep("n_max").items()}
    best = min(errors.values())
    return f"picks {pick:,}: {percent(errors[pick])}, best {percent(best)}", errors[pick] < 2 * best


@claim(
    "4.4",
    "Eigenvalues at the edge of the disc are more biased, so a larger disc helps.",
    needs="The bias at γ = 1, with both on the edge, is at least 1.5 times that at γ = 40",
    lesson=7,
    figure="error_vs_gamma",
    assumes=True,
)
def edge_bias(study: Study) -> Measurement:
    edge, centre = (np.linalg.norm(study.sweep("gamma")[gamma].bias) for gamma in (1, 40))
    return f"{show(edge)} rad/s at γ = 1, {show(centre)} at γ = 40", edge >= 1.5 * centre


@claim(
    "Remark 1",
    "Convolving with h_n is projecting on it, up to the sign (-1)^n.",
    needs="At time zero the two agree within 1e-9 to order 50",
    lesson=1,
)
def convolution(_: Study) -> Measurement:
    t, _step = _probes.grid(50)
    h, f = hermite.functions(50, t), 1 / np.cosh(t - 1)
    miss = relative([np.convolve(row, f, "valid")[0] for row in h], (-1) ** np.arange(51) * (h @ f))
    return error(miss), miss < 1e-9
