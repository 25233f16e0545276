"""Hermite against Laguerre in heavy noise, when both are tuned with the same effort."""

from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from ._table_1 import resample
from .experiments import TUNING_SEED, Outcome, Study

SIGNALS = {"hermite": "Hermite sweep", "sweep": "raw sweep", "steps": "random steps"}
WINDOWS = ((1, 1), (2, 1), (2, 2), (3, 3), (5, 5))
FREQUENCIES = {"hd_pbsid": ("beta", (0.25, 0.5, 1, 2, 4)), "ct_pbsid": ("pole", (4, 6, 9, 14, 25))}


class Duel(NamedTuple):
    """Both methods on the same noisy records."""

    tuned: bool
    hermite: Outcome
    laguerre: Outcome

    def ratio(self) -> Array:
        """Return Laguerre's RMS error over Hermite's, then its paired 95% bootstrap interval."""
        rows = resample(len(self.hermite.worst))
        ratios = rms(self.laguerre.worst[rows]) / rms(self.hermite.worst[rows])
        whole = rms(self.laguerre.worst) / rms(self.hermite.worst)
        return np.r_[whole, np.quantile(ratios, [0.025, 0.975], method="nearest")]

    def winner(self) -> str:
        """Name the method that the whole interval favours."""
        _, low, high = self.ratio()
        return "Hermite" if low > 1 else "Laguerre" if high < 1 else "neither"


def rms(worst: Array) -> Array:
    """Return the root mean square over the last axis."""
    return np.sqrt(np.mean(worst**2, axis=-1))


def trial_counts(study: Study) -> tuple[int, int]:
    """Return the trials that choose the settings, and those that compare them."""
    return max(study.trials // 20, min(study.trials, 3)), min(study.trials, 4 * study.extra_trials)


def tune(study: Study, method: str, signal: str) -> dict[str, Any]:
    """Return the candidate with the least RMS error at 6 dB, on the tuning seeds."""
    name, values = FREQUENCIES[method]
    candidates = [{name: v, "past": p, "future": f} for v in values for p, f in WINDOWS]
    setups = [study.setup(3, method, signal=signal, snr=6, **c) for c in candidates]
    label = f"Tuning {method}, {SIGNALS[signal]}"
    outcomes = study.run(setups, trial_counts(study)[0], seed=TUNING_SEED, label=label)
    return candidates[np.argmin([rms(outcome.worst) for outcome in outcomes])]


def duels(study: Study, *, tuned: bool) -> list[Duel]:
    """Compare the methods on each input at 10 and 6 dB, tuned or as the paper sets them."""
    setups = []
    for signal in SIGNALS:
        best = {method: tune(study, method, signal) if tuned else {} for method in FREQUENCIES}
        setups += [
            study.setup(3, m, signal=signal, snr=snr, **best[m]) for snr in (10, 6) for m in best
        ]
    trials = trial_counts(study)[1] if tuned else study.extra_trials
    outcomes = study.run(setups, trials, label="Tuned methods" if tuned else "Other inputs")
    return [Duel(tuned, *pair) for pair in zip(outcomes[::2], outcomes[1::2], strict=True)]
