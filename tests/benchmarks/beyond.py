"""Band-limited inputs, noisy inputs, forecasts and known levels.

As in `everyday`, the truth comes from SciPy and closed forms, and `identify` is not told the order.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import signal

import hdpbsid
from hdpbsid import Record
from hdpbsid.analysis.uncertainty import response_spread
from hdpbsid.study import montecarlo

from . import everyday
from .everyday import STEP, Trial, gain, log_uniform, transfer

NYQUIST = np.pi / STEP
BAND = NYQUIST * np.linspace(0.02, 0.8, 40)
HORIZONS = (1, 10, 100)


def smooth_test(rng, plant, hold, sweep=False, samples=1500, noise=0.01, top=0.8):
    """A piece of the exact periodic response to noise, or a sweep, up to `top` of Nyquist."""
    omega = 2 * np.pi * np.fft.rfftfreq(2 * samples, STEP)
    t = np.arange(2 * samples) * STEP
    swept = signal.chirp(t, 0, t[samples + 100], top / 2 / STEP, phi=-90) * (t < t[samples + 100])
    U = np.fft.rfft(swept if sweep else rng.standard_normal(len(t))) * (omega <= top * NYQUIST)
    u, y = (np.fft.irfft(U * G)[:samples] for G in (1, plant.frequency_response(omega)[:, 0, 0]))
    sigma = noise * y.std()
    record = Record(t[:samples], u, y + rng.normal(0, sigma, samples), hold=hold)
    return Trial(plant, record, np.zeros(1), sigma)


def mode(rng):
    """A mode near a quarter of Nyquist with 1 to 10% damping: position, speed or acceleration."""
    lag = 1 / (NYQUIST * rng.uniform(0.2, 0.3))
    top = gain(rng) * np.array([[1], [lag, 0], [lag**2, 0, 0]][rng.integers(3)])
    return transfer(top, [lag**2, 2 * log_uniform(rng, 0.01, 0.1) * lag, 1])


def response_error(plant, model):
    """The largest error over the band, relative to the response or, if more, to its median."""
    G = plant.frequency_response(BAND)
    return np.max(np.abs(model.frequency_response(BAND) - G) / np.abs(G).clip(np.median(abs(G))))


def bandlimited(rng):
    """The hold is given, with noise 40 dB below the output."""
    trial = smooth_test(rng, mode(rng), "bandlimited", sweep=rng.random() < 0.5)
    model, told, _ = everyday.run(trial)
    G = model.frequency_response(BAND)
    miss, spread = (
        np.log(G / trial.plant.frequency_response(BAND)),
        response_spread(model, BAND) / G,
    )
    inside = [abs(f(miss)) <= 1.96 * np.linalg.norm(f(spread), axis=0) for f in (np.real, np.imag)]
    return response_error(trial.plant, model), np.mean(inside), bool(told)


def hold_not_given(rng):
    """The same plants, with noise 20 to 50 dB below, and inputs up to 0.35 to 0.8 of Nyquist."""
    noise, top = log_uniform(rng, 0.003, 0.1), rng.uniform(0.35, 0.8)
    trial = smooth_test(rng, mode(rng), None, sweep=rng.random() < 0.5, noise=noise, top=top)
    model, told, _ = everyday.run(trial)
    return response_error(trial.plant, model), any('hold="bandlimited"' in m for m in told)


def noisy_input(rng):
    """White noise drives a process, and is logged with 20% of further noise.

    Return the gain over the true one: as it stands, and from two responses to the command.
    """
    plant, command = everyday.process(rng), rng.standard_normal((everyday.SAMPLES, 1))
    trial = everyday.measured(rng, plant, command, 0.05)
    t, logged, y = (
        trial.record.t,
        command + 0.2 * rng.standard_normal(command.shape),
        trial.record.y,
    )
    records = (Record(t, *uy, hold="zero") for uy in ((logged, y), (command, np.c_[logged, y])))
    plain, both = (everyday.run(replace(trial, record=record))[0].gain for record in records)
    return plain.item() / plant.gain.item(), both[1, 0] / both[0, 0] / plant.gain.item()


def wander(rng, count):
    """A random walk, or noise with a memory of 20 to 300 samples; half the time behind a lag."""
    pole = 1 if rng.random() < 0.5 else 1 - 1 / log_uniform(rng, 20, 300)
    lag = 0 if rng.random() < 0.5 else 1 - 1 / log_uniform(rng, 2, 10)
    slow = signal.lfilter([1 - lag], np.poly([pole, lag]), rng.standard_normal(count + 1000))
    return slow[1000:] * np.sqrt(max(1 - pole**2, 0.005))


def forecast(rng, wanders):
    """Fit 500 to 2,000 samples of a process, half of them with a delay, and forecast the next 100.

    The wandering disturbance is 0.3 to 10 times the white noise. Return each error over its `std`.
    """
    plant = everyday.process(rng, log_uniform(rng, 0.1, 1) * rng.integers(2))
    count = int(log_uniform(rng, 500, 2000))
    trial = everyday.staircase_test(rng, plant, count + 100)
    t, u, y = trial.record.t, trial.record.u, trial.record.y[:, 0]
    y = y + wanders * trial.sigma * log_uniform(rng, 0.3, 10) * wander(rng, len(y))
    past = Record(t[:count], u[:count], y[:count], hold="zero")
    found = everyday.run(replace(trial, record=past))[0].forecast(
        past, Record(t[count:], u[count:])
    )
    return ((y[count:] - found.y[:, 0]) / found.std[:, 0])[np.subtract(HORIZONS, 1)]


def hot_end(C, h, r):
    return [[-h / C, 0], [r, -r]], [[1 / C], [0]], [[0, 1]], 0


def warm_body(rng):
    """A heater block and its sensor, under constant power, from 10 to 60% of the final level.

    The record lasts 1 to 3 time constants. Return the errors of C and h, relative and over `std`.
    """
    truth = {
        "C": log_uniform(rng, 8, 30),
        "h": log_uniform(rng, 0.05, 0.2),
        "r": rng.uniform(0.1, 0.3),
    }
    t, level = np.linspace(0, rng.uniform(1, 3) * truth["C"] / truth["h"], 600), 40 / truth["h"]
    A, B, C, _ = hot_end(**truth)
    start = np.full(2, rng.uniform(0.1, 0.6) * level)
    y = signal.lsim((A, B, C, [[0]]), np.full(len(t), 40.0), t, start)[1]
    record = Record(t, np.full(len(t), 40.0), y + rng.normal(0, 3e-4 * level, len(t)))
    guess = {name: value * log_uniform(rng, 1 / 3, 3) for name, value in truth.items()}
    known = {"offsets": False, "bounds": {"r": (0.03, None)}}  # else the two lags could swap
    model = hdpbsid.identify_parameters(record, hot_end, guess, progress=False, **known)
    misses = {name: model.parameters[name] - truth[name] for name in ("C", "h")}
    return [
        miss / unit[name] for unit in (truth, model.parameter_std) for name, miss in misses.items()
    ]


CASES = {
    "bandlimited": bandlimited,
    "hold_not_given": hold_not_given,
    "noisy_input": noisy_input,
    "forecast_white": partial(forecast, wanders=False),
    "forecast_wandering": partial(forecast, wanders=True),
    "warm_body": warm_body,
}


def row(name, trials, seed, jobs):
    """Return each of a case's measures for every trial."""
    seed = seed + 1000 * (100 + list(CASES).index(name))
    return montecarlo.run(CASES[name], trials, seed=seed, jobs=jobs).values.T.tolist()
