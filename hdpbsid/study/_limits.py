"""Seven suspected limits of the method as written, each confirmed or refuted by an experiment."""

import warnings
from dataclasses import replace

import numpy as np

from .. import hermite
from .._checks import Array
from ..model import Model
from ..record import Record
from . import _probes, montecarlo, plants
from ._claim import Measurement, Register, error, percent, relative, show
from ._probes import ALPHA, PAPER
from .experiments import SEED, Study

limit = Register()


@limit(
    "3.4",
    "The recurrence as printed underflows at orders that the paper uses.",
    needs="The squared norm of h_1000 is below 0.9",
    lesson=1,
)
def underflow(_: Study) -> Measurement:
    norms = [_probes.plain_norm(n) for n in (500, 750, 1000)]
    return f"{show(norms)} at orders 500, 750, 1,000", norms[-1] < 0.9


@limit(
    "4.1",
    "The basis covers a disc in time and frequency, so it has no bandwidth at the record's ends.",
    needs="At n_max = 250 the raw sweep is rebuilt over 10% wrong, and loses half its amplitude "
    "within 0.5 s of leaving the disc",
    lesson=3,
)
def disc(_: Study) -> Measurement:
    t = PAPER.clean.t
    sweep = plants.sweep(t)
    rebuilt = hermite.reconstruct(_probes.coefficients(sweep), t)[:, 0]
    onset = t[np.argmax(np.abs(rebuilt - sweep) > 0.5)]  # half the amplitude marks an edge
    leaves = t[np.argmax((t > 5) & (np.hypot((t - 5) / ALPHA, 1.6 * np.pi * t * ALPHA) ** 2 > 501))]
    miss = relative(rebuilt, sweep)
    measured = (
        f"{percent(miss)}; half is lost at {show(onset)} s, and it leaves at {show(leaves)} s"
    )
    return measured, miss > 0.1 and abs(onset - leaves) < 0.5


@limit(
    "4.2",
    "γ cancels from the state expansion, which converges in the disc of radius β instead.",
    needs="γ = 0.5 and 20 give one error within 1% at β = 3, and at β = 1 it exceeds 1 although "
    "Ā' is stable",
    lesson=4,
    figure="stability_region",
)
def gamma_cancels(_: Study) -> Measurement:
    small, usual, low = (_probes.expansion_error(*pair) for pair in ((3, 0.5), (3, 20), (1, 20)))
    measured = f"{show(small)} and {show(usual)} at β = 3; {show(low)} at β = 1"
    return measured, abs(small / usual - 1) < 0.01 and low > 1


@limit(
    "4.2",
    "β = 0 makes 𝒟' singular when n_max is even.",
    needs="Its smallest singular value is below 1e-9 of its largest at n_max = 250, but not at 251",
    lesson=4,
)
def singular(_: Study) -> Measurement:
    even, odd = (_probes.smallest_gain(n_max, 0) for n_max in (250, 251))
    return f"{error(even)} at 250, {show(odd)} at 251", even < 1e-9 < odd


@limit(
    "3.5",
    "A finite record adds boundary terms to the state equation.",
    needs="Away from rest the residual is over 10% without them, and under 0.01% with them",
    lesson=9,
)
def boundary(_: Study) -> Measurement:
    bare, full = _probes.state_equation(at_rest=False)
    return f"{show(bare)} without, {show(full)} with (relative)", bare > 0.1 and full < 1e-4


@limit(
    "4.3",
    "Noise-free data give a worse model than slightly noisy data.",
    needs="On the third-order plant, the worst pole's error without noise is over 10 times the "
    "typical error at 60 dB",
    lesson=5,
)
def noise_free(study: Study) -> Measurement:
    setup = study.setup(3)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The first regression is rank deficient")
        errors = _probes.pole_errors(_probes.identify(setup.clean, setup), setup.plant)
    exact = np.abs(errors / setup.plant.poles).max()
    noisy = _probes.typical_error(study, setup.clean, 60, setup)
    # Rounding decides the noise-free model, so only its side of the threshold is printed.
    side = "over" if exact > 10 * noisy else "under"
    return f"{percent(noisy)} at 60 dB; {side} 10 times that without noise", exact > 10 * noisy


@limit(
    "4.3",
    "Filtered outputs are correlated with their own noise, which biases the model under feedback.",
    needs="The filter's trace is within 5% of T/2, and at 10 dB a stabilised plant's bias "
    "exceeds 4 standard errors",
    lesson=9,
)
def feedback(study: Study) -> Measurement:
    trace = np.trace(hermite.solve_modified(np.eye(251), alpha=ALPHA, beta=3, gamma=1))
    # The plant (s + 3) / ((s - 1)(s + 2)) under u = r - 4 y, as a map from [r, noise] to [u, y].
    plant = Model([[0, 1], [2, -1]], [[0], [1]], [[3, 1]], 0)
    A, B, C = plant.A, plant.B, plant.C
    loop = Model(A - 4 * B @ C, B * [1, -4], C * [[-4], [1]], [[1, -4], [0, 1]])
    t, r, blank = PAPER.clean.t, PAPER.clean.u, PAPER.clean.y
    quiet = loop.simulate(Record(t, np.c_[r, 0 * r], blank, hold="linear"))
    sigma = np.sqrt(np.mean(quiet[:, 1] ** 2) / 10)

    def trial(rng: np.random.Generator) -> Array:
        noise = sigma * rng.standard_normal(len(t))
        u, y = loop.simulate(Record(t, np.c_[r, noise], blank, hold="linear")).T
        record = Record(t, u, y, hold="linear")
        return _probes.pole_errors(
            _probes.identify(record, replace(PAPER, past=4, future=4)), plant
        )

    errors = montecarlo.run(trial, study.extra_trials, seed=SEED).values
    bias = np.linalg.norm(errors.mean(axis=0))
    chance = np.linalg.norm(errors.std(axis=0, ddof=1)) / np.sqrt(len(errors))
    measured = (
        f"trace {show(trace)} s; bias {show(bias)} rad/s, standard error {show(chance)} (poles "
        "1 and -2, p = f = 4)"
    )
    return measured, abs(trace / 5 - 1) < 0.05 and bias > 4 * chance
