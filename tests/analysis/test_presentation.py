"""What an engineer sees: modes, seconds, the plot of a fit, and the warning on a wrapped angle."""

import io

import matplotlib.pyplot as plt
import numpy as np
import pytest

from hdpbsid import Record, load_model, read_record
from tests.benchmarks.everyday import transfer
from tests.helpers.records import LAGS, STAIRS, logged, rng, told

TWO_MODES = transfer([4], np.polymul([1, 0.2, 1], [1 / 25, 0.02, 1]))


def test_several_modes_show_as_a_table_with_errors():
    lines = repr(TWO_MODES).splitlines()
    assert "G(s)" not in repr(TWO_MODES) and "cycles per time unit" in lines[-3]
    assert [line.split() for line in lines[-2:]] == [
        ["1", "0.1592", "1", "0.1"],
        ["2", "0.7958", "5", "0.05"],
    ]
    model = told(logged(TWO_MODES), 4)[0]
    cells = np.array(repr(model).splitlines()[-1].replace("±", "").split()[1:], float)
    values, std = cells[::2], cells[1::2]
    assert (abs(values - [5 / 2 / np.pi, 5, 0.05]) < 4 * std).all()
    assert np.hypot(std[1], 5 * std[2]) == pytest.approx(model.pole_std[0], rel=0.1)
    assert "G(s)" in repr(transfer([4], [1, 0.2, 1]))


def test_stamps_say_seconds_from_the_file_to_the_saved_model(tmp_path):
    plain = logged(LAGS)
    stamps = np.datetime64("2024-03-01T10:00:00") + np.arange(1000) * np.timedelta64(100, "ms")
    rows = (f"{t},{u},{y}" for t, u, y in zip(stamps, plain.u[:, 0], plain.y[:, 0], strict=True))
    file = io.BytesIO("\n".join(["when,u,y", *rows]).encode())
    record = read_record(file, inputs="u", outputs="y", time="when")
    assert "99.9 seconds" in repr(record) and "seconds" in repr(Record(stamps, plain.u))
    told(record.between(1), 2)[0].save(tmp_path / "model.json")
    model = load_model(tmp_path / "model.json")
    assert "time constant (seconds)" in repr(model)
    assert model.plot_fit(record).axes[-1].get_xlabel() == "time (seconds)"
    assert model.plot_bode().axes[-1].get_xlabel() == "frequency (rad/s)"
    assert "second" not in repr(plain) + repr(told(plain, 2)[0])
    plt.close("all")


def test_plot_fit_shows_the_inputs_and_keeps_many_marks_behind_the_data():
    record = logged(LAGS)
    record = Record(record.t, record.u, record.y[np.arange(1000) // 4 * 4])
    model = told(record, 2)[0]
    above, below = model.plot_fit(record, inputs=True).axes
    assert np.array_equal(above.lines[0].get_ydata(), record.u[:, 0])
    data, _, marks = below.lines
    assert len(marks.get_xdata()) == 750 and marks.get_zorder() < data.get_zorder()
    assert marks.get_markersize() <= 2 and len(model.plot_fit(record).axes) == 1
    plt.close("all")


@pytest.mark.parametrize(("turn", "low", "words"), [(360, 0, "360"), (2 * np.pi, -np.pi, "2π")])
def test_an_angle_that_wraps_is_named(turn, low, words):
    record = logged(transfer([turn], [0.5, 1, 0]), STAIRS[:300], noise=turn / 1000)
    wrapped = (record.y - low) % turn + low
    (message, *_) = told(Record(record.t, record.u, wrapped), 2)[1]
    assert f"wraps around at {words}" in message
    unwrapped = np.unwrap(wrapped, period=turn, axis=0)
    assert not told(Record(record.t, record.u, unwrapped), 2)[1]


def test_a_gain_that_jumps_by_a_turn_is_not_taken_for_one():
    u = np.sign(STAIRS)
    y = np.pi * u + 0.01 * rng().standard_normal(u.shape)
    assert not told(Record(np.arange(1000), u, y))[1]
