"""The analytic derivatives of the likelihood, against finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hdpbsid import Record
from hdpbsid.analysis.simulation.noise_filter import NoiseFilter
from hdpbsid.analysis.simulation.predictor import Sensitivities, System, run
from hdpbsid.analysis.simulation.sample_grid import lay_out
from hdpbsid.estimator.fitting.constraints import obeying
from hdpbsid.estimator.fitting.coordinates import directions
from hdpbsid.estimator.fitting.fit import Fit, SharedOffset, measure, settle
from hdpbsid.estimator.fitting.likelihood import linearise
from hdpbsid.estimator.fitting.structure import Structure


def problem(hold, uneven, gain, delays=(0.4, 2.7)):
    rng = np.random.default_rng(0)
    records = []
    for length in (2300, 200):  # the first is longer than one block
        t = np.cumsum(rng.exponential(1, length)) if uneven else np.arange(length)
        y = np.where(rng.random((length, 2)) < 0.1, np.nan, rng.standard_normal((length, 2)))
        records.append(Record(t, rng.standard_normal((length, 2)), y, hold=hold))
    A, B, C, D, L = (rng.standard_normal(s) for s in [(3, 3), (3, 2), (2, 3), (2, 2), (3, 2)])
    system = System(0.2 * A - np.eye(3), B, C, D, 0.05 * gain * L)
    return system, lay_out(records).delayed(np.array(delays)), rng.standard_normal((2, 5))


@pytest.mark.parametrize(
    ("hold", "uneven", "gain"), [("zero", 0, 0), ("zero", 1, 1), ("linear", 0, 1), ("linear", 1, 0)]
)
def test_sensitivities(hold, uneven, gain):
    system, grid, constants = problem(hold, uneven, gain)
    along = directions(system, "ABCDL")
    derivatives = Sensitivities(system, grid, along, 5)
    J = np.dstack([derivatives.whole(part) for part in derivatives.stretches(constants)])
    J = J.transpose(1, 2, 0)
    amounts = 1e-6 * np.random.default_rng(1).standard_normal(len(J))

    def moved(sign):
        changes = (np.tensordot(sign * amounts[:-5], dM, 1) for dM in along)
        return run(System(*map(np.add, system, changes)), grid, constants + sign * amounts[-5:])

    assert_allclose(np.tensordot(amounts, J, 1), (moved(1) - moved(-1)) / 2, atol=1e-11)


@pytest.mark.parametrize("share", [False, True])
@pytest.mark.parametrize(("gain", "noise_filter"), [(False, False), (False, True), (True, True)])
def test_a_small_step_lowers_the_cost_as_promised(share, gain, noise_filter):
    system, grid, constants = problem("linear", 1, gain)
    structure = Structure(
        3, stable=False, gain=gain, noise_filter=noise_filter, noise_scale=noise_filter
    )
    fit = Fit(structure, system, constants, NoiseFilter.none(2), origin=None, grid=grid)
    if noise_filter:
        filters = NoiseFilter(np.array([[0.1, 0.2, -0.1], [-0.2, 0.3, 0.1]]), 1)
        fit = replace(fit, noise_filter=filters, noise_scale=np.array([[1, 2], [0.5, 1]]))
    if share:
        shared = SharedOffset(constants[:, :2], constants[:, 3:], constants[:, :3], np.ones(2))
        fit = replace(fit, shared=shared, constants=shared.constants(system))
    check_promise(fit)


@pytest.mark.parametrize("hold", ["zero", "linear"])
@pytest.mark.parametrize(
    "assumed",
    [
        {"delays": True},
        {"delays": True, "start": "first", "gain": True},
        {"delays": True, "one_offset": True},
        {"delays": True, "drift": 2, "feedthrough": True},
        {"delays": True, "no_offset": True},
        {"no_offset": True, "start": "first", "feedthrough": True},
        {"integrators": 2, "start": "first"},
        {"excess_degree": (1, 0), "drift": 1},
    ],
)
def test_the_promise_holds_under_every_assumption(hold, assumed):
    structure = Structure(3, **{"stable": False, "feedthrough": False} | assumed)
    system, grid, constants = problem(hold, 0, structure.gain)
    system = obeying(system._replace(D=system.D * structure.feedthrough), structure)
    fit = settle(structure, system, None, grid)
    if structure.one_offset or structure.no_offset:
        level = np.ones(2 * structure.one_offset)
        shared = SharedOffset(constants[:, :2], constants[:, 3:], constants[:, :3], level)
        shared = shared.at_rest(system, grid.before, fit.resting)
        fit = replace(fit, shared=shared, constants=shared.constants(system))
    check_promise(fit)


def check_promise(fit):
    for _ in range(8):  # bring the constants to their optimum, holding all else
        fit = linearise(*measure(fit)).step(1e12)[0]
    fit, e = measure(fit)
    moved, promise = linearise(fit, e).step(1e4)
    assert fit.cost - measure(moved)[0].cost == pytest.approx(promise, rel=0.02)
