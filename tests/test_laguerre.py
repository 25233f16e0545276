import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.special import eval_laguerre

from hdpbsid import laguerre
from hdpbsid.study import plants


def ell(k, tau, a):
    return np.sqrt(2 * a) * np.exp(-a * tau) * eval_laguerre(k, 2 * a * tau)


def test_functions_match_scipy_and_die_within_the_window():
    tau = np.linspace(0, 3, 50)
    assert_allclose(laguerre.functions(20, tau, 9), ell(np.c_[:21], tau, 9), atol=1e-12)
    after = laguerre.window(20, 9) + tau
    assert np.abs(ell(np.c_[:21], after, 9)).max() < 1e-6 * np.sqrt(18)


@pytest.mark.parametrize("rule", ["linear", "zero"])
def test_projection_is_exact_for_the_interpolant(rule):
    rng = np.random.default_rng(0)
    t, f = np.r_[0, np.sort(rng.uniform(0, 4, 12)), 4], rng.standard_normal(14)
    shifts = np.array([0.1, 0.6, 1.1])

    def integrand(s, k, shift):
        value = np.interp(s, t, f) if rule == "linear" else f[t.searchsorted(s) - 1]
        return ell(k, s - shift, 2) * value

    true = [[quad(integrand, s, 4, args=(k, s), points=t)[0] for k in range(6)] for s in shifts]
    found = laguerre.project(t, f, 5, pole=2, shifts=shifts, rule=rule)
    assert_allclose(found[:, 0], true, atol=1e-10)


def test_domain_map_is_bilinear_and_invertible():
    plant = plants.third_order()
    K = np.random.default_rng(1).standard_normal((3, 4))
    matrices = (plant.A, plant.B, plant.C, plant.D, K)
    Ao, Bo, Co, Do, Ko = laguerre.to_domain(*matrices, pole=25)
    z = (3j + 25) / (3j - 25)
    assert_allclose(
        Co @ np.linalg.solve(z * np.eye(3) - Ao, Bo) + Do, plant.frequency_response(3)[0]
    )
    for back, M in zip(laguerre.from_domain(Ao, Bo, Co, Do, Ko, pole=25), matrices, strict=True):
        assert_allclose(back, M, atol=1e-9)
