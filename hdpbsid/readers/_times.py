"""A time column to instants: plain numbers stay as they are, and stamps become durations."""

import re
import warnings
from contextlib import suppress
from datetime import UTC, date, datetime
from itertools import islice
from typing import Any

import numpy as np

from .._checks import Array
from ._numbers import MISSING, marks, numbers
from ._table import Column, Table

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*"
STAMP = re.compile(
    r"(?=.)(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    rf"(?P<date>(?:\d{{1,4}}|{_MONTH})[-/. ]+(?:\d\d?|{_MONTH})[-/., ]+\d{{1,4}})?"
    r"(?:(?(date)[T_, ]+)(?P<h>\d+):(?P<m>[0-5]?\d)(?::(?P<s>[0-5]?\d))?(?:[.,](?P<part>\d+))?"
    r"\s*(?P<half>[ap]m)?\s*(?P<utc>Z|UTC|GMT)?(?P<zone>[-+]\d\d(?::?\d\d)?)?)?",
    re.IGNORECASE,
)
_PLAIN_ISO = re.compile(r"20\d\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,9})?")
_DAY = 86_400


def is_stamp(cell: str) -> bool:
    """Tell whether `cell` is a date or a time of day, and not a number such as 1 2.5."""
    return bool(STAMP.fullmatch(cell)) and not re.fullmatch(r"(?=.*\d \d)[-\d., ]+", cell)


def instants(
    column: Column, table: Table, decimal: str | None, dayfirst: bool | None, form: str | None
) -> Array:
    """Return floats, dates or durations, shape (N,), with NaN or NaT for an empty cell."""
    kind = column.cells.dtype.kind
    if kind in "mM":
        return column.cells
    if form is not None:
        return _formatted(column, form)
    if kind in "OTU" and not any(map(marks, islice(filter(None, map(_text, column.cells)), 2))):
        return _stamps(column, dayfirst)
    t = numbers(column, table, decimal)
    step = np.median(np.diff(t[:100])) if len(t) > 1 else 0.0
    round_step = abs(step * 1e4 - round(step * 1e4, 0)) < 1e-3
    if 32_874 < t[0] < 55_000 and ("date" in column.label.lower() or step < 1 and not round_step):
        warnings.warn(
            f"{column.where(0)}: {t[0]} looks like a spreadsheet's serial date. It is taken as "
            "a plain number, so the time unit would be days. For seconds, format it as a date.",
            stacklevel=4,
        )
    return t


def _text(cell: Any) -> str:
    text = str(cell).strip()
    return "" if text.lower() in MISSING else text


def _formatted(column: Column, form: str) -> Array:
    stamps = np.full(len(column.cells), "NaT", "datetime64[us]")
    for i, cell in enumerate(column.cells):
        if text := _text(cell):
            try:
                stamp = datetime.strptime(text, form)
            except (ValueError, re.error):
                raise column.error(i, f"does not match time_format={form!r}.") from None
            stamps[i] = stamp.astimezone(UTC).replace(tzinfo=None) if stamp.tzinfo else stamp
    return stamps


def _stamps(column: Column, dayfirst: bool | None) -> Array:
    """Read each cell's clock, and each distinct date once."""
    if column.cells.dtype.kind == "T" and all(map(_PLAIN_ISO.fullmatch, column.cells)):
        with suppress(ValueError):  # NumPy is faster, but would not name the row
            return np.array(column.cells.tolist(), "M8[ns]")
    count = len(column.cells)
    clock, which = np.zeros(count, np.int64), np.full(count, -1)
    dates: dict[str | None, int] = {}  # the first cell that holds each date
    style = None
    for i, cell in enumerate(column.cells):
        if not (text := _text(cell)):
            continue
        match = STAMP.fullmatch(text)
        if not match or len(match["h"] or "") > 6:
            raise column.error(
                i,
                "is not a time stamp in a known form. Correct the cell, delete the row if it is "
                'not data, or describe the stamps, as in time_format="%Y%m%d-%H%M%S".',
            )
        day, h, m, s, part, half, utc, zone = match.groups()
        style = style or (not day, not (utc or zone))
        if style != (not day, not (utc or zone)):
            raise column.error(i, "differs from the first stamp in having a date or a time zone.")
        if h and not (s or day or half or part):
            raise column.error(
                i,
                "is ambiguous: hours and minutes, or minutes and seconds? Pass "
                'time_format="%H:%M" or time_format="%M:%S".',
            )
        if part and not s:  # minutes and seconds, as a spreadsheet shows 12:34.5
            h, m, s = 0, h, m
        hours = int(h) % 12 + 12 * (half.lower() == "pm") if half else int(h or 0)
        minutes = 60 * hours + int(m or 0)
        if zone:
            minutes -= 60 * int(zone[:3]) + int(zone[0] + (zone[3:].lstrip(":") or "0"))
        clock[i] = (60 * minutes + int(s or 0)) * 10**9 + int((part or "")[:9].ljust(9, "0"))
        which[i] = dates.setdefault(day, i)

    t = np.where(which >= 0, clock.astype("m8[ns]"), np.timedelta64("NaT", "ns"))
    known = np.flatnonzero(which >= 0)
    if None in dates:  # a bare clock that falls from the evening to the morning passed midnight
        fall = -np.diff(clock[known], prepend=0) / 1e9
        days = np.cumsum((fall > 0.75 * _DAY) & (fall < _DAY))
    else:
        days = _days(column, dates, dayfirst)[which[known]]
    t[known] += days.astype("m8[D]")
    return t


def _days(column: Column, dates: dict[Any, int], dayfirst: bool | None) -> Array:
    """Count days from the first date, trying each order of day, month and year."""
    orders = {None: ["dmy", "mdy", "ymd"], True: ["dmy"], False: ["mdy"]}[dayfirst]
    readings = [[_day_number(text, order) for text in dates] for order in orders]
    cells = list(dates.values())
    if all(0 in reading for reading in readings):
        raise column.error(
            cells[max(reading.index(0) for reading in readings)],
            "is not a valid date, with day and month in one order throughout. Correct the cell, "
            "or check dayfirst.",
        )
    valid = sorted({tuple(np.subtract(r, r[0])) for r in readings if 0 not in r})
    rising = [reading for reading in valid if (np.diff(reading) >= 0).all()] or valid[:1]
    if len(rising) > 1:
        raise column.error(
            cells[np.not_equal(*rising[:2]).argmax()],
            "is ambiguous: the order of day, month and year changes the time between rows. Pass "
            "dayfirst=True or dayfirst=False, or time_format for a two-digit year in front.",
        )
    days = np.zeros(len(column.cells), int)
    days[cells] = rising[0]
    return days


def _day_number(text: str, order: str) -> int:
    """Return the date's ordinal, or 0 if it is no date in that order."""
    parts = re.findall(r"\w+", text.lower())
    if parts[0].isalpha():
        order = "mdy"
    elif len(parts[0]) == 4:
        order = "ymd"
    elif parts[1].isalpha():
        order = "dmy"
    y, m, d = (parts[order.index(letter)] for letter in "ymd")
    try:
        month = _MONTHS.index(m[:3]) + 1 if m.isalpha() else int(m)
        year = {2: 2000, 4: 0}[len(y)] + int(y)
        return date(year, month, int(d)).toordinal()
    except (KeyError, ValueError):
        return 0
