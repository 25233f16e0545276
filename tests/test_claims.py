"""The verdicts follow the measurements: break the method, and they change."""

import numpy as np
import pytest

from hdpbsid import _pbsid, hermite, laguerre
from hdpbsid.study import _limits, _results, _theory, experiments
from hdpbsid.study._claim import CONDITIONAL, HOLDS, NOT_REPRODUCED, Register, error, show
from hdpbsid.study.experiments import Study

CLAIMS = {claim.name: claim for claim in [*_theory.claim, *_results.claim]}


def verdicts(*names):
    study = Study(3)
    return {name: CLAIMS[name].judge(study)[1] for name in names}


def flip_derivative(patch):
    coupling = hermite._coupling
    patch.setattr(hermite, "_coupling", lambda n_max: -coupling(n_max))


def stretch_time(patch):
    derivative = hermite.derivative_matrix
    patch.setattr(hermite, "derivative_matrix", lambda n_max: 1.3 * derivative(n_max))


def spoil_basis(patch):
    functions = hermite.functions
    patch.setattr(hermite, "functions", lambda n_max, t: 1.001 * functions(n_max, t))


def miss_the_gap(patch):
    patch.setattr(_pbsid, "pick_order", lambda _: 1)


def wrong_back_transformation(patch):
    back = laguerre.from_domain
    patch.setattr(laguerre, "from_domain", lambda *m, pole: back(*m, pole=2 * pole))


@pytest.mark.parametrize(
    ("fault", "names"),
    [
        (flip_derivative, ["derivative", "state_equation", "direct", "bode_fit", "hermite_bias"]),
        (stretch_time, ["derivative", "direct", "uneven", "hermite_robust"]),
        (spoil_basis, ["orthonormal", "isometry", "recurrence"]),
        (miss_the_gap, ["order"]),
        (wrong_back_transformation, ["both_accurate", "laguerre_bias"]),
    ],
)
def test_a_broken_method_changes_the_verdicts(fault, names, monkeypatch):
    assert NOT_REPRODUCED not in verdicts(*names).values()
    fault(monkeypatch)
    assert verdicts(*names) == dict.fromkeys(names, NOT_REPRODUCED)


def test_a_flipped_sign_refutes_the_boundary_formula(monkeypatch):
    (boundary,) = (limit for limit in _limits.limit if limit.name == "boundary")
    assert boundary.judge(Study(2))[1] == HOLDS
    flip_derivative(monkeypatch)
    assert boundary.judge(Study(2))[1] == NOT_REPRODUCED


def test_failed_trials_count_against_a_claim(monkeypatch):
    solve, calls = experiments.from_coefficients, iter(range(10**6))

    def fail_at_times(*arguments):
        if next(calls) % 3 == 0:
            raise np.linalg.LinAlgError
        return solve(*arguments)

    monkeypatch.setattr(experiments, "from_coefficients", fail_at_times)
    assert set(verdicts("bode_fit", "hermite_robust", "real_poles").values()) == {NOT_REPRODUCED}


@pytest.mark.parametrize(
    ("met", "verdict"),
    [
        ((True,), HOLDS),
        ((True, True), HOLDS),
        ((True, False), CONDITIONAL),
        ((False, True), NOT_REPRODUCED),
        ((False,), NOT_REPRODUCED),
    ],
)
def test_verdict_rule(met, verdict):
    register = Register()
    register("1", "A claim.", needs="A criterion", lesson=1)(lambda _: ("measured", *met))
    assert register[0].judge(Study(2)) == ("measured", verdict)


def test_numbers_print_to_two_digits():
    assert show([0.012345, 271.48, 9512, 6.9e-6, 3e7, 0]) == "0.012, 270, 9,500, 7e-6, 3e7, 0"
    assert error(0.0) == error(3e-14) == "< 1e-9"
