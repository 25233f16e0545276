import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.special import eval_hermite, factorial

from hdpbsid import Record, hermite


def h(n, t):
    return np.exp(-(t**2) / 2) * eval_hermite(n, t) / np.sqrt(2**n * np.sqrt(np.pi) * factorial(n))


@pytest.mark.parametrize(
    ("n", "t"), [(0, 0.3), (7, -2.0), (1000, 43.5), (5000, 99.0), (5000, 101.0)]
)
def test_functions_match_mpmath(n, t):
    with mpmath.workdps(50):
        x = mpmath.mpf(t)
        norm = mpmath.sqrt(2**n * mpmath.sqrt(mpmath.pi) * mpmath.factorial(n))
        true = float(mpmath.hermite(n, x) * mpmath.exp(-(x**2) / 2) / norm)
    assert hermite.functions(n, [t])[n, 0] == pytest.approx(true, rel=1e-10)


def test_orthonormal_to_order_5000():
    t, dt = np.linspace(-104, 104, 7201, retstep=True)
    H = hermite.functions(5000, t)
    rows = np.r_[0:5001:50, 4990:5001]
    assert_allclose((H**2).sum(axis=1) * dt, 1, rtol=0, atol=1e-10)
    assert_allclose(H[rows] @ H.T * dt, rows[:, None] == np.arange(5001), rtol=0, atol=1e-10)


def test_far_outside_the_support_is_zero():
    assert not hermite.functions(50, [-1e200, 1e4]).any()


def test_derivative_matrix_differentiates():
    t = np.linspace(-10, 10, 2001)
    H = hermite.functions(80, t)
    F = H @ (np.exp(-(t**2)) * np.sin(3 * t)) * (t[1] - t[0])
    exact = np.exp(-(t**2)) * (3 * np.cos(3 * t) - 2 * t * np.sin(3 * t))
    assert_allclose(F @ hermite.derivative_matrix(80) @ H, exact, atol=1e-10)


@pytest.mark.parametrize(("n_max", "beta"), [(30, 3.0), (31, 0.0), (0, 1.0)])
def test_banded_solve_inverts_the_modified_operator(n_max, beta):
    options = {"alpha": 0.2, "beta": beta, "gamma": 7.0}
    operator = hermite.modified_operator(n_max, **options)
    assert_allclose(
        operator, (hermite.derivative_matrix(n_max) / 0.2 + beta * np.eye(n_max + 1)) / 7
    )
    F = np.random.default_rng(0).standard_normal((3, n_max + 1))
    assert_allclose(hermite.solve_modified(F, **options) @ operator, F, atol=1e-10)


@pytest.mark.parametrize("rule", ["linear", "zero"])
def test_projection_is_exact_for_the_interpolant(rule):
    rng = np.random.default_rng(1)
    t, f = np.sort(rng.uniform(2, 5, 9)), rng.standard_normal(9)
    x = (t - (t[0] + t[-1]) / 2) / hermite.scaling(t[-1] - t[0], 12)

    def integrand(s, n):
        return h(n, s) * (np.interp(s, x, f) if rule == "linear" else f[x.searchsorted(s) - 1])

    true = [quad(integrand, x[0], x[-1], args=(n,), points=x)[0] for n in range(13)]
    assert_allclose(hermite.project(t, f, 12, rule=rule)[0], true, atol=1e-11)


@pytest.mark.parametrize("rule", ["linear", "trapezoid"])
def test_round_trip_over_several_blocks(rule):
    t = np.linspace(100, 110, 50_001)
    f = np.exp(-((t - 105) ** 2)) * np.cos(5 * t)
    rebuilt = hermite.reconstruct(hermite.project(t, f, 100, rule=rule), t)
    assert_allclose(rebuilt[:, 0], f, atol=1e-6)


def test_choose_n_max_finds_the_order_of_the_signal_under_noise():
    t = np.linspace(0, 1, 3001)
    f = hermite.reconstruct(np.eye(61)[[20]] + np.eye(61)[[40]], t)
    noisy = f + 0.01 * np.random.default_rng(2).standard_normal(f.shape)
    assert hermite.choose_n_max(Record(t, f, noisy), candidates=[15, 30, 60, 120, 240]) == 60


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: hermite.functions(10**9, [0.0]), "limit"),
        (lambda: hermite.functions(10_000, np.zeros(10**6)), "limit"),
        (lambda: hermite.derivative_matrix(2.5), "integer"),
        (lambda: hermite.solve_modified(np.ones(11), alpha=1, beta=0, gamma=1), "singular"),
        (lambda: hermite.modified_operator(4, alpha=1, beta=1, gamma=0), "gamma"),
        (lambda: hermite.project([0, 1], [1, 2], 3, rule="cubic"), "rule"),
    ],
)
def test_bad_arguments(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
