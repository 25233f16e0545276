"""The rows that are Monte Carlo studies on known plants."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

import hdpbsid
from hdpbsid.study import montecarlo, plants

from . import cases
from .rivals import RIVALS, joined, settings

SEED = 2605
_PILOT, _SHORTLIST = 3, 3


@dataclass
class Size:
    trials: int  # for identify
    rival_trials: int  # for the others, which run the first of the same records
    jobs: int
    pilot: int = _PILOT


def ratios(problem, model):
    return np.abs(problem.errors(model.poles)) / problem.bound()


def relative(problem, model):
    return [np.max(np.abs(problem.errors(model.poles)) / problem.sizes)]


def absolute(problem, model):
    return np.abs(problem.errors(model.poles))


def wrong_order(problem, model):
    return [len(model.A) != len(problem.plant.A)]


def covered(problem, model):
    """The share of the poles that lie within 1.96 standard errors."""
    pairs = plants.match_poles(model.poles, problem.plant.poles)
    return [
        np.mean(np.abs(model.poles[pairs] - problem.plant.poles) <= 1.96 * model.pole_std[pairs])
    ]


def worst_rms(values):
    return np.sqrt(np.mean(values**2, axis=0)).max()


@dataclass
class Row:
    case: Callable
    measure: Callable  # of one trial, shape (k,); lower is better wherever rivals take part
    summary: Callable  # of all trials, shape (trials, k)
    order_given: bool = True
    rivals: bool = True
    # With a new plant in each trial, a rival keeps whichever setting came closest to the truth.
    one_setting: bool = False
    strictly_proper: bool = False  # rivals that can be told so are told that D = 0

    def estimate(self, problem, name, setting):
        order = len(problem.plant.A) if self.order_given else None
        if name in RIVALS:
            rate = np.exp(np.log(problem.sizes).mean())
            return RIVALS[name](problem.data, order, rate, **setting)
        return hdpbsid.identify(problem.data, order, refine=name == "identify", progress=False)

    def attempts(self, name, choices, rng):
        """Measure every setting on one problem. One that fails scores infinity."""
        problem = self.case(rng)
        if self.measure is ratios:
            bound = problem.bound()
            problem.bound = lambda: bound
        truth = self.measure(problem, problem.plant)
        found = np.full((len(choices), len(truth)), np.inf)
        for row, setting in zip(found, choices, strict=True):
            try:
                row[:] = self.measure(problem, self.estimate(problem, name, setting))
            except Exception:  # the peers raise many kinds
                if name not in RIVALS:
                    raise
        return found

    def run(self, name, size):
        """Return the summary, and the numbers of trials, failures and warnings."""
        choices = [{}]
        if name in RIVALS:
            samples = len(joined(self.case(np.random.default_rng(0)).data).t)
            choices = settings(name, samples, self.strictly_proper)
            pilot = partial(self.attempts, name, choices)
            scores = montecarlo.run(pilot, size.pilot, seed=SEED + 1, jobs=size.jobs).values
            ranking = np.log(scores.max(axis=2) + 1e-16).mean(axis=0).argsort(kind="stable")
            choices = [choices[k] for k in ranking[:_SHORTLIST]]
        trials = size.trials if name == "identify" else size.rival_trials
        done = montecarlo.run(
            partial(self.attempts, name, choices), trials, seed=SEED, jobs=size.jobs
        )
        values = np.nan_to_num(done.values, nan=np.inf, posinf=np.inf)
        if self.one_setting:
            by_setting = [self.summary(values[:, k]) for k in range(len(choices))]
            values = values[:, np.argmin(by_setting) if self.order_given else np.argmax(by_setting)]
        else:
            values = values[np.arange(trials), values.max(axis=2).argmin(axis=1)]
        return {
            "value": float(self.summary(values)),
            "rms": float(worst_rms(values)),
            "trials": trials,
            "failed": int(np.isinf(values).any(axis=1).sum()),
            "warned": len(done.warnings),
        }


def _percent(values):
    return 100 * values.mean()


def _percent_right(values):
    return 100 * np.mean(values == 0)


ROWS = {
    f"{name}_{snr}": Row(partial(cases.paper, name, snr), ratios, worst_rms, one_setting=True)
    for name in cases.PAPER
    for snr in (50, 20, 10, 6)
}
for _case in (cases.exponential_intervals, cases.sparse_output, cases.stiff, cases.lightly_damped):
    ROWS[_case.__name__] = Row(_case, ratios, worst_rms)
for _case in (
    cases.noise_free,
    cases.control,
    cases.offsets,
    cases.scaled_channels,
    cases.microseconds,
    cases.missing_and_gap,
    cases.undamped,
    cases.bursts,
):
    ROWS[_case.__name__] = Row(_case, relative, np.max)
for _case in (cases.white_noise, cases.coloured_noise):
    ROWS[_case.__name__] = Row(_case, covered, _percent, rivals=False)
ROWS["any_order"] = Row(
    cases.any_order, wrong_order, _percent_right, order_given=False, one_setting=True
)
LOOP_SAMPLES = (2000, 8000)
for _n in LOOP_SAMPLES:
    ROWS[f"feedback_{_n}"] = Row(
        partial(cases.feedback, _n), absolute, worst_rms, strictly_proper=True
    )


def _reference(samples, rng):
    problem = cases.feedback(samples, rng)
    return np.abs(problem.errors(problem.prediction_error_poles()))


def feedback_reference(size):
    """The worst pole's RMS error for a prediction-error fit started at the truth."""
    runs = {n: partial(_reference, n) for n in LOOP_SAMPLES}
    return {
        str(n): float(worst_rms(montecarlo.run(run, size.trials, seed=SEED, jobs=size.jobs).values))
        for n, run in runs.items()
    }


def _three_methods(snr, rng):
    problem = cases.paper("third", snr, rng)
    models = (
        hdpbsid.identify(problem.data, 3, progress=False),
        hdpbsid.hd_pbsid(problem.data, 3, n_max=300, beta=3, gamma=30, past=10, future=10),
        hdpbsid.ct_pbsid(problem.data, 3, pole=25, past=10, future=10),
    )
    return [problem.errors(model.poles)[[2, 1]] for model in models]


def table_1(size):
    """Bias and STD, each [method][pole], of identify and the paper's two methods, by SNR."""
    found = {}
    for snr in (50, 20, 10, 6):
        e = montecarlo.run(
            partial(_three_methods, snr), size.trials, seed=SEED, jobs=size.jobs
        ).values
        found[str(snr)] = [np.abs(e.mean(axis=0)).tolist(), e.std(axis=0, ddof=1).tolist()]
    return found
