"""The colour left in prediction errors: one ARMA filter for each output, over its own samples.

A filter has coefficients of shape (n_y, 2, r) and whitens by
``(1 + a_1 q⁻¹ + ... + a_r q⁻ʳ) / (1 + c_1 q⁻¹ + ... + c_r q⁻ʳ)``. It restarts with each piece.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import lfilter

from .._checks import Array
from .._timeline import Timeline

_MAX_DEGREE = 4
_PROBES = (-0.7, 0.0, 0.6, 0.9, 0.98, 0.997)  # poles at which to look for colour
_SAMPLES = 20_000  # enough to start a filter, which the joint fit then refines


def _runs(line: Timeline, channel: int) -> Iterator[Array]:
    """The rows at which `channel` was measured, piece by piece."""
    for first, end in pairwise(line.starts):
        if len(rows := first + np.flatnonzero(line.seen[first:end, channel])):
            yield rows


def whiten(colour: Array, line: Timeline, e: Array) -> Array:
    """Filter errors `e`, shape (N, n_y)."""
    if not colour.size:
        return e
    w = np.zeros_like(e)
    for i, (a, c) in enumerate(colour):
        for rows in _runs(line, i):
            w[rows, i] = lfilter(np.r_[1, a], np.r_[1, c], e[rows, i])
    return w


def whiten_more(colour: Array, seen: Array, J: Array, state: Array) -> None:
    """Filter `J`, shape (P, rows, n_y), in place, going on from `state`, shape (n_y, P, r)."""
    for i, (a, c) in enumerate(colour if colour.size else ()):
        rows = slice(None) if seen[:, i].all() else np.flatnonzero(seen[:, i])
        if seen[:, i].any():
            J[:, rows, i], state[i] = lfilter(np.r_[1, a], np.r_[1, c], J[:, rows, i], zi=state[i])


def derivatives(colour: Array, line: Timeline, e: Array) -> Array:
    """Return minus the derivative of each whitened error by its own filter, shape (n_y, 2r, N)."""
    columns = np.zeros((len(colour), 2 * colour.shape[2], len(e)))
    for i, coefficients in enumerate(colour if colour.size else ()):
        for rows in _runs(line, i):
            columns[i][:, rows] = -_jacobian(coefficients.ravel(), e[rows, i]).T
    return columns


def is_stable(colour: Array) -> bool:
    """Whether every whitening filter is stable."""
    return all(np.abs(np.roots(np.r_[1, c])).max(initial=0) < 1 for _, c in colour)


def choose(line: Timeline, e: Array, penalty: float) -> Array:
    """Fit filters to `e`, raising their degree while that gains `penalty` for each coefficient."""
    series = [e[line.seen[:, i], i][:_SAMPLES] for i in range(e.shape[1])]
    colour = np.zeros((len(series), 2, 0))
    while colour.shape[2] < min(_MAX_DEGREE, min(map(len, series)) // 25):
        white = [_residual(own.ravel(), s) for own, s in zip(colour, series, strict=True)]
        probes = [_probe(w) for w in white]
        if sum(gain for gain, _ in probes) < penalty * len(series):
            break
        # A pole and a zero that cancel change nothing, so the search starts from the last filter.
        grown, gain = [], 0.0
        for own, s, w, (_, pole) in zip(colour, series, white, probes, strict=True):
            start = np.ravel([np.convolve(np.r_[1, side], [1, -pole])[1:] for side in own])
            found = least_squares(
                _residual, start, _jacobian, args=(s,), ftol=0.1 / len(s), max_nfev=25
            )
            grown.append(found.x.reshape(2, -1))
            gain += len(s) * np.log(max(w @ w, 1e-300) / max(2 * found.cost, 1e-300))
        if gain < 2 * penalty * len(series):
            break
        colour = np.array(grown)
    return colour


def _probe(w: Array) -> tuple[float, float]:
    """Return the largest χ² of `w` against its own smoothed past, and the smoother's pole."""
    pasts = [lfilter([0, 1], [1, -pole], w) for pole in _PROBES]
    gains = [len(w) * (w @ v) ** 2 / max((w @ w) * (v @ v), 1e-300) for v in pasts]
    return max(gains), _PROBES[np.argmax(gains)]


def _residual(coefficients: Array, e: Array) -> Array:
    a, c = coefficients.reshape(2, len(coefficients) // 2)
    if not is_stable(np.array([[a, c]])):
        return np.full(len(e), np.inf)
    return lfilter(np.r_[1, a], np.r_[1, c], e)


def _jacobian(coefficients: Array, e: Array) -> Array:
    a, c = (np.r_[1, side] for side in coefficients.reshape(2, -1))
    r = len(a) - 1
    padded = lfilter([1], c, [np.r_[np.zeros(r), s] for s in (e, -lfilter(a, c, e))])
    return np.column_stack([s[r - lag : -lag] for s in padded for lag in range(1, r + 1)])
