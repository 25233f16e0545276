"""The rows on measured records, which the project does not ship."""

import contextlib

import numpy as np
from scipy import signal

import hdpbsid
from hdpbsid import Record

from .rivals import RIVALS, run_sippy, settings

#: File, sample interval, order and delay in samples.
DAISY = {"dryer": ("dryer.dat", 0.08, 3, 2), "robot_arm": ("robot_arm.dat", 1.0, 4, 0)}
PENDULUM = ("qube_pendulum_1.csv", "qube_pendulum_2.csv")


def held_out_fit(folder, key):
    """Fit the first half and simulate the second. A rival gets its best setting on that half."""
    file, step, order, lag = DAISY[key]
    u, y = np.loadtxt(folder / file).T
    t = np.arange(len(u)) * step
    record, middle = Record(t, u, y), t[len(t) // 2]
    first, second = record.between(stop=middle), record.between(middle)
    fits = {}
    for name, refine in (("identify", True), ("first stage", False)):
        model = hdpbsid.identify(first, order, delay=lag * step, refine=refine, progress=False)
        fits[name] = _fit(model, second)
    rate = np.exp(np.log(np.abs(model.poles)).mean())
    shifted = Record(first.t[lag:], first.u[: len(first.t) - lag], first.y[lag:], hold=first.hold)
    for name, method in RIVALS.items():
        fits[name] = -np.inf
        for setting in settings(name, len(first.t)):
            with contextlib.suppress(Exception):  # the peers raise many kinds
                model = method(shifted, order, rate, **setting)
                model.delay = lag * step
                fits[name] = max(fits[name], _fit(model, second))
    return {name: {"value": value} for name, value in fits.items()}


def _fit(model, record):
    try:
        return float(model.fit(record, prediction=False)[0])
    except ValueError:  # an unstable model
        return -np.inf


def pendulum(folder):
    """Fit one closed-loop record at order 4, and predict the other one step ahead."""
    tables = (np.loadtxt(folder / file, delimiter=",", skiprows=501) for file in PENDULUM)
    first, second = (Record(a[:, 0], a[:, 7], a[:, 3:5], hold="zero") for a in tables)
    step = np.diff(first.t).mean()

    def entry(predicted, poles):
        # The first 50 samples are left out, so that no method is judged on its start state.
        miss = np.sqrt(np.mean((second.y - predicted)[50:] ** 2, axis=0))
        fit = np.nan_to_num(100 * (1 - miss / second.y[50:].std(axis=0)), nan=-np.inf)
        return {"fit": fit.tolist(), "pole": float(np.real(poles).max())}

    def best(entries):
        return max(entries, key=lambda found: min(found["fit"]), default=None)

    found = {"last sample": entry(np.roll(second.y, 1, axis=0), [0])}
    for name, refine in (("identify", True), ("first stage", False)):
        model = hdpbsid.identify(first, 4, refine=refine, progress=False)
        found[name] = entry(model.predict(second), model.poles)
    for name in ("hd_pbsid", "ct_pbsid", "nfoursid"):
        entries = []
        for setting in settings(name, len(first.t)):
            with contextlib.suppress(Exception):
                model = RIVALS[name](first, 4, 10.0, **setting)
                entries.append(entry(model.predict(second), model.poles))
        found[name] = best(entries)
    entries = []  # SIPPY predicts in discrete time, with its own gain and no decimation
    for method in ("N4SID", "MOESP", "CVA", "PARSIM-K"):
        for horizon in (10, 25, 50):
            with contextlib.suppress(Exception):
                m = run_sippy(first.u, first.y, 4, method, horizon, direct=False)
                predictor = (m.A - m.K @ m.C, np.c_[m.B, m.K], m.C, np.zeros((2, 3)), 1)
                predicted = signal.dlsim(predictor, np.c_[second.u, second.y])[1]
                entries.append(entry(predicted, np.log(np.abs(np.linalg.eigvals(m.A))) / step))
    return found | {"sippy": best(entries)}
