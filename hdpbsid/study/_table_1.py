"""The paper's Table 1, cell by cell: published, reproduced, and how sure the reproduction is."""

from typing import NamedTuple

import numpy as np

from .._checks import Array
from .experiments import SEED, Study

METHODS = {"hd_pbsid": "Hermite", "ct_pbsid": "Laguerre"}
POLES = {"λ1": 0, "λ2,3": 2}  # their places in plant.poles
RESAMPLES = 2000

# Rebollo, Barbiero and Lovera, Table 1: bias (Hermite, Laguerre), then STD (Hermite, Laguerre).
PUBLISHED = {
    (50, "λ1"): (0.010883, 0.000437, 0.021611, 0.001531),
    (50, "λ2,3"): (0.002407, 5.949e-05, 0.006298, 0.000290),
    (20, "λ1"): (0.024859, 0.096078, 0.1201, 0.088157),
    (20, "λ2,3"): (0.006865, 0.006385, 0.061848, 0.0116),
    (10, "λ1"): (0.086345, 2.4266, 0.37473, 7.6673),
    (10, "λ2,3"): (0.040319, 0.20973, 0.21217, 0.34462),
    (6, "λ1"): (0.15362, 44.717, 0.60203, 271.48),
    (6, "λ2,3"): (1.8876, 1.928, 0.51834, 1.8059),
}


class Cell(NamedTuple):
    """One pole, at one SNR, by one method."""

    snr: int
    pole: str
    method: str
    published_bias: float
    published_std: float
    errors: Array  # (models,) complex
    failed: int

    @property
    def bias(self) -> float:
        """The modulus of the mean error."""
        return float(abs(self.errors.mean()))

    @property
    def std(self) -> float:
        """The standard deviation, with N - 1 in its denominator."""
        return float(self.errors.std(ddof=1))

    @property
    def median(self) -> float:
        """The median modulus of the error, a failed trial counting as infinite."""
        return float(np.median(np.r_[np.abs(self.errors), np.full(self.failed, np.inf)]))

    @property
    def heavy_tail(self) -> bool:
        """Whether the RMS error exceeds three medians; a Gaussian's is 1.5 at most."""
        return bool(np.sqrt(np.mean(np.abs(self.errors) ** 2)) > 3 * self.median)

    def intervals(self) -> tuple[Array, Array]:
        """Return 95% bootstrap intervals for the bias and for the STD.

        A modulus folds at zero, where percentiles would miss. So the bias gets the radius within
        which 95% of the resampled means lie.
        """
        resampled = self.errors[resample(len(self.errors))]
        radius = np.quantile(np.abs(resampled.mean(axis=1) - self.errors.mean()), 0.95)
        bias = np.array([max(self.bias - radius, 0), self.bias + radius])
        return bias, np.quantile(resampled.std(axis=1, ddof=1), [0.025, 0.975])


def resample(trials: int) -> Array:
    """Return the rows of each bootstrap resample, shape (RESAMPLES, trials)."""
    return np.random.default_rng(SEED).integers(trials, size=(RESAMPLES, trials))


def cells(study: Study, method: str) -> list[Cell]:
    """Return one method's eight cells, in the paper's order."""
    column, outcomes = list(METHODS).index(method), study.by_snr(3, method)
    return [
        Cell(
            snr,
            pole,
            method,
            row[column],
            row[column + 2],
            outcomes[snr].errors[:, POLES[pole]],
            int(outcomes[snr].failed.sum()),
        )
        for (snr, pole), row in PUBLISHED.items()
    ]


def both(study: Study) -> list[Cell]:
    """Return all sixteen cells, the two methods side by side."""
    return [cell for pair in zip(*(cells(study, m) for m in METHODS), strict=True) for cell in pair]
