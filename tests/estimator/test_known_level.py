"""With offsets=False, zero input gives zero output at rest."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from hdpbsid import Record, identify, identify_parameters, load_model
from tests.benchmarks.beyond import hot_end
from tests.benchmarks.everyday import transfer
from tests.helpers.records import LAGS, STAIRS, agrees, logged, rng, step, told

TRUTH = {"C": 12, "h": 0.1, "r": 0.25}


def warm(start, power=30, seed=0):
    t, (A, B, C, _) = np.arange(400) / 2, hot_end(**TRUTH)
    y = signal.lsim((A, B, C, [[0]]), np.full(400, power), t, [start, start])[1]
    return Record(t, np.full(400, power), y + 0.05 * rng(seed).standard_normal(400))


def test_a_warm_body_under_constant_power():
    with pytest.raises(ValueError, match="constant.*offsets=False"):
        identify(warm(80))
    guess, sensor_is_faster = {"C": 30, "h": 0.3, "r": 1}, {"r": (0.03, None)}
    model = identify_parameters(warm(80), hot_end, guess, bounds=sensor_is_faster, offsets=False)
    for name, value in TRUTH.items():
        assert abs(model.parameters[name] - value) < 4 * model.parameter_std[name] < 0.1 * value
    box = model.black_box
    assert abs(box.gain - 10) < 4 * box.gain_std < 0.05 and not box.D.any() and not len(box.zeros)
    assert not (model.u_offset.any() or model.y_offset.any())


def test_several_records_at_different_powers():
    model, messages = told([warm(80), warm(200, 5, seed=1)], offsets=False)
    assert len(messages) == 1 and "only the poles and the gain" in messages[0]
    assert abs(model.gain - 10) < 4 * model.gain_std < 0.02


@pytest.mark.parametrize("options", [{}, {"at_rest": True}, {"at_rest": False}, {"delay": "auto"}])
def test_the_operating_point_makes_the_gain_surer(options):
    record = logged(LAGS, step(30), before=50, level=50)
    model, messages = told(record, offsets=False, **options)
    agrees(model, LAGS)
    assert model.gain_std < 1e-4 and not messages  # noise of 0.02 on 400 samples at a level of 50


def test_a_step_at_the_first_sample_and_an_integrator():
    agrees(told(logged(LAGS, step(0)), offsets=False, at_rest=True)[0], LAGS)
    model = told(logged(transfer([1], [1, 1, 0]), STAIRS, level=7), offsets=False)[0]
    assert_allclose(model.poles, [-1, 0], atol=0.01)


def test_a_constant_input_with_outputs_that_start_at_zero_is_a_step():
    for plant in (transfer([6, 2], [8, 9, 1]), transfer([2], [4, 1], 0.62)):
        model, messages = told(logged(plant, step(0)), offsets=False, delay="auto")
        agrees(model, plant, slack=0.02)
        assert not messages


def test_a_constant_input_beside_a_moving_one():
    lag = logged(transfer([3], [1, 1]))
    y = lag.y[:, 0] + 60 - 40 * np.exp(-lag.t / 20)
    model = told(Record(lag.t, np.c_[np.full(1000, 30), lag.u], y), offsets=False)[0]
    assert_allclose(model.poles, [-1, -0.05], rtol=0.01)
    assert_allclose(model.gain, [[2, 3]], rtol=0.01)


def test_cooling_with_no_input():
    t = np.arange(400) / 2
    y = 60 * np.exp(-t / 150) + 0.05 * rng().standard_normal(400)
    assert_allclose(identify(Record(t, None, y), offsets=False).poles, [-1 / 150], rtol=1e-3)
    assert "offsets=False" in told(Record(t, None, y + 22), offsets=False)[1][0]
    with pytest.raises(ValueError, match=r"Record\(t, None, y\)"):
        identify(Record(t, 0 * t, y), offsets=False)
    with pytest.raises(ValueError, match="shows no delay"):
        identify(warm(80), offsets=False, delay="auto")


def test_the_model_fits_no_offset_afterwards_either(tmp_path):
    told(record := warm(80), offsets=False)[0].save(tmp_path / "model.json")
    model = load_model(tmp_path / "model.json")
    shifted = Record(record.t, record.u, record.y + 50)
    assert model.fit(record) > 99.8 and model.fit(shifted) < 90
    # Ten samples suffice for a forecast, as only the state is unknown.
    _, y, std = model.forecast(record.between(stop=5), Record(record.t[10:], record.u[10:]))
    assert abs(y - record.y[10:]).max() < 4 * std.max() < 2


@pytest.mark.parametrize("level", [0.3, 22])
def test_an_offset_that_was_denied_draws_a_warning(level):
    assert "offsets=False" in told(logged(LAGS, level=level), offsets=False)[1][0]


@pytest.mark.parametrize("options", [{"offsets": None}, {"offsets": False, "refine": False}])
def test_bad_options_are_refused(options):
    with pytest.raises(ValueError, match="offsets"):
        identify(logged(LAGS), **options)
