"""Whether the input may have done something else between its samples than the record says."""

from copy import copy
from dataclasses import replace

import numpy as np
import scipy  # loads scipy.signal, which is slow to import, only when it is first used

from ...analysis.simulation.sample_grid import SampleGrid, lay_out
from ...record import REACH, Record, require_even
from ..fitting.fit import Fit, measure
from ..fitting.likelihood import minimise
from ..initial.first_stage import FirstStage
from ..initial.starts import Starts
from ..selection.candidate import Candidate
from ..selection.sweep import Sweep
from ..selection.usable_samples import is_staircase, unexplained

_SURELY = 36  # rise in cost at six standard errors
_AS_GOOD = 4  # rise in cost at two
_VISIBLE = 0.003  # of a signal's spread: a hold that changes it by less is as good as any
# Past this frequency, in cycles per sample, an anti-alias filter leaves under this share of the
# peak power. A command that is merely slow has more.
_TOP, _EMPTY = 0.45, 0.2
_WINDOW = 64  # samples: short, so that the spectrum is an average over many
_MOST_VALUES = 250_000  # of the inputs: more would take gigabytes to interpolate, just for a test


def other_hold(winner: Candidate, sweep: Sweep, records: list[Record]) -> str | None:
    """Return a hold that the record calls for, or that it leaves open where none was given."""
    given, now = records[0].hold, winner.structure
    if not (now.order and sweep.first_stage.driven):
        return None
    holds = [] if now.delays else ["zero", "linear"]  # a free delay would make up for either
    if given != "bandlimited" and all(map(_looks_bandlimited, records)):
        guessed, shortest = records[0]._hold_guessed, min(len(record.t) for record in records)
        if shortest < 4 * REACH or sum(record.u.size for record in records) > _MOST_VALUES:
            return "bandlimited" if guessed else None  # too short to test, or too long
        if guessed and _differs_and_fits(winner, sweep, records):
            return "bandlimited"
        holds.insert(0, "bandlimited")
    return next((h for h in holds if h != given and _is_simpler(winner, sweep, records, h)), None)


def _looks_bandlimited(record: Record) -> bool:
    """Whether an input is empty near the Nyquist frequency, yet too fast for straight lines."""
    if len(record.t) < 2 * REACH:  # too few samples to show a spectrum
        return False
    try:
        require_even(record.t)
    except ValueError:
        return False
    bends = np.diff(record.u, 2, axis=0)  # what straight lines would miss
    frequencies, power = scipy.signal.welch(bends, nperseg=min(len(bends), _WINDOW), axis=0)
    empty = power[frequencies > _TOP].mean(axis=0) < _EMPTY * power.max(axis=0)
    fast = bends.std(axis=0) / 12 > _VISIBLE * record.u.std(axis=0)
    return bool((empty & fast & ~is_staircase(record.u)).any())


def _with_hold(
    hold: str, winner: Candidate, sweep: Sweep, records: list[Record]
) -> tuple[Fit, SampleGrid]:
    """Return the winner's fit and the grid under another hold, on the samples that both can use."""
    fit, records = winner.fit, [copy(record) for record in records]
    for record in records:
        record.hold = hold
    other = sweep.starts.units.apply(lay_out(records)).delayed(fit.grid.delays, fit.grid.before)
    y = np.where(other.seen & ~unexplained(other, fit.structure.at_rest), fit.grid.y, np.nan)
    return measure(replace(fit, grid=replace(fit.grid, y=y)))[0], replace(other, y=y)


def _differs_and_fits(winner: Candidate, sweep: Sweep, records: list[Record]) -> bool:
    """Whether a band-limited hold would change the model, and fit as well with no more terms."""
    fit, other = _with_hold("bandlimited", winner, sweep, records)
    (unchanged, e), surely = measure(replace(fit, grid=other)), _SURELY * winner.redundancy
    if abs(unchanged.cost - fit.cost) < surely or np.std(e - fit.errors()) < _VISIBLE:
        return False
    n = fit.structure.order  # the last state may only make up for the wrong hold
    known = replace(winner.known, orders=range(max(n - 1, 1), n + 1), thorough=False)
    stage = FirstStage(other, sweep.first_stage.tick, stated=sweep.first_stage.stated)
    trial = Sweep(stage, sweep.starts.units, known, {fit.structure: fit})
    trial.run()
    trial.fit(fit.structure)
    as_simple = (c.fit for c in trial.field if c.fit.parameters <= fit.parameters)
    return any(other.cost < fit.cost + surely for other in as_simple)


def _is_simpler(winner: Candidate, sweep: Sweep, records: list[Record], hold: str) -> bool:
    """Whether this hold explains the records as well with one zero fewer, as the given one cannot.

    The wrong hold shifts or blunts the input, and a feedthrough or a fast zero makes up for it.
    """
    fit, other = _with_hold(hold, winner, sweep, records)
    now, stage, n_u = fit.structure, copy(sweep.first_stage), fit.system.D.shape[1]
    fewer = tuple(k + 1 - now.feedthrough for k in now.excess_degree or [0] * n_u)
    plain = replace(now, feedthrough=False, excess_degree=fewer * any(fewer))
    plain = plain if winner.known.allows(plain) else now  # with no zero, it must fit better

    def cost(grid: SampleGrid, goal: float = np.inf) -> float:
        stage.grid = grid
        start = Starts(stage, sweep.starts.units, {}, {}).adapted(fit, plain)
        return minimise(start, stage.tick, goal).cost if start else np.inf

    theirs = cost(other, goal := fit.cost + _AS_GOOD)
    return theirs < goal and cost(fit.grid) > theirs + _SURELY * winner.redundancy
