"""The steps of `identify`: check the arguments, search, and test the winner."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from .. import _checks, pbsid
from .._checks import Array
from .._numerics import one_thread
from ..analysis.simulation.sample_grid import SampleGrid, lay_out
from ..model import Model
from ..record import Record, require_record
from . import report
from .diagnostics import diagnosis
from .fitting.structure import HIGHEST_CHOSEN, HIGHEST_ORDER, Knowledge
from .fitting.units import choose_units
from .initial.first_stage import FirstStage
from .selection import faults, feedback, usable_samples
from .selection.candidate import Candidate

# D alone then has 2,048 entries, and the fit solves for them all at once, many times over.
_MAX_INPUTS, _MAX_OUTPUTS = 32, 64
# Past a low order, each unknown needs this many values: with fewer, more states always seem to pay.
_LOW_ORDER, _AMPLE = 3, 5
_FEWEST_TO_JUDGE = 2 * HIGHEST_CHOSEN  # samples: two for each start state
_QUIET_SECONDS = 3.0  # a fit shows its progress only once it has run this long
_NO_MODEL = (
    "No model explains these samples: the stretches between gaps are too short for the order, the "
    "outputs are never measured over the same stretch of time, or the overrides do not suit the "
    "record. Lower the order, drop the overrides, or record for longer."
)


class Options(NamedTuple):
    """The arguments of `identify`, in its order and not yet checked."""

    order: Any
    delay: Any
    at_rest: Any
    u_before: Any
    integrators: Any = None
    outliers: Any = True
    stable: Any = None
    feedback: Any = None
    feedthrough: Any = None
    refine: bool = True
    n_max: Any = None
    beta: Any = None
    past: Any = None
    future: Any = None
    validation: Any = None
    offsets: Any = True


class BlackBox(NamedTuple):
    """A model, what it was made from, and the warnings on it."""

    model: Model
    winner: Candidate
    context: report.Context
    problems: list[str]
    of_record: list[str]  # those of them that would hold for any model of the record


@contextmanager
def running(progress: bool) -> Iterator[Callable[[], object]]:
    """Set up for a fit, and yield the function that it calls to show its progress."""
    # tqdm's own TQDM_DISABLE applies unless `disable` is passed.
    shown: dict[str, Any] = {"delay": _QUIET_SECONDS} if progress else {"disable": True}
    bar = tqdm(desc="identify", unit=" passes", miniters=1, mininterval=1, leave=False, **shown)
    # A wild trial model may overflow; it gets an infinite cost.
    with bar, one_thread(), np.errstate(all="ignore"):
        yield bar.update


def find_black_box(records: list[Record], options: Options, tick: Callable[[], object]) -> BlackBox:
    """Identify a model whose every entry is free."""
    order, integrators, outliers = options.order, options.integrators, options.outliers
    n_u = records[0].u.shape[1]
    given = _check_delay(options.delay, n_u)
    if order is not None:
        order = _checks.integer("order", order, 1, HIGHEST_ORDER)
    if integrators is not None:
        integrators = _checks.integer("integrators", integrators, 0, order or HIGHEST_CHOSEN)
    for name in ("outliers", "offsets"):
        if not isinstance(value := getattr(options, name), bool | np.bool_):
            raise ValueError(f"{name} must be True or False, not {value!r}.")
    if not (options.refine or options.offsets):
        raise ValueError("The first stage always fits offsets. Drop refine=False or offsets=False.")
    _check_overrides(order, records[0].y.shape[1], options)
    said = {
        name: _checks.yes_no_or_none(name, getattr(options, name))
        for name in ("stable", "feedback", "feedthrough")
    }
    at_rest, earlier = _check_start(options.at_rest, options.u_before, n_u)

    validation = _check_validation(options.validation, records)

    whole = records
    if not n_u:
        records = [usable_samples.from_the_strike(record) for record in records]
        validation = [usable_samples.from_the_strike(record) for record in validation]
    raw = lay_out(records)
    # With no offsets, a constant input is a step if the outputs start at zero. If they do not, it
    # still shows the gain, though no zero and no delay.
    constant = usable_samples.constant_inputs(raw) & (not options.offsets)
    if constant.any() and at_rest is None:
        at_rest = usable_samples.starts_at_zero(records)
    if constant.any() and not at_rest and given is None:
        raise ValueError("A constant input shows no delay unless at_rest=True. Give the delay.")
    starts = usable_samples.likely_starts(raw, at_rest, earlier)
    first, vagueness = usable_samples.resting_input(raw)
    raw = raw.delayed(np.zeros(n_u) + (0 if given is None else given), first)
    usable = raw.without(usable_samples.unexplained(raw, starts[0] != "moving"))
    lowest = order or integrators or 1
    highest = _highest_order(usable, records[0], lowest)
    suspected = faults.suspects(raw) if outliers else None
    usable = usable if suspected is None else usable.without(suspected > 0)
    earlier = np.zeros(n_u) if earlier is None else earlier
    units = choose_units(usable, records[0], earlier if at_rest or constant.any() else None)
    known = Knowledge(
        range(lowest, (order or highest) + 1),
        delays=given is None,
        starts=starts,
        integrators=integrators,
        relay=said["feedback"] is not False and feedback.is_relay(units.apply(usable)),
        static=order is None and bool(n_u),
        thorough=bool(validation),
        no_offset=not options.offsets,
        constant=() if at_rest else tuple(constant.tolist()),
        n_y=records[0].y.shape[1],
        **said,
    )

    first_stage_on = partial(
        FirstStage,
        tick=tick,
        n_max=options.n_max,
        beta=options.beta and options.beta * units.time,
        past=options.past,
        future=options.future,
        stated=(earlier - units.u_mean) / units.u,
    )
    winner, sweep, kinds = usable_samples.search_until_settled(
        units.apply(raw), suspected, units, known, first_stage_on
    )
    if winner is None:
        raise ValueError(_NO_MODEL)
    bad = report.set_aside(records, raw, kinds)
    context = report.Context(records, sweep.first_stage, units, given, bad)
    winner, model = report.chosen(sweep.field, winner, validation, context)
    refined = model
    if not options.refine:
        if not (rough := report.first_stage_fit(winner, sweep.first_stage)):
            raise ValueError(_NO_MODEL)
        model = report.unrefined(rough, context)

    # Each cause would set off those after it, so only the first is told.
    assumption = diagnosis.wrapped(winner, records, bad)
    assumption = assumption or diagnosis.wrong_assumption(winner, sweep, records)
    cause = (
        assumption
        or diagnosis.poor_input(winner, sweep.first_stage, records[0])
        or diagnosis.doubtful_model(winner, refined)
    )
    # A controller passes the sensor's noise on to the plant, so that input is exact.
    of_record = [
        diagnosis.unexplained_loop(winner),
        *diagnosis.of_samples(model, whole, records, 0 if winner.in_loop else vagueness),
    ]
    problems = [diagnosis.poor_validation(refined), cause, diagnosis.stability(winner, model)]
    problems.append(diagnosis.unfinished(model, refined))
    told = (list(filter(None, [*first, *of_record])) for first in (problems, [assumption]))
    return BlackBox(model, winner, context, *told)


def _check_validation(validation: Any, records: list[Record]) -> list[Record]:
    """Return the validation records as a list, if they have the channels of the `records`."""
    if validation is None:
        return []
    try:
        given = check_records([records[0], *check_records(validation)])[1:]
    except ValueError as error:
        raise ValueError(f"In validation, with the fitted record as number 0: {error}") from None
    if min(len(record.t_y) for record in given) < _FEWEST_TO_JUDGE:
        raise ValueError(
            f"Too few samples in validation: each record needs {_FEWEST_TO_JUDGE}, or its fitted "
            "start state would follow them all. Use longer records."
        )
    return given


def _check_delay(delay: Any, n_u: int) -> float | Array | None:
    """Return the delay as given, or None if it is to be estimated."""
    if not isinstance(delay, str):
        return _checks.delays(delay, n_u)
    if delay != "auto":
        raise ValueError(f'delay must be a number, one for each input, or "auto", not {delay!r}.')
    return None if n_u else 0.0


def _check_start(at_rest: Any, u_before: Any, n_u: int) -> tuple[bool | None, Array | None]:
    at_rest = _checks.yes_no_or_none("at_rest", at_rest)
    if not n_u and (at_rest or u_before is not None):
        raise ValueError("A record with no inputs would stay at rest: leave at_rest out.")
    if u_before is None:
        return at_rest, None
    if at_rest is False:
        raise ValueError("u_before says that the plant was at rest, so leave out at_rest=False.")
    return True, _checks.for_each_input("u_before", u_before, n_u)


def check_records(record: Any) -> list[Record]:
    """Return one record or several as a list, if they have the same channels."""
    records = [
        require_record(r, inputs=False)
        for r in (record if isinstance(record, list | tuple) else [record])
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


def _check_overrides(order: int | None, n_y: int, options: Options) -> None:
    n_max, beta, past, future = options.n_max, options.beta, options.past, options.future
    if n_max is not None:
        _checks.integer("n_max", n_max, 15, 2000)
    if beta is not None:
        _checks.positive("beta", beta)
    for name, window in (("past", past), ("future", future)):
        if window is not None:
            if _checks.integer(name, window, 1, pbsid.MAX_WINDOW) * n_y < (order or 1):
                raise ValueError(
                    f"{name} = {window} is too short to show {order} states with {n_y} outputs. "
                    "Raise it, or leave it out."
                )
    if past and future and future > past:
        raise ValueError(f"future = {future} exceeds past = {past}. Use future <= past.")


def _highest_order(grid: SampleGrid, record: Record, order: int) -> int:
    """Return the highest order to try, from `order` on. Each unknown needs two measured values."""
    counts = grid.seen.sum(axis=0)
    n_u, n_y, segments = grid.u.shape[1], len(counts), len(grid.durations)
    fixed, for_each_state = n_y * (n_u + segments), n_u + n_y + segments
    needed = 2 * (fixed + order * for_each_state)
    if counts.min() < 10 or counts.sum() < needed:
        raise ValueError(
            f"Too few samples: {counts.sum()} output values are usable ({counts.min()} of "
            f"{record.output_names[counts.argmin()]!r}), and order {order} needs {needed}, "
            "with at least 10 of each output. Record for longer, lower the order, or check the "
            "delay and the missing values."
        )
    possible, sound = (int(counts.sum() // k - fixed) // for_each_state for k in (2, _AMPLE))
    return max(order, min(HIGHEST_CHOSEN, max(sound, min(possible, _LOW_ORDER))))
