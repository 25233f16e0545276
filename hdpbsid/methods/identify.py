"""`identify`: our estimator, a sound Hermite-domain first stage and then maximum likelihood."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from tqdm import tqdm

from .. import _checks, _pbsid
from .._estimation import diagnosis, report
from .._estimation.proposals import Proposals
from .._estimation.search import Search
from .._estimation.structure import HIGHEST_CHOSEN, HIGHEST_ORDER, Knowledge
from .._estimation.units import normalise
from .._simulation.timeline import Timeline, lay_out
from .._threads import one_thread
from ..model import Model
from ..record import Record, require_record

# D alone then has 2,048 entries, and the fit solves for them all at once, many times over.
_MAX_INPUTS, _MAX_OUTPUTS = 32, 64
_QUIET_SECONDS = 3.0  # a fit shows its progress only once it has run this long


def identify(
    record: Record | Sequence[Record],
    order: int | None = None,
    *,
    delay: float = 0.0,
    stable: bool | None = None,
    feedback: bool | None = None,
    feedthrough: bool | None = None,
    refine: bool = True,
    n_max: int | None = None,
    beta: float | None = None,
    past: int | None = None,
    future: int | None = None,
    progress: bool = True,
) -> Model:
    """Identify a continuous-time model with error bars, without tuning.

    A Hermite-domain PBSID that is sound for finite records proposes models, a maximum-likelihood
    fit on the samples refines them, and one rule picks the best model of the response to the
    input. Start states, offsets, missing outputs, gaps, uneven instants, feedback and unstable
    plants need no option.

    Parameters
    ----------
    record : Record or sequence of Record
        One experiment, or several on the same plant, with at most 32 inputs and 64 outputs.
    order : int, optional
        Number of states, at most 30. By default one is chosen from 1 to 12.
    delay : float
        A known delay of the inputs, in the record's time unit.
    stable : bool, optional
        True keeps every pole in the left half-plane, and False leaves the poles free because you
        expect instability. By default an unstable model needs real evidence, and draws a warning.
    feedback : bool, optional
        Whether the input answers the output, as under a controller. If so, models are compared by
        their predictions alone. By default the record is tested for it.
    feedthrough : bool, optional
        True estimates D, and False sets it to zero. By default the data decide.
    refine : bool
        False returns the first stage's model, which has no error bars.
    n_max, beta, past, future : optional
        Overrides for the first stage: the highest Hermite order of a segment (at most 2,000), the
        pole β of its shift in rad per time unit, and its two windows.
    progress : bool
        Whether a fit that lasts more than three seconds shows its progress.

    Returns
    -------
    Model
        Its `settings` holds what was chosen, and its `candidates` every model that was tried.

    Raises
    ------
    ValueError
        If an input or output is constant, inputs duplicate one another, samples are too few or
        channels too many.

    Warns
    -----
    UserWarning
        If the model is unstable or only an approximation, if the data do not determine it, or if
        it does not carry over from one half of the record to the other.

    Examples
    --------
    >>> from hdpbsid.study import plants
    >>> record = plants.add_noise(plants.clean_record(plants.second_order()), 50, seed=0)
    >>> identify(record).poles.real.round(1)
    array([-4., -2.])
    """
    records = _check_records(record)
    delay = _checks.positive("delay", delay, or_zero=True)
    if order is not None:
        order = _checks.integer("order", order, 1, HIGHEST_ORDER)
    _check_overrides(order, records[0].y.shape[1], n_max, beta, past, future)
    said = {"stable": stable, "feedback": feedback, "feedthrough": feedthrough}
    said = {name: _checks.yes_no_or_none(name, value) for name, value in said.items()}
    line = lay_out(records, delay)
    highest = _highest_order(line, records[0], order)
    known = Knowledge(range(order or 1, (order or highest) + 1), delay, **said)
    line, units = normalise(line, records[0])

    # tqdm's own TQDM_DISABLE applies unless `disable` is passed.
    shown: dict[str, Any] = {"delay": _QUIET_SECONDS} if progress else {"disable": True}
    bar = tqdm(desc="identify", unit=" passes", miniters=1, mininterval=1, leave=False, **shown)
    # A wild trial model may overflow; it gets an infinite cost.
    with bar, one_thread(), np.errstate(all="ignore"):
        proposals = Proposals(line, bar.update, n_max, beta and beta * units.time, past, future)
        ranked = Search(proposals, units, known).run()
        rough = None
        if ranked and not refine:
            rough = report.first_stage(ranked[0].candidate, proposals)
        if not ranked or not (refine or rough):
            raise ValueError(
                "No model explains these samples: the stretches between gaps are too short for "
                "the order, the outputs are never measured over the same stretch of time, or the "
                "overrides do not suit the record. Lower the order, drop the overrides, or record "
                "for longer."
            )
        context = report.Context(records[0], line, units, delay)
        model = report.unrefined(rough, context) if rough else report.refined(ranked, context)
        problems = diagnosis.problems(ranked[0].candidate, proposals, records[0], rough)
    for problem in problems:
        warnings.warn(problem, stacklevel=2)
    return model


def _check_records(record: Any) -> list[Record]:
    records = [
        require_record(r) for r in (record if isinstance(record, list | tuple) else [record])
    ]
    if not records:
        raise ValueError("The list of records is empty: give at least one.")
    n_u, n_y = records[0].u.shape[1], records[0].y.shape[1]
    if n_u > _MAX_INPUTS or n_y > _MAX_OUTPUTS:
        raise ValueError(
            f"Too many channels: the record has {n_u} inputs and {n_y} outputs, and the limit is "
            f"{_MAX_INPUTS} inputs and {_MAX_OUTPUTS} outputs. Keep the inputs that matter, and "
            "identify the outputs in groups. If these are samples, transpose the arrays."
        )
    for number, other in enumerate(records):
        for mine, theirs in (
            (records[0].input_names, other.input_names),
            (records[0].output_names, other.output_names),
        ):
            if len(mine) != len(theirs) or (mine != theirs and set(mine) == set(theirs)):
                raise ValueError(
                    f"Record {number} has the channels {list(theirs)} where record 0 has "
                    f"{list(mine)}. Give every record the same inputs and outputs, in one order."
                )
    return records


def _check_overrides(
    order: int | None, n_y: int, n_max: Any, beta: Any, past: Any, future: Any
) -> None:
    if n_max is not None:
        _checks.integer("n_max", n_max, 15, 2000)
    if beta is not None:
        _checks.positive("beta", beta)
    for name, window in (("past", past), ("future", future)):
        if window is not None:
            if _checks.integer(name, window, 1, _pbsid.MAX_WINDOW) * n_y < (order or 1):
                raise ValueError(
                    f"{name} = {window} is too short to show {order} states with {n_y} outputs. "
                    "Raise it, or leave it out."
                )
    if past and future and future > past:
        raise ValueError(f"future = {future} exceeds past = {past}. Use future <= past.")


def _highest_order(line: Timeline, record: Record, order: int | None) -> int:
    """Return the highest order to try: one that leaves two measured values for each unknown."""
    counts = line.seen.sum(axis=0)
    n_u, n_y, pieces = line.u.shape[1], len(counts), len(line.durations)
    fixed, for_each_state = n_y * (n_u + pieces), n_u + n_y + pieces
    needed = 2 * (fixed + (order or 1) * for_each_state)
    if counts.min() < 10 or counts.sum() < needed:
        raise ValueError(
            f"Too few samples: {counts.sum()} output values are usable ({counts.min()} of "
            f"{record.output_names[counts.argmin()]!r}), and order {order or 1} needs {needed}, "
            "with at least 10 of each output. Record for longer, lower the order, or check the "
            "delay and the missing values."
        )
    return min(HIGHEST_CHOSEN, int(counts.sum() // 2 - fixed) // for_each_state)
