"""The size of the noise at each frequency, which is what a forecast needs to know of it.

A noise filter is chosen to predict one sample ahead, so it may miss a slow wandering that rules the
error a hundred samples on. That is estimated here, as a rise in the spectrum of the whitened errors
between two corner frequencies. A record says little of so slow a thing, so every pair of corners is
tried, and they are averaged by Whittle's likelihood.
"""

from typing import NamedTuple

import numpy as np
import scipy  # loads scipy.signal, which is slow to import, only when it is first used
from scipy.fft import dct, irfft, next_fast_len

from ..._checks import Array
from .noise_filter import NoiseFilter
from .sample_grid import SampleGrid

FREQUENCIES = np.geomspace(1e-7, np.pi, 50)  # rad per sample
_CORNERS = 20  # from a period far longer than the record to one of about 20 samples
_BANDS = 8  # for each factor of e in frequency: the likelihood is summed over these
_PADDING = 32  # times the longest lag: slower noise than that is part of the offset


class NoiseSpectrum(NamedTuple):
    """What is left of the noise after a model's gain and filter. NaN if that is unknown."""

    power: Array  # (n_y, F) at the FREQUENCIES; for white noise, its variance
    correlation: Array  # (n_y, n_y) between the outputs
    interval: Array  # (n_y,) between the samples of each output
    drift: Array  # (n_y,) the slope of any trend that was fitted

    @classmethod
    def unknown(cls, n_y: int) -> "NoiseSpectrum":
        """Return that of a model which says nothing of its noise."""
        shapes = (n_y, len(FREQUENCIES)), (n_y, n_y), n_y, n_y
        return cls(*(np.full(shape, np.nan) for shape in shapes))

    @classmethod
    def of(cls, grid: SampleGrid, e: Array, noise_filter: NoiseFilter) -> "NoiseSpectrum":
        """Estimate it from errors `e`, shape (N, n_y), each output's in its longest segment."""
        found = cls.unknown(e.shape[1])
        for i, seen in enumerate(grid.seen.T):
            rows = seen & (grid.segment == np.bincount(grid.segment[seen]).argmax())
            if rows.sum() > noise_filter.lags + 2:
                # The filter starts from zero, so the errors are made to start there too.
                w = noise_filter.filtered(i, e[rows, i] - e[rows, i][:10].mean())
                found.power[i] = _power(w[noise_filter.lags :])
                found.interval[i] = np.diff(grid.t[rows]).mean()
        w = noise_filter.whiten(grid, e) * noise_filter.counted(grid)
        w /= np.linalg.norm(w, axis=0) + 1e-300
        return found._replace(correlation=w.T @ w, drift=np.zeros(e.shape[1]))

    def autocovariance(self, i: int, noise_filter: NoiseFilter, lags: int) -> Array:
        """Return that of output i's errors before whitening, from lag 0 on; shape (lags,)."""
        half = next_fast_len(_PADDING * lags // 2)
        omega = np.linspace(0, np.pi, half + 1).clip(np.pi / half / 2)
        power = np.log(np.nan_to_num(self.power[i], nan=1) + 1e-100)
        whitening = scipy.signal.freqz(*noise_filter.polynomials(i), omega)[1]
        spectrum = np.exp(np.interp(np.log(omega), np.log(FREQUENCIES), power))
        return irfft(spectrum / np.abs(whitening) ** 2)[:lags]


def _power(w: Array) -> Array:
    """Return the spectrum of nearly white errors at the FREQUENCIES, whatever their mean.

    The coefficients of a cosine transform are nearly independent, with the spectrum for their
    variances. That is taken to be a size times `rise`: 1 above the high corner, growing like a
    random walk's below it, and level again below the low corner.
    """
    squares, k = dct(w, norm="ortho")[1:] ** 2 + 1e-100, np.arange(1, len(w))
    band = np.unique((_BANDS * np.log(k)).astype(int), return_inverse=True)[1]
    counts = np.bincount(band)
    omega = np.bincount(band, np.pi * k / len(w)) / counts
    corners = np.geomspace(0.3 / len(w), 0.3, _CORNERS)
    low, high = (corners[index, None] for index in np.triu_indices(_CORNERS))

    def rise(omega: Array) -> Array:
        return (omega**2 + high**2) / (omega**2 + low**2)

    sizes = (np.bincount(band, squares) / rise(omega)).sum(axis=1) / len(k)
    costs = np.log(rise(omega)) @ counts + len(k) * np.log(sizes)
    weights = np.exp((costs.min() - costs) / 2)
    return (weights * sizes) @ rise(FREQUENCIES) / weights.sum()
