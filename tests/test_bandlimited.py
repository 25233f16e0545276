"""The band-limited hold, against sinusoids and exact periodic responses."""

import io

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hdpbsid import Record, ct_pbsid, hd_pbsid, hermite, laguerre, read_record
from hdpbsid.record import REACH, upsample
from tests.benchmarks.beyond import BAND, NYQUIST, response_error, smooth_test
from tests.benchmarks.everyday import STEP, transfer
from tests.helpers.records import rng, told, z_scores

LAG = 4 / NYQUIST
MODE = transfer([1], [LAG**2, 0.06 * LAG, 1])
ACCELERATION = transfer([LAG**2, 0, 0], [LAG**2, 0.06 * LAG, 1])


@pytest.mark.parametrize("share", [0, 0.1, 0.5, 0.8])
def test_the_finer_samples_follow_a_sinusoid_on_an_offset(share):
    t = np.arange(200) * STEP
    fine, values = upsample(t, 1e6 + np.cos(share * NYQUIST * t + 1)[:, None])
    between = np.linspace(t[REACH], t[-REACH], 9973)
    exact = 1e6 + np.cos(share * NYQUIST * between + 1)
    assert_allclose(np.interp(between, fine, values[:, 0]), exact, rtol=0, atol=3e-3)


@pytest.mark.parametrize("plant", [MODE, ACCELERATION, transfer([1], [LAG, 1], 0.537)])
def test_a_simulation_is_the_exact_response(plant):
    record = smooth_test(rng(), plant, "bandlimited", samples=600, noise=0).record
    miss = (plant.simulate(record) - record.y)[400:-REACH]  # once the start has died away
    assert miss.std() < 1e-3 * record.y.std()
    assert plant.fit(record) > 99.9


def test_both_bases_project_a_fast_burst_as_they_do_its_dense_samples():
    def burst(t):
        return np.exp(-((t - 10) ** 2) / 4) * np.sin(0.7 * NYQUIST * t)

    t, dense = np.linspace(0, 20, 201), np.linspace(0, 20, 40_001)
    for project in (
        lambda t, **rule: hermite.project(t, burst(t), 200, **rule),
        lambda t, **rule: laguerre.project(t, burst(t), 10, pole=20, shifts=[8, 9], **rule),
    ):
        exact = project(dense)
        assert abs(project(t, rule="bandlimited") - exact).max() < 1e-3 * abs(exact).max()
        assert abs(project(t) - exact).max() > 0.1 * abs(exact).max()


def test_the_papers_methods_find_the_response():
    t = np.arange(512) * STEP
    u = np.exp(-(((t - 12) / 4) ** 2)) * np.sin(np.outer(t, BAND) + rng().uniform(0, 7, 40)).sum(1)
    G = MODE.frequency_response(2 * np.pi * np.fft.rfftfreq(512, STEP))[:, 0, 0]
    y = np.fft.irfft(np.fft.rfft(u) * G)
    record = Record(t, u, y + 1e-4 * y.std() * rng(1).standard_normal(512), hold="bandlimited")
    for model in (
        hd_pbsid(record, 2, n_max=600, beta=5, gamma=20, past=4, future=4),
        ct_pbsid(record, 2, pole=8, past=4, future=4),
    ):
        assert abs(model.frequency_response(BAND) / MODE.frequency_response(BAND) - 1).max() < 0.01


@pytest.mark.parametrize(("plant", "sweep"), [(MODE, False), (ACCELERATION, True)])
def test_identify_is_right_with_the_hold_and_asks_for_it_without(plant, sweep):
    record = smooth_test(rng(), plant, "bandlimited", sweep, samples=600).record
    model, messages = told(record, 2)
    assert response_error(plant, model) < 0.01 and z_scores(plant, model).max() < 4
    assert not messages
    guessed = Record(record.t, record.u, record.y).between(0)
    assert 'hold="bandlimited"' in told(guessed, 2)[1][0]


def test_a_delay_is_found_beside_it():
    plant = transfer([1], [LAG**2, 0.2 * LAG, 1], 0.737)
    model, messages = told(smooth_test(rng(), plant, "bandlimited").record, 2, delay="auto")
    assert abs(model.delay - 0.737) < 4 * model.delay_std < 0.01 and not messages


@pytest.mark.parametrize("hold", ["zero", "linear"])
def test_a_commanded_input_with_the_same_samples_is_not_taken_for_it(hold):
    smooth = smooth_test(rng(), MODE, hold, samples=600, top=0.8 if hold == "zero" else 0.4)
    t, u = smooth.record.t, smooth.record.u
    y = MODE.simulate(smooth.record) + smooth.sigma * rng(1).standard_normal(u.shape)
    assert Record(t, u, y).hold == hold and not told(Record(t, u, y), 2)[1]
    assert f'hold="{hold}"' in told(Record(t, u, y, hold="bandlimited"), 2)[1][0]


def test_uneven_samples_are_refused():
    t = np.arange(100.0)
    with pytest.raises(ValueError, match="evenly spaced.*from 1 to 2.*linear"):
        Record(np.delete(t, 50), t[1:], hold="bandlimited")
    record = Record(t, np.sin(t), np.cos(t[1:]), t_y=np.delete(t, 50), hold="bandlimited")
    with pytest.raises(ValueError, match="evenly spaced"):
        ct_pbsid(record, 1, pole=1, past=2, future=2)
    assert Record(1.7e9 + t / 1000, t, hold="bandlimited").hold == "bandlimited"


def test_a_file_takes_the_hold_unless_an_input_is_missing():
    def read(cell):
        file = io.BytesIO(b"t,a,b,y\n0,1,2,3\n1,%s,3,4\n2,3,1,5\n3,1,1,2\n" % cell)
        return read_record(file, inputs=["a", "b"], outputs="y", time="t", hold="bandlimited")

    assert read(b"2").hold == "bandlimited"
    with pytest.raises(ValueError, match="every input in every row"):
        read(b"")
