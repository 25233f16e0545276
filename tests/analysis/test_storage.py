"""Saved models come back whole, in this release and in every later one."""

import json
import os

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from scipy.io import loadmat

from hdpbsid import Model, Record, hd_pbsid, identify, load_model
from hdpbsid.analysis.uncertainty import response_spread
from hdpbsid.study import plants
from tests.benchmarks.everyday import transfer
from tests.helpers.paths import FIXTURES
from tests.helpers.records import LAGS, STAIRS, logged, rng, told

FIXTURE = FIXTURES / "format_1.json"


def oven():
    """A record with a delay, offsets, coloured noise, a dropout and names."""
    clean = logged(transfer([2], [3, 1], 1.23), STAIRS[:400], 0, before=50, level=20)
    y = clean.y[:, 0] + signal.lfilter([0.02], [1, -1.2, 0.6], rng().standard_normal(400))
    y[150] = 0
    return Record(clean.t, clean.u, y, input_names="heater (%)", output_names='Höhe "<b>"')


def readings(model, record):
    names = "A B C D K delays delay_std u_offset y_offset pole_std gain_std singular_values"
    found = [getattr(model, name) for name in names.split()]
    found += [model.predict(record), response_spread(model, [1.0]), repr(model), model.set_aside]
    return [*found, repr(model.candidates), model.input_names, model.output_names, model.method]


def examples():
    yield told(oven(), delay="auto")[0], oven()
    yield LAGS, logged(LAGS)
    ring = Record(t := np.arange(200) / 10, None, np.exp(-t / 5) * np.cos(2 * t))
    yield identify(ring), ring
    static = Record(t, STAIRS[:200], 2 * STAIRS[:200] + 0.01 * rng().standard_normal((200, 1)))
    yield identify(static), static
    paper = plants.add_noise(plants.clean_record(plants.second_order()), 50, seed=0)
    yield hd_pbsid(paper, 2, n_max=100, beta=3, gamma=30, past=5, future=5), paper


def test_everything_is_restored(tmp_path):
    for model, record in examples():
        model.save(tmp_path / "model.json")
        again = load_model(str(tmp_path / "model.json"))
        assert again.settings == model.settings and again.delay == model.delay
        pairs = [(again, model), *zip(again.candidates, model.candidates, strict=True)]
        for ours, theirs in pairs:
            for a, b in zip(readings(ours, record), readings(theirs, record), strict=True):
                assert_array_equal(a, b)
    assert_array_equal(again.steps.X, model.steps.X)


def test_a_rival_and_endless_errors_are_restored(tmp_path):
    model = load_model(FIXTURE)
    model._rival = Model(2 * model.A, model.B, model.C, model.D, delay=1.0)
    model._spread.B[0] = np.inf
    model.save(tmp_path / "model.json")
    json.loads((tmp_path / "model.json").read_text(), parse_constant=pytest.fail)  # strict JSON
    with np.errstate(invalid="ignore"):
        again = load_model(tmp_path / "model.json")
    assert again.pole_std == model.pole_std > 0.1 and np.isinf(again._spread.B[0])


def test_format_1_still_opens():
    """Never write this fixture again: it stands for the files that users have."""
    model, record = load_model(FIXTURE), oven()
    found = [model.gain.item(), model.gain_std.item(), model.delays[0], model.delay_std[0]]
    assert_allclose(found, [2.0035, 0.013671, 1.2319, 0.0073861], rtol=1e-4)
    assert model.output_names == record.output_names and len(model.candidates) > 3
    assert model.set_aside.tolist() == [(0, 0, 15.0, 0.0, "dropout")]
    assert model.fit(record, prediction=True) > model.fit(record) + 2 > 90


def test_format_3_still_opens_with_its_noise_spectrum(tmp_path):
    """Nor this one."""
    record, path = oven(), FIXTURES / "format_3.json"
    _, y, std = load_model(path).forecast(record.between(stop=39), record.between(39))
    assert_allclose(
        np.r_[y[[0, -1], 0], std[[0, -1], 0]], [19.7265, 20.1563, 0.020067, 0.036203], 1e-4
    )
    whole = json.loads(path.read_text())
    for key, wrong in (("power", [[1.0]]), ("interval", [0]), ("drift", "x")):
        damaged = whole | {"noise_spectrum": whole["noise_spectrum"] | {key: wrong}}
        (tmp_path / "model.json").write_text(json.dumps(damaged))
        with pytest.raises(ValueError, match="damaged"):
            load_model(tmp_path / "model.json")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[: len(text) // 2], "damaged"),
        (lambda text: "", "not valid JSON"),
        (lambda text: "[" * 100_000, "not valid JSON"),
        (lambda text: "[1, 2]", "not a saved model"),
        (lambda text: text.replace('"format": 1', '"format": 4'), "newer release"),
        (lambda text: text.replace('"y_offset"', '"offset"', 1), "lacks 'y_offset'"),
        (lambda text: text.replace('"B": [', '"B": [[1.0], ', 1), "B has shape"),
    ],
)
def test_damage_is_named(tmp_path, change, message):
    (tmp_path / "model.json").write_text(change(FIXTURE.read_text()))
    with pytest.raises(ValueError, match=message):
        load_model(tmp_path / "model.json")


def test_any_wrong_entry_gives_a_value_error_or_a_working_model(tmp_path):
    whole, record, refused = json.loads(FIXTURE.read_text()), oven(), 0
    whole["candidates"] = whole["candidates"][:1]
    inner = [(key, name) for key in whole if isinstance(whole[key], dict) for name in whole[key]]
    for key, name in [*((key, None) for key in whole), *inner]:
        for wrong in (None, "x", -1, [], [[1, 2], [3]], {"a": 1}, 1e400):
            entry = wrong if name is None else whole[key] | {name: wrong}
            (tmp_path / "model.json").write_text(json.dumps(whole | {key: entry}))
            try:
                model = load_model(tmp_path / "model.json")
            except ValueError as error:
                refused += "model.json" in str(error)
            else:
                assert np.isfinite(model.predict(record)).all(), (key, name, wrong)
    assert refused > 150


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError("No space left on device")

    path = tmp_path / "model.json"
    LAGS.save(path)
    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        load_model(FIXTURE).save(path)
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]
    with pytest.raises(FileNotFoundError, match="no folder"):
        LAGS.save(tmp_path / "absent" / "model.json")


def test_matlab_export(tmp_path):
    model = load_model(FIXTURE)
    model.save(tmp_path / "model.MAT")
    saved = loadmat(tmp_path / "model.MAT", appendmat=False, simplify_cells=True)
    for name in ("A", "B", "C", "D", "delays", "u_offset", "y_offset", "gain_std"):
        assert saved[name] == getattr(model, name).item()
    assert saved["output_names"] == model.output_names[0] and "operating point" in saved["about"]
    with pytest.raises(ValueError, match="export for MATLAB"):
        load_model(tmp_path / "model.MAT")


def test_an_oversize_file_is_refused_unread_and_never_written(tmp_path, monkeypatch):
    with open(tmp_path / "huge.json", "wb") as file:
        file.truncate(2**30 + 1)
    with pytest.raises(ValueError, match="too large.*limit of 1 GiB"):
        load_model(tmp_path / "huge.json")
    monkeypatch.setattr("hdpbsid.analysis.storage.MAX_BYTES", 100)
    with pytest.raises(ValueError, match="too large"):
        plants.second_order().save(tmp_path / "model.json")
    assert not (tmp_path / "model.json").exists()
