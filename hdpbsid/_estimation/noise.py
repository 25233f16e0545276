"""The noise model that a fit's errors call for: a filter, a drift, and a size for each piece."""

import numpy as np

from .._checks import Array
from .._simulation.colour import POLES, Colour
from .._simulation.timeline import Timeline

_MAX_LAGS = 12  # enough for a few resonances; slower colour is left to the running means
_MEMORIES = 15  # a piece must last this many times a term's memory, or the term is mere fitting
_SAMPLES = 50_000  # enough to choose a filter, which the joint fit then refines
_HIGHEST_DRIFT = 8  # follows a warm-up or two slow swings; anything faster is left to a filter
_IN_A_STEP_TEST = 2  # there, a more supple polynomial would take over the slow part of the response
_PRIOR = 5  # values' worth by which a piece's noise leans to the usual size
_QUIETEST = 0.01  # of the usual size, so that a sensor at rest does not outweigh all other pieces


def choose_loudness(line: Timeline, w: Array) -> Array:
    """Return the relative size of errors `w` in each piece, shape (pieces, n_y)."""
    squares, counts = (np.add.reduceat(f, line.starts[:-1]) for f in (w**2, 1.0 * line.seen))
    usual = squares.sum(axis=0) / counts.sum(axis=0) + 1e-100
    variances = (squares / counts.clip(1) / usual).clip(_QUIETEST**2)
    return variances ** (counts / (counts + _PRIOR) / 2)


def is_uneven(line: Timeline, w: Array) -> bool:
    """Whether some pieces are noisier than others, by Schwarz's criterion."""
    if len(line.durations) == 1:
        return False
    sizes = choose_loudness(line, w)
    scaled = ((w / sizes[line.piece]) ** 2).sum(axis=0) / ((w**2).sum(axis=0) + 1e-100)
    gain = -2 * np.log(sizes)[line.piece][line.seen].sum() - line.seen.sum(axis=0) @ np.log(scaled)
    return bool(gain > sizes[1:].size * np.log(line.seen.sum()))


def choose_drift(line: Timeline, e: Array, degree: int, step_test: bool) -> tuple[int, Array]:
    """Return the degree of drift that Schwarz's criterion finds in errors `e`, and what it leaves.

    The errors are those of a fit that already has a drift of this `degree`.
    """
    trends, counts = line.trends(_HIGHEST_DRIFT), line.seen.sum(axis=0)
    squares, fitted = np.zeros((_HIGHEST_DRIFT + 1, e.shape[1])), []
    for piece in map(slice, line.starts[:-1], line.starts[1:]):
        for i, seen in enumerate(line.seen[piece].T):
            if seen.sum() > _MEMORIES * _HIGHEST_DRIFT / 2:
                # Cholesky's factor makes the polynomials orthonormal over the measured rows.
                own = trends[piece] if seen.all() else trends[piece] * seen[:, None]
                gram = own.T @ own
                factor = np.linalg.cholesky(gram + 1e-13 * np.trace(gram) * np.eye(len(gram)))
                amounts = np.linalg.solve(factor, e[piece, i] @ own)
                fitted.append((piece, i, factor, amounts))
                squares[:, i] += amounts**2
    shares = np.cumsum(squares, axis=0) / ((e**2).sum(axis=0) + 1e-300)
    price = np.log(counts.sum()) * len(line.durations) * e.shape[1]
    costs = np.log((1 - shares).clip(1e-16)) @ counts + price * np.arange(len(shares))
    highest = max(degree, _IN_A_STEP_TEST if step_test else _HIGHEST_DRIFT)
    best, left = degree + int(costs[degree : highest + 1].argmin()), e.copy()
    for piece, i, factor, amounts in fitted:
        weights = np.linalg.solve(factor.T, amounts * (np.arange(len(amounts)) <= best))
        left[piece, i] -= trends[piece] @ weights * line.seen[piece, i]
    return best, left


def choose_filter(line: Timeline, e: Array, constants: int) -> Colour:
    """Return the filters that Schwarz's criterion picks for errors `e`; none if those are white.

    Fitting `constants` numbers to each piece takes the slow part out of white errors. Over many
    short pieces that looks like colour, so a filter must first gain what that would give.
    """
    pieces, price = len(line.durations), np.log(line.seen.sum())
    entry = (pieces - 1) * constants * np.log(len(line.t) / pieces)
    n_y, counts = e.shape[1], line.seen.sum(axis=0)
    typical = counts.min() / len(line.durations)
    lags = min(_MAX_LAGS, int(typical / _MEMORIES))
    means = sum(int(typical * (1 - pole) > _MEMORIES) for pole in POLES)
    widest = Colour(np.zeros((n_y, means + lags)), means)
    line = line.excerpt(_SAMPLES)
    e, counted = e[line.rows], widest.counted(line)
    share = counted.sum() / counts.sum()
    grams = []
    for i in range(n_y):
        rows = np.vstack([widest.past(line, e, i)(slice(None)), e[:, i]])[:, counted[:, i]]
        gram = rows @ rows.T
        grams.append(gram + (1e-12 * gram[-1, -1] + 1e-100) * np.eye(len(gram)))

    best, highest = Colour.none(n_y), entry * share
    for k in range(means + 1):
        # One Cholesky factor gives the leftover for every number of lags.
        kept = np.r_[:k, means : means + lags, -1]
        factors = np.linalg.cholesky(np.array(grams)[:, kept[:, None], kept])
        leftover = np.cumsum(factors[:, -1, ::-1] ** 2, axis=1)[:, ::-1]
        gains = counted.sum(axis=0) @ np.log(leftover[:, :1] / leftover)
        # A mean pays double: fitting the plant drains the slowest errors, which it would mistake
        # for an absence of noise.
        gains -= price * n_y * (np.arange(len(kept)) + k)
        terms = k + int(np.argmax(gains[k:]))
        if terms and gains[terms] > highest:
            weights = np.linalg.solve(factors[:, :terms, :terms].mT, factors[:, -1, :terms, None])
            best, highest = Colour(weights[:, :, 0], k), gains[terms]
    return best
