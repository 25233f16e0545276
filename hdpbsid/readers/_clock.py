"""The instant of each row: from the time column, the interval that the file states, or `dt`."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._checks import Array
from ._cells import SECONDS, is_stamp, is_value
from ._interval import AGREES, stated_interval
from ._table import Column, Table
from ._times import instants

_TIME_NAME = re.compile(
    r"(t|(elapsed|rel(ative)?|test|run|log|date)?[ _/]?time([ _]?stamp)?|zeit|temps|tiempo|datum|"
    r"date|elapsed|millis|micros|seconds|x_value)([ _/]+(in )?(s|sec|ms|us|min|h)| ?[(\[].*[)\]])?",
    re.IGNORECASE,
)
_ROW_NUMBER = re.compile(r"\d+|'(.*(index|sample|scan).*|no?\.?|#)'", re.IGNORECASE)
_COLUMNS = 30  # a clock stands among the first
_STAMPS_READ = 2000  # spread over the file: enough to show its direction, its pace and a gap
_EPOCH = 1e8  # a count that starts past this is seconds since some year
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
    """Return the column, or the date and clock columns, that seem to hold the time.

    Stamps are the best sign, then a name for time, and last a count of the rows in front.
    """
    others = [i for i in range(len(table.names))[:_COLUMNS] if i not in taken]
    others += [i for i in [table.index] if i is not None and i not in taken]
    free = {i: [cell for cell in table.peek(i) if is_value(cell)] for i in others}
    stamps = [
        i for i, cells in free.items() if cells and is_stamp(cells[0]) and is_stamp(cells[-1])
    ]
    if len(stamps) > 1 and ":" not in free[stamps[0]][0] and ":" in free[stamps[1]][0]:
        return stamps[:2]
    named = [i for i in others if _names_time(table.names[i]) and any(table.peek(i))]
    stamps = [i for i in stamps if len(set(free[i])) > 1 or i in named]
    counts = [
        i for i in others[:1] if i == 0 and all(map(str.isdecimal, free[i])) and len(free[i]) > 3
    ]
    counts = [i for i in counts if (np.abs(np.diff(np.array(free[i], float))) == 1).all()]
    return [*stamps, *named, *counts][:1]


def _names_time(name: str) -> bool:
    """Whether a column's name says that it is time. A capital T is as often a temperature."""
    return bool(_TIME_NAME.fullmatch(name.strip("'"))) and not re.match(r"'?T\b", name)


def by_the_file(
    column: Column | None, count: int, table: Table, has_values: Array, options: Options
) -> Clock:
    """Follow the file's own time column if it is sound, and else the interval that it states."""
    step, name = stated_interval(table) or (1.0, "")
    if column is not None and (_names_time(column.label) or is_stamp(str(column.cells[0]))):
        with suppress(ValueError):
            return from_column(column, table, has_values, options)
    return from_interval(step, count, column, table, options, name)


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
    elif _is_counter(t, column.label) and (stated := _for_a_counter(table, column)):
        t = t * stated[0]
        notes.append(
            f"{column.label} counts samples, {stated[0]:g} apart by the file's {stated[1]}"
        )
        if _names_time(column.label):
            doubts.append(f"Column {notes[-1]}. If it is the time itself, pass dt=1 instead.")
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


def _for_a_counter(table: Table, column: Column) -> tuple[float, str] | None:
    """Return the stated interval. If it is in doubt, a column that is called time is believed."""
    try:
        stated = stated_interval(table)
    except ValueError:
        if _names_time(column.label):
            return None
        raise
    return stated if stated and stated[0] != 1 else None


def _is_counter(t: Array, label: str) -> bool:
    """Whether the column counts in ones, and its name does not say that they are units of time."""
    has_unit = any(word.lower() in SECONDS for word in re.findall(r"[^\W\d_]+", label))
    if len(t) < 2 or has_unit or abs(t[0]) > _EPOCH:
        return False
    return bool((t % 1 == 0).all() and np.median(np.diff(t)) == 1)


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
    if column is not None:
        backwards, doubt = _stamps_say(column, table, options, step)
        doubts += [doubt] if doubt else []
        if backwards:
            rows = rows[::-1]
            notes.append(f"the rows came newest first by {column.label}, and were turned around")
    return Clock(step * np.arange(count), rows, notes, doubts)


def _same_pace(seconds: float, step: float, slack: float = 0.0) -> bool:
    return bool(np.abs(seconds / (step * _UNITS) - 1).min() <= AGREES + slack)


def _stamps_say(column: Column, table: Table, options: Options, step: float) -> tuple[bool, str]:
    """Return whether the stamps run backwards, and what else they hold against even steps."""
    stride = 1 + len(column.cells) // _STAMPS_READ
    some = replace(column, cells=column.cells[::stride], rows=column.rows[::stride])
    forms = [options.time_format]
    if not options.time_format and re.fullmatch(r"\s*\d\d?:\d\d\s*", str(some.cells[0])):
        forms = ["%H:%M", "%M:%S"]
    found = []
    for form in forms:
        with suppress(ValueError):  # a column that was not asked for raises no error
            t = instants(some, table, *options._replace(time_format=form))[0]
            found.append(_compare(t, some, column, step))
    unread = (
        f"The times in column {column.label} could not be read, so the rows were taken as they "
        "stand: oldest first, and none missing. time_format= describes unusual stamps."
    )
    return min(found, key=lambda pair: len(pair[1]), default=(False, unread))


def _compare(t: Array, some: Column, column: Column, step: float) -> tuple[bool, str]:
    """Set the instants `t` of `some` evenly spread cells of the column against even steps."""
    stride = 1 + len(column.cells) // _STAMPS_READ
    known = np.flatnonzero(~np.isnan(t))
    if len(known) < 3:
        return False, ""
    in_seconds = t.dtype.kind in "mM"
    t = (t[known] - t[known[0]]) / (np.timedelta64(1, "s") if in_seconds else 1)
    moves, apart = np.diff(t), stride * np.diff(known)
    backwards = bool(2 * (moves < 0).sum() > (moves != 0).sum())
    if backwards and not (in_seconds or _names_time(column.label)):
        counts_rows = _ROW_NUMBER.fullmatch(column.label)  # and is no falling set point
        doubt = f"Column {column.label} counts down. If the newest row is first, reverse the rows."
        return False, doubt if counts_rows else ""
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
            f"The stamps in column {column.label} {what} between rows {first} and {last}. {advice}",
        )
    mean = moves.sum() / apart.sum()
    if in_seconds and not _same_pace(mean, step, (tick + np.abs(off).max()) / moves.sum()):
        return backwards, f"The stamps in column {column.label} are {mean:.3g} s apart. {advice}"
    return backwards, ""
