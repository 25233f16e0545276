"""Forecasts, against closed forms and the scatter of fresh records."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from hdpbsid import Model, Record, load_model
from hdpbsid.analysis.simulation.noise_filter import NoiseFilter
from hdpbsid.analysis.simulation.noise_spectrum import FREQUENCIES, NoiseSpectrum
from hdpbsid.analysis.simulation.sample_grid import lay_out
from tests.benchmarks import beyond
from tests.benchmarks.everyday import STEP, from_rest, transfer
from tests.helpers.paths import FIXTURES
from tests.helpers.records import LAGS, STAIRS, logged, rng, told

T = np.arange(len(STAIRS)) * STEP


def split(y, count, u=STAIRS):
    return Record(T[:count], u[:count], y[:count], hold="zero"), Record(T[count:], u[count:])


def with_noise(model, variance):
    """The model, as if it had been identified without error under white innovations."""
    power = np.full((1, len(FREQUENCIES)), variance)
    model._noise_spectrum = NoiseSpectrum(power, np.eye(1), np.array([STEP]), np.zeros(1))
    model._interval = STEP
    return model


def test_a_known_plant_runs_on_from_the_state_and_the_offset_of_the_past():
    plant = transfer([2], [1, 3, 2], 0.73)
    y = 20 + from_rest(plant, STAIRS)
    past, future = split(y, 900, STAIRS + 5)
    t, ahead, std = plant.forecast(past.between(80), future)
    assert_array_equal(t, T[900:])
    assert_allclose(ahead[:, 0], y[900:], atol=1e-8)
    assert np.isnan(std).all()


def test_autoregressive_noise_decays_and_its_band_grows_by_the_closed_form():
    model, k = with_noise(transfer([2], [3, 1]), 0.01), np.arange(1, 101)
    model._noise_filter = NoiseFilter(np.array([[0.8]]))
    noise = signal.lfilter([0.1], [1, -0.8], rng().standard_normal(1000))
    clean = from_rest(model, STAIRS)
    _, y, std = model.forecast(*split(clean + noise, 900))
    level = noise[:900].mean()
    assert_allclose(y[:, 0], clean[900:] + level + (noise[899] - level) * 0.8**k, atol=0.005)
    of_level = (1 - 0.8**k) ** 2 * 0.01 / 0.2**2 / 900
    assert_allclose(std[:, 0] ** 2, 0.01 * (1 - 0.64**k) / 0.36 + of_level, rtol=0.002)


def test_noise_that_drives_an_integrator_makes_a_random_walk():
    model = with_noise(Model([[0]], [[1]], [[1]], [[0]], [[0.5 / STEP]]), 1.0)
    e = rng().standard_normal(1000)
    clean, walk = from_rest(model, STAIRS), 0.5 * np.cumsum(e)
    _, y, std = model.forecast(*split(clean + walk - 0.5 * e + e, 900))
    k = np.arange(100)
    of_push = 0.25 * (k + 2) ** 2 / 900  # the offset of the input is fitted, and makes a ramp
    assert_allclose(std[:, 0] ** 2, 1 + 0.25 * k + of_push, rtol=0.01)
    assert_allclose(y[:, 0], clean[900:] + walk[899] * (1 + (k + 2) / 900), atol=0.3)


def test_far_from_its_record_the_band_is_the_error_of_the_gain():
    model = told(record := logged(LAGS), 2, feedthrough=False)[0]
    _, y, std = model.forecast(record, Record([100, 200], [1000, 1000]))
    assert_allclose(std[1], 1000 * model.gain_std[0], rtol=0.01)
    assert abs(y[1] - 1000) < 4 * std[1] and std[0] < 0.025


@pytest.mark.parametrize("pole", [0, 0.95, 0.99, 1])
def test_the_band_covers_whatever_the_memory_of_the_noise(pole):
    """The plant is a known gain here, so that many records take little time."""
    scores = []
    for seed in range(100):
        white, pushes = rng(seed).standard_normal((2, 1500))
        y = (white + signal.lfilter([0.3], [1, -pole], pushes))[-600:]
        past, future = Record(T[:500], STAIRS[:500], y[:500]), Record(T[500:600], STAIRS[:100])
        model = Model(np.empty((0, 0)), np.empty((0, 1)), np.empty((1, 0)), [[0]])
        model._noise_spectrum = NoiseSpectrum.of(lay_out([past]), past.y, model._noise_filter)
        _, ahead, std = model.forecast(past, future)
        scores.append((y[500:] - ahead[:, 0]) / std[:, 0])
    assert 0.92 < np.mean(np.abs(scores) < 1.96) < 0.98


@pytest.mark.slow
def test_the_band_covers_for_identified_models():
    scores = [beyond.forecast(rng(seed), wanders=True) for seed in range(30)]
    assert 0.75 < np.sqrt(np.mean(np.square(scores))) < 1.3


def test_a_drift_is_not_carried_on_and_the_band_leaves_room_for_it():
    y = logged(LAGS).y[:, 0] + 0.02 * T
    past, future = split(y, 800)
    model = told(past)[0]
    _, ahead, std = model.forecast(past, future)
    assert model.settings["drift"] and np.mean(abs(ahead[:, 0] - y[800:]) < 1.96 * std[:, 0]) > 0.95
    assert std[0] < 0.03 and 0.4 < std[-1] < 0.6


@pytest.mark.parametrize("degree", [1, 7])
@pytest.mark.parametrize("lost", [slice(800, None), slice(200), slice(400, 700)])
def test_predict_invents_no_drift_where_outputs_are_missing(degree, lost):
    """Earlier releases saved models with a polynomial drift."""
    model, u = transfer([2], [1, 1]), 1.0 * (T > 25) - (T > 75)
    model.settings["drift"] = degree
    wander = 0.01 * rng().standard_normal(1000).cumsum()
    y = from_rest(model, u[:, None]) + wander
    gappy = y.copy()
    gappy[lost] = np.nan
    assert abs(model.predict(Record(T, u, gappy))[50:, 0] - y[50:]).max() < np.ptp(wander)


def test_the_past_may_have_gaps_missing_and_bad_samples_and_the_future_any_instants():
    y = logged(LAGS).y[:, 0].copy()
    y[[850, 899]], y[898] = np.nan, 9
    kept = np.r_[:300, 400:900]
    model = told(past := Record(T[kept], STAIRS[kept], y[kept], hold="zero"), 2)[0]
    future = Record(T[899:], STAIRS[899:], np.full(4, np.nan), t_y=T[[899, 900, 930, 999]])
    t, ahead, std = model.forecast(past, future)
    assert_allclose(ahead[:, 0], from_rest(LAGS, STAIRS)[[899, 900, 930, 999]], atol=0.01)
    assert_allclose(std, 0.02, rtol=0.1)


def test_a_bad_sample_in_the_past_draws_a_warning_and_a_late_gap_an_error():
    y = logged(LAGS).y.copy()
    model = told(split(y, 500)[0], 2)[0]
    y[880] = -999
    with pytest.warns(UserWarning, match="strays from the model") as caught:
        model.forecast(*split(y, 900))
    assert caught[0].filename == __file__
    kept = np.r_[:800, 898:900]
    with pytest.raises(ValueError, match="gap until 89.8"):
        model.forecast(Record(T[kept], STAIRS[kept], y[kept]), split(y, 900)[1])


def test_two_records_of_date_stamps_share_one_clock():
    stamps = np.datetime64("2024-03-01") + np.arange(1000) * np.timedelta64(100, "ms")
    y = from_rest(LAGS, STAIRS)
    past = Record(stamps[:900], STAIRS[:900], y[:900]).between(10)
    t, ahead, _ = LAGS.forecast(past, Record(stamps[900:], STAIRS[900:]))
    assert_allclose([t, ahead[:, 0]], [T[900:], y[900:]], atol=1e-8)


def test_a_slow_sensor_shares_the_noise_that_a_fast_one_feeds_to_the_state():
    """Both read a random walk, which only the fast one's innovations drive."""
    model = Model([[0]], [[1]], [[1], [1]], [[0], [0]], [[0.5 / STEP, 0]])
    power, intervals = np.ones((2, len(FREQUENCIES))), STEP * np.array([1, 10])
    model._noise_spectrum = NoiseSpectrum(power, np.eye(2), intervals, np.zeros(2))
    e = rng().standard_normal((1000, 2))
    y = (from_rest(transfer([1], [1, 0]), STAIRS) + 0.5 * (e[:, 0].cumsum() - e[:, 0]))[:, None] + e
    y[np.arange(1000) % 10 < 9, 1] = np.nan
    std = model.forecast(*split(y, 900)).std
    assert_allclose(std[9:, 1], std[9:, 0], rtol=0.02)
    assert std[50, 1] ** 2 == pytest.approx(1 + 0.25 * 50, rel=0.1)


def test_a_saved_model_forecasts_alike_and_an_older_file_has_no_band(tmp_path):
    past, future = split(logged(LAGS).y, 900)
    model = told(past, 2)[0]
    model.save(tmp_path / "model.json")
    for again in (load_model(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))):
        assert_allclose(again.forecast(past, future)[1:], model.forecast(past, future)[1:])
    old = load_model(FIXTURES / "format_1.json")
    y = from_rest(old, STAIRS)
    _, ahead, std = old.forecast(*split(y, 900))
    assert_allclose(ahead[:, 0], y[900:], atol=1e-6)
    assert np.isnan(std).all()


@pytest.mark.parametrize(
    ("future", "message"),
    [
        (Record([0, 1], [0, 0]), "must follow on"),
        (Record([110, 110.1], [0, 0]), "must follow on"),
        (Record([100, 101], np.eye(2)), "has 1 inputs"),
        (Record([100, 101], [0, 1], hold="linear"), "one hold"),
        (Record([100, 1e9], [0, 1]), "less far ahead"),
        ([100, 101], "Expected a Record"),
    ],
)
def test_a_future_that_does_not_continue_the_past_is_refused(future, message):
    with pytest.raises(ValueError, match=message):
        LAGS.forecast(logged(LAGS), future)
