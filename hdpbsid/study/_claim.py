"""What a claim is, how its verdict follows from a measurement, and how numbers are printed."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .experiments import Study

HOLDS, CONDITIONAL, NOT_REPRODUCED = "holds", "holds with conditions", "not reproduced"
LESSONS = {
    1: "01_hermite_basis",
    2: "02_derivative_matrix",
    3: "03_support_and_scaling",
    4: "04_stability_map",
    5: "05_full_algorithm",
    6: "06_laguerre_comparison",
    7: "07_robustness",
    8: "08_paper_claims",
    9: "09_finite_records_and_feedback",
}

# The measured values in words, then whether each part of the criterion is met.
Met = bool | np.bool_
Measurement = tuple[str, Met] | tuple[str, Met, Met]
Measure = Callable[[Study], Measurement]


@dataclass(frozen=True)
class Claim:
    """A statement, its criterion, and the code that measures it.

    The criterion has a part that the statement `needs` in order to stand at all. It may have a
    second, which it must meet to stand as `fully` as it is worded.
    """

    measure: Measure
    section: str
    statement: str
    needs: str
    fully: str
    lesson: int
    figure: str
    assumes: bool  # whether it rests on the settings that `Study.assuming` changes

    @property
    def name(self) -> str:
        """A key that survives rewording."""
        return self.measure.__name__

    def judge(self, study: Study) -> tuple[str, str]:
        """Return the measured values and the verdict."""
        measured, needed, *rest = self.measure(study)
        return measured, NOT_REPRODUCED if not needed else HOLDS if all(rest) else CONDITIONAL


class Register(list[Claim]):
    """A list of claims; calling it gives a decorator that adds one."""

    def __init__(self, *, assumes: bool = False) -> None:
        self.assumes = assumes

    def __call__(
        self,
        section: str,
        statement: str,
        *,
        needs: str,
        fully: str = "",
        lesson: int,
        figure: str = "",
        assumes: bool | None = None,
    ) -> Callable[[Measure], Measure]:
        """Describe the claim that the decorated function measures."""

        def add(measure: Measure) -> Measure:
            rests = self.assumes if assumes is None else assumes
            self.append(Claim(measure, section, statement, needs, fully, lesson, figure, rests))
            return measure

        return add


def show(values: ArrayLike) -> str:
    """Print two significant digits, and rounding error as a bound, so that any BLAS agrees."""
    texts = []
    for x in np.ravel(values):
        plain = f"{float(f'{x:.2g}'):,g}" if x == 0 or 1e-4 <= abs(x) < 1e6 else f"{x:.0e}"
        texts.append(
            "< 1e-9"
            if 0 < abs(x) < 1e-9
            else plain.replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")
        )
    return ", ".join(texts)


def error(value: float) -> str:
    """Print the error in an identity, which may be exactly zero on one machine and not another."""
    return show(max(value, 1e-300))


def percent(values: ArrayLike) -> str:
    """Print fractions as percentages."""
    return ", ".join(f"{show(100 * x)}%" for x in np.ravel(values))


def relative(value: ArrayLike, reference: ArrayLike) -> float:
    """Return ‖value - reference‖ / ‖reference‖."""
    return float(np.linalg.norm(np.subtract(value, reference)) / np.linalg.norm(reference))
