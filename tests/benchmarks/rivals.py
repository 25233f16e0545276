"""The methods that `identify` is compared with, each with a list of settings to choose from.

Every one is called as ``method(data, order, rate, **setting)`` and returns a Model. `rate` is a
hint of the plant's speed, the geometric mean of its poles, which `identify` does not get.
"""

import contextlib
import io
import json
import subprocess
import tempfile
from itertools import product
from pathlib import Path

import numpy as np
from scipy.linalg import logm

import hdpbsid
from hdpbsid import Model, Record


def joined(data):
    """One record: several experiments are put end to end, as these methods take only one."""
    if isinstance(data, Record):
        return data
    u, y = (np.vstack([getattr(record, name) for record in data]) for name in "uy")
    return Record(np.arange(len(u)) * np.diff(data[0].t).mean(), u, y, hold="zero")


def standardised(data):
    """Scale the channels to unit spread, removing a mean only where it is plainly an offset."""
    record = joined(data)
    u_size, y_size = record.u.std(axis=0), np.nanstd(record.y, axis=0)
    u, y = record.u / u_size, record.y / y_size
    if max(np.abs(np.nanmean(f, axis=0)).max() for f in (u, y)) > 1:
        u, y = u - u.mean(axis=0), y - np.nanmean(y, axis=0)
    scaled = Record(record.t, u, y, t_y=record.t_y, hold=record.hold)

    def restore(m):
        rows = y_size[:, None]
        return Model(m.A, m.B / u_size, rows * m.C, rows * m.D / u_size, m.K / y_size)

    return scaled, restore


def hd_pbsid(data, order, rate, *, n_max, speed, window):
    record, restore = standardised(data)
    shift = {"beta": speed * rate, "gamma": 10 * speed * rate}
    return restore(
        hdpbsid.hd_pbsid(record, order, n_max=n_max, past=window, future=window, **shift)
    )


def ct_pbsid(data, order, rate, *, speed, window):
    record, restore = standardised(data)
    return restore(hdpbsid.ct_pbsid(record, order, pole=speed * rate, past=window, future=window))


def resampled(record, decimation):
    """Even samples at the record's usual step, then means over blocks of `decimation`."""
    steps = np.diff(record.t)
    step = steps[steps < 30 * np.median(steps)].mean()
    t, t_y = record.t - record.t[0], record.t_y - record.t[0]
    grid = np.arange(round(t[-1] / step) + 1) * step
    if np.array_equal(t, t_y) and np.ptp(steps) < step / 2:
        t = t_y = grid  # even samples, whatever rounding did to their stamps
    u = record.u[t.searchsorted(grid + 0.4 * step) - 1]
    y = np.column_stack([np.interp(grid, t_y[~np.isnan(f)], f[~np.isnan(f)]) for f in record.y.T])
    blocks = len(grid) // decimation
    u, y = (f[: blocks * decimation].reshape(blocks, decimation, -1).mean(axis=1) for f in (u, y))
    return u, y, step * decimation


def continuous(A, B, C, D, K, step):
    """Take the matrix logarithm. A negative real pole has none, and loses its imaginary part."""
    n, drives = len(A), np.hstack([B, K])
    M = np.eye(n + drives.shape[1])
    M[:n] = np.hstack([A, drives])
    A, B, K = np.hsplit(logm(M).real[:n] / step, [n, n + B.shape[1]])
    return Model(A, B, C, D, K)


def run_sippy(u, y, order, method, horizon, direct=True):
    from sippy_unipi import system_identification

    size = {"SS_fixed_order": int(order)} if order else {"IC": "BIC", "SS_orders": [1, 8]}
    with contextlib.redirect_stdout(io.StringIO()):
        return system_identification(
            y.T.copy(), u.T.copy(), method, SS_f=horizon, SS_p=horizon, SS_D_required=direct, **size
        )


def sippy(data, order, rate, *, method, horizon, decimation, direct=True):
    record, restore = standardised(data)
    u, y, step = resampled(record, decimation)
    m = run_sippy(u, y, order, method, horizon, direct)
    return restore(continuous(m.A, m.B, m.C, m.D, np.reshape(m.K, m.C.T.shape), step))


def nfoursid(data, order, rate, *, horizon, decimation):
    import pandas as pd
    from nfoursid.nfoursid import NFourSID

    record, restore = standardised(data)
    u, y, step = resampled(record, decimation)
    if len(u) > 2500:
        raise ValueError("nfoursid's memory grows with the square of the length: decimate more.")
    outputs, inputs = list(record.output_names), list(record.input_names)
    found = NFourSID(pd.DataFrame(np.c_[y, u], columns=outputs + inputs), outputs, inputs, horizon)
    found.subspace_identification()
    s = np.diagonal(found.R32_decomposition.eigenvalues)[:9]
    m, _ = found.system_identification(rank=order or 1 + int(np.argmax(s[:-1] / s[1:])))
    return restore(continuous(m.a, m.b, m.c, m.d, 0 * m.c.T, step))


def _grid(**choices):
    return [dict(zip(choices, values, strict=True)) for values in product(*choices.values())]


def settings(name, samples, strictly_proper=False):
    """What to try on a record of this length. Decimation leaves at least 200 samples."""
    decimations = [k for k in (1, 2, 5, 10, 20) if 200 <= samples / k <= 5000]
    return {
        "hd_pbsid": _grid(n_max=[150, 400, 1000], speed=[1, 3, 10], window=[4, 10]),
        "ct_pbsid": _grid(speed=[0.5, 1, 3, 10], window=[5, 10, 20]),
        "sippy": _grid(
            method=["N4SID", "MOESP", "PARSIM-K"],
            horizon=[10, 25],
            decimation=decimations,
            direct=[not strictly_proper],
        ),
        "nfoursid": _grid(horizon=[10, 25], decimation=decimations),
    }[name]


RIVALS = {method.__name__: method for method in (hd_pbsid, ct_pbsid, sippy, nfoursid)}


def run_jax_sysid(signals, python, orders):
    """Fit each pair (u, y) in jax-sysid's own environment; return its models and CPU seconds."""
    with tempfile.TemporaryDirectory() as folder:
        for key, (u, y) in signals.items():
            np.savez(Path(folder, key), u=u, y=y)
        command = [python, Path(__file__).with_name("jax_peer.py"), folder, *map(str, orders)]
        subprocess.run(command, check=True, capture_output=True)
        return {key: json.loads(Path(folder, f"{key}.json").read_text()) for key in signals}
