"""The instant of each row: from the time column, the interval that the file states, or `dt`.

A column of numbers stands as it is, unless the file itself says that it only counts the samples.
"""

import re
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from .._checks import Array
from ._cells import STAMP, even_step, has_time_unit, is_stamp, is_value
from ._interval import Wording, same_pace, stated_interval
from ._table import Column, Reading, Table
from ._times import instants

_TIME_NAME = re.compile(
    r"([\w\[\]]+\.)*(?!(?-i:T|Tout)\b)"  # a capital T is as often a temperature
    r"(t|(elapsed|rel(ative)?|test|run|log|date|sim)?[ _/]?time([ _]?(stamp|string))?|tout|"
    r"(uhr)?zeit(punkt|stempel)?|temps|heure|tiempo|hora|datum|date|elapsed|millis|micros|seconds|"
    r"x_value)([ _/]+(in )?(s|sec|ms|us|min|h)| ?[(\[].*[)\]])?",
    re.IGNORECASE,
)
_COUNTER_NAME = re.compile(
    r"(?i)((sample|scan|(data ?)?point|row|record|seq(uence)?|index|idx|count(er)?|[nikx])s?)?"
    r"[ _]?(n[or]\.?|number|index|idx?|count|#)?"
)
_STAMPS_READ = 2000  # spread over the file: enough to show its direction, its pace and a gap
_EPOCH = 1e8  # a count that starts past this is time since some year
_TURNED = "the rows came newest first, and were turned around"
_REMEDY = "Name a time column with time=, or give the time between rows with dt=."


def likely_clock(table: Table, chosen: list[int]) -> list[int]:
    """Return the column, or the date and clock columns, that seem to hold the time."""
    others = table.others(chosen)
    free = {i: [cell for cell in table.peek(i) if is_value(cell)] for i in others}
    stamps = [i for i in others if free[i] and is_stamp(free[i][0]) and is_stamp(free[i][-1])]
    if len(stamps) > 1 and ":" not in free[stamps[0]][0] and ":" in free[stamps[1]][0]:
        return stamps[:2]
    named = [i for i in others if _TIME_NAME.fullmatch(table.names[i]) and any(table.peek(i))]
    surest = [i for i in named if i in stamps or even_step(free[i]) > 0]
    moving = [i for i in stamps if len(set(free[i])) > 1]
    row_numbers = [0] if abs(even_step(free.get(0, []))) == 1 else []
    return [*surest, *moving, *named, *row_numbers][:1]


def oldest_first(column: Column, t: Array, needed: Array, remedy: str = "") -> Array:
    """Return the rows that have an instant in `t`, as they come or turned around: never sorted."""
    if (orphans := np.isnan(t) & needed).any():
        raise column.error(orphans.argmax(), "gives no time for its row. Fill it in, or pass dt=.")
    rows = np.flatnonzero(~np.isnan(t))
    if np.sign(np.diff(t[rows])).sum() < 0:
        rows = rows[::-1]
    if (stalls := np.diff(t[rows]) <= 0).any():
        earlier, later = rows[stalls.argmax() :][:2]
        cause = "If the stamps are coarser than the sampling,"
        if t[later] < t[earlier]:
            cause = "Correct the stamp if it is wrong. If the clock was put back, split the file or"
        remedy = remedy or f"{cause} give the time between rows as dt=."
        follows = f"follows {str(column.cells[earlier]).strip()!r} in row {column.rows[earlier]}"
        raise column.error(later, f"{follows}, but time must be strictly increasing. {remedy}")
    return rows


@dataclass
class Clock:
    """The ways to time a table. Each returns increasing instants, and the row of each."""

    table: Table
    chosen: list[int]
    has_values: Array  # (N,) the rows that need a time
    reading: Reading
    in_seconds: bool = False  # set once the instants have been read from stamps

    def from_column(self, column: Column) -> tuple[Array, Array]:
        """Read the time column."""
        t, are_stamps = instants(column, self.reading)
        if np.isnan(t).all():
            return self.by_the_file(None)
        rows = oldest_first(column, t, self.has_values)
        t, self.in_seconds = t[rows] - t[rows[0]] * are_stamps, are_stamps
        self.reading.notes += [_TURNED] if rows[0] > rows[-1] else []
        in_ones = len(t) > 1 and (t % 1 == 0).all() and np.median(np.diff(t)) == 1 and t[0] < _EPOCH
        if are_stamps or not in_ones or has_time_unit(column.name) or self.reading.time_format:
            return t, rows
        headings = [column.name, *filter(None, (row[column.i] for row in self.table.aliases))]
        counters = list(filter(_COUNTER_NAME.fullmatch, headings))
        stated = stated_interval(self.table, self.chosen, must_agree=bool(counters))
        vague = all(len(name) < 2 for name in counters)  # x, n or no name at all
        if stated and stated.step != 1:
            if counters and stated.wording >= (Wording.SAMPLING if vague else Wording.LOOSE_WORDS):
                self.reading.notes.append(f"{column.label} counts samples, {stated}")
                return t * stated.step, rows
            if stated.wording > Wording.SYMBOL or not _TIME_NAME.fullmatch(column.name):
                doubt = f"Column {column.label} was read as it stands. If it only counts samples,"
                self.reading.doubts.append(f"{doubt} {stated}, pass dt={stated.step:g} instead.")
        return t, rows

    def by_the_file(self, column: Column | None) -> tuple[Array, Array]:
        """Follow the file's own time column if it is sound, and else its stated interval."""
        if column and (_TIME_NAME.fullmatch(column.name) or is_stamp(str(column.cells[0]))):
            with suppress(ValueError):
                if stated_interval(self.table, self.chosen):
                    return self.from_column(column)
        if not (stated := stated_interval(self.table, self.chosen, must_agree=True)):
            raise ValueError(f"{_REMEDY} {self.table.listing()}")
        # A mere symbol is in doubt beside a column that rises like a clock, at another pace.
        others = self.table.others(self.chosen) if stated.wording == Wording.SYMBOL else []
        others = [i for i in others if not _COUNTER_NAME.fullmatch(self.table.names[i])]
        steps = (even_step(self.table.peek(i)) for i in others)
        rival = any(step > 0 and not same_pace(stated.step, step) for step in steps)
        if rival or stated.contested or stated.wording == Wording.DOUBTFUL:
            self.reading.doubts.append(f"The samples may not be {stated}, as taken. {_REMEDY}")
        self.reading.notes.append(f"samples are {stated}")
        return self.from_interval(stated.step, column)

    def from_interval(self, step: float, column: Column | None) -> tuple[Array, Array]:
        """Space the rows evenly, in the direction that any stamps show."""
        rows, stated = np.arange(len(self.has_values)), stated_interval(self.table, self.chosen)
        if stated and stated.wording > Wording.DOUBTFUL and not same_pace(stated.step, step):
            doubt = f"The file's {stated.name} says {stated.step:g} s, but dt is {step:g}."
            self.reading.doubts.append(doubt)
        if column is None:
            return step * rows, rows
        forms = [self.reading.time_format]
        if not self.reading.time_format and re.fullmatch(r"\s*\d\d?:\d\d\s*", str(column.cells[0])):
            forms = ["%H:%M", "%M:%S"]
        tries = [replace(self.reading, time_format=form, doubts=[], notes=[]) for form in forms]
        turn, fault = min((_compare(column, step, r) for r in tries), key=lambda v: len(v[1]))
        self.reading.notes += [_TURNED] if turn else []
        if fault:
            doubt = f"The times in column {column.label} {fault}. The rows were spaced {step:g}"
            self.reading.doubts.append(f"{doubt} apart anyway. To follow it, name it with time=.")
        return step * rows, rows[::-1] if turn else rows


def _compare(column: Column, step: float, reading: Reading) -> tuple[bool, str]:
    """Return whether the column turns the rows around, and how it departs from even steps."""
    stride = 1 + len(column.cells) // _STAMPS_READ
    try:
        t, are_stamps = instants(column.take(slice(None, None, stride)), reading)
    except ValueError:  # a column that was not asked for raises no error
        return False, "could not be read (time_format= describes unusual stamps)"
    known = stride * np.flatnonzero(~np.isnan(t))
    moves, apart = np.diff(t[~np.isnan(t)]), np.diff(known)
    if len(moves) < 2 or not moves.any():
        return False, ""
    if turn := bool((moves < 0).sum() > 2 * (moves > 0).sum()):
        # Time cannot fall, but a countdown, a set point or a temperature can.
        dated = (stamp := STAMP.fullmatch(str(column.cells[known[0]]).strip())) and stamp["date"]
        named = _TIME_NAME.fullmatch(column.name)
        hinted = named or _COUNTER_NAME.fullmatch(column.name) or column.name.lower() == "clock"
        temperature = re.match(r"(?i)t(out)?\b", column.name) and not has_time_unit(column.name)
        if not (dated or named and not temperature or are_stamps and hinted):
            return False, "count down (is the newest row first?)" if hinted or are_stamps else ""
        moves = -moves

    # Coarse stamps move in ticks, and each of their moves may be off by one.
    coarse = (moves == 0).any() or stride > 1 and (column.cells[1:99] == column.cells[:98]).any()
    distinct = np.unique(np.r_[0, moves[moves > 0]].round(9))
    tick = np.diff(distinct).min(initial=distinct[-1]) * bool(coarse)
    mean = moves.sum() / apart.sum()
    pace = mean if coarse else np.median(moves / apart)
    off = moves - pace * apart
    k, jitter = np.abs(off).argmax(), 5 * np.quantile(np.abs(off), 0.8) * (not coarse)
    if abs(off[k]) > pace / 2 + tick + jitter:
        first, last = column.rows[known[k : k + 2]]
        return turn, f"{'jump' if off[k] > 0 else 'fall behind'} between rows {first} and {last}"
    if are_stamps and mean > 0 and not same_pace(mean, step, (tick + abs(off[k])) / moves.sum()):
        return turn, f"are {mean:.3g} s apart"
    return turn, ""
