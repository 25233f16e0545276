"""The instant of each row: from the time column, the interval that the file states, or `dt`."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._checks import Array
from ._cells import SECONDS, is_stamp, is_value, marks
from ._table import Column, Table
from ._times import instants

TIME_NAME = re.compile(
    r"(t|x|x_value|zeit|temps|datum|millis|micros|seconds?|index|sample)(\b|_)|t_|.*time(?!r|out)|date",
    re.IGNORECASE,
)
_KEY = re.compile(
    r"\W*(?:(?P<interval>(?:sampl(?:e|ing)|time|scan|log(?:ging)?|x|h)[ _]?"
    r"(?:interval|period|increment|inc|step|resolution)|sampl(?:e|ing)[ _]?time|increment|"
    r"delta[ _]?[xt]|dt|ts|tinterval|abtast(?:zeit|intervall))|"
    r"(?P<rate>(?:sampl(?:e|ing)|scan)[ _]?(?:rate|frequency|freq)|fs|abtast(?:rate|frequenz))|"
    r"(?P<vague>interval|rate))\b\s*(?:[(\[](?P<unit>[^)\]]*)[)\]])?\s*[:=]?\s*(?P<rest>.*)",
    re.IGNORECASE,
)
_QUANTITY = re.compile(r"\+?(\d+(?:[.,]\d*)?(?:[eE][-+]?\d+)?|[.,]\d+)\s*([^\W\d][\w/]*)?")
_PER_SECOND = re.compile(r"([kMG]?)(?i:hz|sa?/s|sps|samples/s(?:ec(?:ond)?)?)")
_PREFIXES = {"": 1, "k": 1e3, "M": 1e6, "G": 1e9}

_COLUMNS = 30  # a clock stands among the first
_STAMPS_READ = 2000  # spread over the file: enough to show its direction, its pace and a gap
_AGREES = 0.02  # share by which two clocks may differ, as a logger's own crystal and rounding do
_UNITS = np.array([1e-6, 1e-3, 1, 60, 3600, 86_400])  # seconds, in which dt may well be given


class Options(NamedTuple):
    """How the user says that stamps are written."""

    decimal: str | None
    dayfirst: bool | None
    time_format: str | None


class Clock(NamedTuple):
    """When each row was sampled."""

    t: Array  # (N,) increasing
    rows: Array  # (N,) which rows, oldest first
    notes: list[str]
    doubts: list[str]  # to be warned of


def likely_clock(table: Table, taken: Sequence[int]) -> list[int]:
    """Return the column, or the date and clock columns, that seem to hold the time."""
    others = [i for i in range(len(table.names))[:_COLUMNS] if i not in taken]
    others += [i for i in [table.index] if i is not None and i not in taken]
    free = {i: [cell for cell in table.peek(i) if is_value(cell)] for i in others}
    stamps = [
        i for i, cells in free.items() if cells and is_stamp(cells[0]) and is_stamp(cells[-1])
    ]
    if len(stamps) > 1 and ":" not in free[stamps[0]][0] and ":" in free[stamps[1]][0]:
        return stamps[:2]
    stamps = [i for i in stamps if len(set(free[i])) > 1 or TIME_NAME.match(table.names[i])]
    for i, cells in free.items() if not stamps else ():
        with suppress(ValueError):
            steps = np.diff([float(cell.replace(",", ".")) for cell in cells])
            one_way = 2 * abs(np.sign(steps).sum()) > np.count_nonzero(steps)  # but for a reset
            even = i == 0 and len(steps) > 3 and np.allclose(steps, steps[0])
            # T is a temperature as often as a time, so it must be even like a column with no name.
            named = TIME_NAME.match(table.names[i]) and not re.match(r"[Tx]\b|T_", table.names[i])
            if one_way and (named or even):
                return [i]
    return stamps[:1]


def stated_interval(table: Table) -> tuple[float, str] | None:
    """Return the seconds between samples that the file's header states, and under which name."""
    found = list(_statements(table.preamble))
    if any(abs(step / found[0][0] - 1) > _AGREES for step, _ in found):
        listed = ", ".join(f"{step:g} ({name})" for step, name in found[:5])
        raise ValueError(f"The file states several sample intervals: {listed}. Give yours as dt=.")
    return found[0] if found else None


def _statements(rows: Sequence[Sequence[str]]) -> Iterator[tuple[float, str]]:
    """Read each value that follows its name in one cell, stands beside it, or stands below it."""
    for row, below in zip(rows, [*rows[1:], ()], strict=False):
        for i, cell in enumerate(row):
            if not (key := _KEY.fullmatch(cell)):
                continue
            beside = " ".join(filter(None, [key["rest"], *row[i + 1 :]])).lstrip(":= ")
            quantity = _QUANTITY.match(beside)
            if not quantity and not key["rest"] and i < len(below):
                quantity = _QUANTITY.fullmatch(below[i])
            if not quantity or not 0 < (value := float(quantity[1].replace(",", "."))) < np.inf:
                continue
            unit, name = quantity[2] or key["unit"], key["interval"] or key["rate"] or key["vague"]
            if marks(quantity[1]) == ".," and "," in quantity[1]:  # 1,000 may be a thousand
                continue
            if rate := _PER_SECOND.fullmatch(unit or ""):
                yield 1 / (value * _PREFIXES[rate[1]]), name
            elif unit and unit.lower() in SECONDS:
                yield value * SECONDS[unit.lower()], name
            elif not unit and not key["vague"]:
                yield value if key["interval"] else 1 / value, name


def from_column(column: Column, table: Table, has_values: Array, options: Options) -> Clock:
    """Read the time column. A mere counter is multiplied by the interval that the file states."""
    t, doubts = instants(column, table, *options)
    if np.isnan(t).all():
        if stated := stated_interval(table):
            return from_interval(stated[0], len(t), None, table, options, stated[1])
        raise ValueError(f"Column {column.label} is empty. Give the time between rows as dt=.")
    if (orphans := np.isnan(t) & has_values).any():
        raise ValueError(
            f"{column.where(orphans.argmax())}: the row has values but no time. Fill it in, or "
            "give the time between rows as dt=."
        )
    rows, notes = np.flatnonzero(~np.isnan(t)), []
    if 2 * (t[rows[1:]] < t[rows[:-1]]).sum() > (t[rows[1:]] != t[rows[:-1]]).sum():
        rows, notes = rows[::-1], ["the rows came newest first, and were turned around"]
    t = t[rows]
    if t.dtype.kind in "mM":
        t = (t - t[0]) / np.timedelta64(1, "s")
    elif _is_counter(t, column.label) and (stated := stated_interval(table)) and stated[0] != 1:
        t = t * stated[0]
        notes.append(
            f"{column.label} counts samples, {stated[0]:g} apart by the file's {stated[1]}"
        )
    if (stalls := t[1:] <= t[:-1]).any():
        k = stalls.argmax()
        remedy = (
            "If the stamps are coarser than the sampling, give the time between rows as dt=."
            if t[k + 1] == t[k]
            else "Correct the stamp if it is wrong. If the clock was reset or put back there, "
            "split the file, or give the time between rows as dt=."
        )
        raise column.error(
            rows[k + 1],
            f"follows {str(column.cells[rows[k]]).strip()!r} in row {column.rows[rows[k]]}, but "
            f"time must be strictly increasing. {remedy}",
        )
    return Clock(t, rows, notes, doubts)


def _is_counter(t: Array, label: str) -> bool:
    """Whether the column counts in ones, and its name does not say that they are units of time."""
    has_unit = any(word.lower() in SECONDS for word in re.findall(r"[^\W\d_]+", label))
    return bool(len(t) > 1 and not has_unit and (t % 1 == 0).all() and np.median(np.diff(t)) == 1)


def from_interval(
    step: float, count: int, column: Column | None, table: Table, options: Options, name: str = "dt"
) -> Clock:
    """Space the rows evenly, in the direction that any stamps show; doubt what they contradict."""
    rows, notes, doubts = np.arange(count), [], []
    if name != "dt":
        notes.append(f"samples are {step:g} apart, by the file's {name}")
    else:
        with suppress(ValueError):
            if (stated := stated_interval(table)) and not _same_pace(stated[0], step):
                doubts.append(f"The file's {stated[1]} says {stated[0]:g} s, but dt is {step:g}.")
    if column is not None and len(column.cells) == count:
        with suppress(ValueError):  # a column that was not asked for raises no error
            backwards, doubt = _stamps_say(column, table, options, step)
            doubts += [doubt] if doubt else []
            if backwards:
                rows = rows[::-1]
                notes.append(
                    f"the rows came newest first by {column.label}, and were turned around"
                )
    return Clock(step * np.arange(count), rows, notes, doubts)


def _same_pace(seconds: float, step: float, slack: float = 0.0) -> bool:
    return bool(np.abs(seconds / (step * _UNITS) - 1).min() <= _AGREES + slack)


def _stamps_say(column: Column, table: Table, options: Options, step: float) -> tuple[bool, str]:
    """Return whether the stamps run backwards, and what else they hold against even steps."""
    stride = 1 + len(column.cells) // _STAMPS_READ
    some = replace(column, cells=column.cells[::stride], rows=column.rows[::stride])
    if not options.time_format and re.fullmatch(r"\s*\d\d?:\d\d\s*", str(some.cells[0])):
        options = options._replace(time_format="%M:%S")  # or hours and minutes, 60 times that
    t = instants(some, table, *options)[0]
    known = np.flatnonzero(~np.isnan(t))
    if len(known) < 3:
        return False, ""
    in_seconds = t.dtype.kind in "mM"
    t = (t[known] - t[known[0]]) / (np.timedelta64(1, "s") if in_seconds else 1)
    moves, apart = np.diff(t), stride * np.diff(known)
    backwards = bool(2 * (moves < 0).sum() > (moves != 0).sum())
    moves = -moves if backwards else moves
    if not (moves > 0).any():
        return backwards, ""

    # Coarse stamps move in ticks, and each of their moves may be off by one.
    coarse = (moves == 0).any() or stride > 1 and (column.cells[1:99] == column.cells[:98]).any()
    distinct = np.unique(np.r_[0, moves[moves > 0]].round(9))
    tick = np.diff(distinct).min(initial=distinct[-1]) * bool(coarse)
    pace = moves.sum() / apart.sum() if coarse else np.median(moves / apart)
    off = moves - pace * apart
    allowed = pace / 2 + tick + 5 * np.quantile(np.abs(off), 0.8) * (not coarse)
    advice = (
        f"The samples were spaced {step:g} apart all the same. To follow the stamps, pass time=."
    )
    if np.abs(off).max() > allowed:
        k = np.abs(off).argmax()
        first, last = some.rows[known[k : k + 2]]
        what = "jump" if off[k] > 0 else "fall behind"
        return (
            backwards,
            f"The stamps in {column.label} {what} between rows {first} and {last}. {advice}",
        )
    mean = moves.sum() / apart.sum()
    if in_seconds and not _same_pace(mean, step, (tick + np.abs(off).max()) / moves.sum()):
        return backwards, f"The stamps in {column.label} are {mean:.3g} s apart. {advice}"
    return backwards, ""
