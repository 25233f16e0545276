"""`identify`: our estimator, a sound Hermite-domain first stage and then maximum likelihood."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from tqdm import tqdm

from .. import _checks, _pbsid
from .._checks import Array
from .._estimation import diagnosis, likelihood
from .._estimation.coordinates import to_kalman_gain
from .._estimation.fit import Fit, errors
from .._estimation.search import Search
from .._estimation.starts import Proposal, Starts
from .._estimation.units import Units, normalise
from .._predictor import System
from .._threads import one_thread
from .._timeline import Timeline, lay_out
from ..model import Model
from ..record import Record, require_record

_MAX_ORDER = 30
_HIGHEST_AUTOMATIC_ORDER = 12
_QUIET_SECONDS = 3.0  # a fit shows its progress only once it has run this long


def identify(
    record: Record | Sequence[Record],
    order: int | None = None,
    *,
    delay: float = 0.0,
    refine: bool = True,
    n_max: int | None = None,
    beta: float | None = None,
    past: int | None = None,
    future: int | None = None,
    progress: bool = True,
) -> Model:
    """Identify a continuous-time model with error bars, without tuning.

    A Hermite-domain PBSID that is sound for finite records proposes models, and a
    maximum-likelihood fit on the samples refines the best. Start states, offsets, missing
    outputs, gaps, uneven instants, feedback and unstable plants need no option.

    Parameters
    ----------
    record : Record or sequence of Record
        One experiment, or several on the same plant.
    order : int, optional
        Number of states, at most 30. By default Schwarz's criterion picks one from 1 to 12.
    delay : float
        A known delay of the inputs, in the record's time unit.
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
        Its `settings` holds the choices, the noise model, and whether feedback was found.

    Raises
    ------
    ValueError
        If an input or output is constant, inputs duplicate one another, or samples are too few.

    Warns
    -----
    UserWarning
        If the data do not determine a model of this order, or the fit did not converge.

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
        order = _checks.integer("order", order, 1, _MAX_ORDER)
    _check_overrides(order, records[0].y.shape[1], n_max, beta, past, future)
    line = lay_out(records, delay)
    highest = _highest_order(line, records[0], order)
    line, units = normalise(line, records[0])

    # tqdm's own TQDM_DISABLE applies unless `disable` is passed.
    shown: dict[str, Any] = {"delay": _QUIET_SECONDS} if progress else {"disable": True}
    bar = tqdm(desc="identify", unit=" passes", miniters=1, mininterval=1, leave=False, **shown)
    # A wild trial model may overflow; it gets an infinite cost.
    with bar, one_thread(), np.errstate(all="ignore"):
        starts = Starts(line, bar.update, n_max, beta and beta * units.time, past, future)
        search = Search(starts, units)
        result = search.run(order, highest) if refine or not order else None
        if not refine and (chosen := result[0].order if result else order):
            result = search.first_stage(chosen)
        if result is None:
            raise ValueError(
                "No model explains these samples: the stretches between gaps are too short for "
                "the order, or the overrides do not suit the record. Lower the order, drop the "
                "overrides, or record for longer."
            )
        fit, proposal = result
        for problem in _problems(search, fit, records[0], refine, order is None):
            warnings.warn(problem, stacklevel=2)
        model = _to_model(fit, proposal, line, units, delay, refine)

    view = proposal.view
    settings: dict[str, Any] = {
        "order": len(model.A),
        "n_max": view.n_max,
        "beta": view.beta / units.time,
        "past": proposal.past,
        "future": proposal.future,
        "segments": view.segments,
        "pieces": len(line.durations),
        "refined": bool(refine),
    }
    if refine:
        kinds = ["Kalman gain"] * fit.gain + ["coloured"] * bool(fit.colour.terms)
        noise = " and ".join(kinds) or ("not modelled" if search.too_simple else "white")
        settings |= {"noise": noise, "feedback": search.feedback, "converged": fit.converged}
    return model._describe(records[0], "identify", settings, proposal.singular_values)


def _check_records(record: Any) -> list[Record]:
    records = [
        require_record(r) for r in (record if isinstance(record, list | tuple) else [record])
    ]
    if not records:
        raise ValueError("The list of records is empty: give at least one.")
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
    return min(_HIGHEST_AUTOMATIC_ORDER, int(counts.sum() // 2 - fixed) // for_each_state)


def _problems(search: Search, fit: Fit, record: Record, refined: bool, chosen: bool) -> list[str]:
    """Say why the model should not be trusted, if there is a reason."""
    line, (n_y, n) = search.line, fit.system.C.shape
    if fit.spread is None:
        quadratic = likelihood.linearise(fit, line, errors(fit, line))
        fit = replace(quadratic.fit, spread=quadratic.spread())
    problems = []
    views = [view for group in search.starts.views.values() for view in group]
    for channel, name in enumerate(record.input_names):
        richness = diagnosis.input_richness(views, channel)
        if richness < min(n + 1 + n / n_y, 5, views[0].depth + 2):
            problems.append(
                f"Too little excitation for order {n}: input {name!r} holds only about "
                f"{(richness + 1) // 2} sinusoid(s), so the model holds only at those frequencies. "
                "Use a richer input, such as a sweep or a random staircase."
            )
    if not problems and diagnosis.weakest_state(fit, line) > diagnosis.UNDETERMINED:
        problems.append(
            f"The data do not determine a model of order {n}: there is too little excitation for "
            "it, or the plant has fewer states. Lower the order, or use a richer or longer input."
        )
    if refined and (search.too_simple or diagnosis.misses_dynamics(fit, line)):
        problems.append(
            f"Order {n} leaves part of the response to the input unexplained, so the model is an "
            "approximation and its error bars are too narrow. Raise the order or leave it out, and "
            "check the delay."
        )
    if not problems and not diagnosis.responds(fit, line):
        problems.append(
            "The data do not determine any response to the input: the model describes only noise. "
            "Check the channels and the delay, or excite the plant more strongly."
        )
    if refined and not fit.converged:
        problems.append(
            "The fit did not converge, so the model and its error bars are unreliable. Try a lower "
            "order, and check the delay and the hold."
        )
    if chosen and n == _HIGHEST_AUTOMATIC_ORDER:
        problems.append(
            f"The search for the order stopped at its limit of {n}. A delay or a nonlinearity "
            "often causes that: pass the delay, or the order that you want."
        )
    return problems


def _to_model(
    fit: Fit, proposal: Proposal, line: Timeline, units: Units, delay: float, refined: bool
) -> Model:
    """Return the fit in the user's units."""
    system = fit.system
    K: Array = to_kalman_gain(system, 1.0) if refined else proposal.matrices[-1]
    model = Model(*units.restore(system._replace(L=K)), delay=delay)
    model.u_offset, model.y_offset = units.operating_point(system, fit.constants, line)
    if refined and fit.spread is not None:
        wider = fit.colour.widening((fit.parameters + fit.free_constants) / line.seen.sum())
        model._spread = units.restore(System(*(wider * dM for dM in fit.spread)))
        model._colour, model._interval = fit.colour, units.time
    return model
