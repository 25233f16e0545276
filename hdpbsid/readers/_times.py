"""A time column to instants: plain numbers stay as they are, and stamps become durations."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, date, datetime
from itertools import islice
from typing import Any

import numpy as np

from .._checks import Array
from ._cells import COMPACT, EMPTY, STAMP, duration, marks, month_number
from ._numbers import Codes, numbers
from ._table import Column, Table

_PLAIN_ISO = re.compile(r"20\d\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,9})?")
_HOUR, _DAY = 3600, 86_400
_FINE = 1.0  # seconds: a shorter record may need steps finer than a nanosecond, and stays floats
_LONGEST = 9e9  # seconds that fit in 64 bits of nanoseconds


def instants(
    column: Column, table: Table, decimal: str | None, dayfirst: bool | None, form: str | None
) -> tuple[Array, list[str]]:
    """Return floats, dates or durations, shape (N,), with NaN or NaT for an empty cell.

    Also return any doubt about them.
    """
    kind = column.cells.dtype.kind
    if kind in "mM":
        return column.cells, []
    if form is not None:
        return _formatted(column, form), []
    first = list(islice(filter(None, map(_text, column.cells)), 2))
    if first and COMPACT.fullmatch(first[0]):
        try:
            return _stamps(_spelt_out(column), False), []
        except ValueError:
            if not marks(first[0]) or len(first[0]) > 13:  # shorter ones may be mere numbers
                raise
    if kind in "OTU" and first and not any(map(marks, first)):
        units = any(duration(cell) is not None for cell in first)
        return _durations(column) if units else _stamps(column, dayfirst), []
    t = numbers(column, table, decimal, Codes()).values
    if (clock := _as_clock(t)) is not None:
        return clock, []
    step = np.median(np.diff(t[:100])) if len(t) > 1 else 0.0
    if len(t) and 32_874 < t[0] < 55_000:
        round_step = abs(step * 1e4 - np.round(step * 1e4)) < 1e-3
        if "date" in column.label.lower() or abs(step) < 1 and not round_step:
            return t, [
                f"{column.where(0)}: {t[0]} looks like a spreadsheet's serial date. It is taken as "
                "a plain number, so the time unit would be days. For seconds, format it as a date."
            ]
    return t, []


def _spelt_out(column: Column) -> Column:
    """Rewrite stamps such as 20240314100000 with their separators."""
    cells = []
    for i, cell in enumerate(column.cells):
        match = COMPACT.fullmatch(text := _text(cell))
        if text and not match:
            raise column.error(i, "is not a date and time like the first cell. Correct it.")
        if match:
            year, month, day, h, m, s, part, zone = match.groups("")
            text = f"{year}-{month}-{day} {h or '00'}:{m or '00'}:{s or '00'}.{part or 0}{zone}"
        cells.append(text)
    return replace(column, cells=np.array(cells, np.dtypes.StringDType()))


def _as_clock(t: Array) -> Array | None:
    """Read numbers such as 100059, 100100 as hhmmss, if that alone makes their steps even."""
    if len(t) < 3 or not 0 <= t[0] < 240_000 or not np.abs(np.diff(t)).max() >= 40:
        return None
    hours, minutes, seconds = t // 10_000, t // 100 % 100, t % 100
    if not ((t >= 0) & (hours < 24) & (minutes < 60) & (seconds < 60)).all():
        return None
    clock = _unwrapped(_HOUR * hours + 60 * minutes + seconds, _DAY)
    plain, steps = np.abs(np.diff(t)), np.abs(np.diff(clock))
    crossings = np.flatnonzero(np.abs(plain - steps) > 1)
    if len(crossings) < 2 and t[0] < 100:  # that may as well be a gap in a count from zero
        return None
    if len(crossings) and np.median(steps[crossings]) <= 1.5 * np.median(steps) < np.median(
        plain[crossings]
    ):
        return (1e9 * clock).round().astype("m8[ns]")
    return None


def _unwrapped(seconds: Array, period: float) -> Array:
    """Undo a clock's return to zero, whichever way the rows run."""
    moves = np.diff(seconds, prepend=seconds[:1])
    wraps = (np.abs(moves) > 0.75 * period) & (np.abs(moves) < period)
    backwards = (moves[~wraps] < 0).sum() > (moves[~wraps] > 0).sum()
    return seconds + period * np.cumsum(wraps & ((moves > 0) == backwards)) * (
        -1 if backwards else 1
    )


def _durations(column: Column) -> Array:
    seconds = np.full(len(column.cells), np.nan)
    for i, cell in enumerate(column.cells):
        if text := _text(cell):
            found = 0.0 if text == "0" else duration(text)
            if found is None or not abs(found) < _LONGEST:
                raise column.error(i, "is not a duration with a unit, like the first cell.")
            seconds[i] = found
    if np.nanmax(np.abs(seconds)) < _FINE:
        return seconds - np.nanmin(seconds)
    return (1e9 * seconds).round().astype("m8[ns]")


def _text(cell: Any) -> str:
    whole = isinstance(cell, float) and cell.is_integer()
    text = str(int(cell) if whole else cell).strip()
    return "" if text.lower() in EMPTY else text


def _formatted(column: Column, form: str) -> Array:
    stamps = np.full(len(column.cells), "NaT", "datetime64[us]")
    for i, cell in enumerate(column.cells):
        if text := _text(cell):
            try:
                stamp = datetime.strptime(text, form)
                stamps[i] = stamp.astimezone(UTC).replace(tzinfo=None) if stamp.tzinfo else stamp
            except (ValueError, OverflowError, re.error):
                raise column.error(i, f"does not match time_format={form!r}.") from None
    if not re.search("%[djcxUWV]", form) and (known := ~np.isnat(stamps)).any():
        seconds = (stamps[known] - stamps[known][0]) / np.timedelta64(1, "s")
        period = _DAY if re.search("%[HIX]", form) else _HOUR if "%M" in form else 60
        stamps[known] += np.round(_unwrapped(seconds, period) - seconds).astype("m8[s]")
    return stamps


def _stamps(column: Column, dayfirst: bool | None) -> Array:
    """Read each cell's clock, and each distinct date once."""
    if column.cells.dtype.kind == "T" and all(map(_PLAIN_ISO.fullmatch, column.cells)):
        with suppress(ValueError):  # NumPy is faster, but would not name the row
            return np.array(column.cells.tolist(), "M8[ns]")
    count = len(column.cells)
    clock, which = np.zeros(count, np.int64), np.full(count, -1)
    dates: dict[str | None, int] = {}  # the first cell that holds each date
    style, period = None, _DAY
    for i, cell in enumerate(column.cells):
        if not (text := _text(cell)):
            continue
        match = STAMP.fullmatch(text)
        if not match or len(match["h"] or "") > 6:
            raise column.error(
                i,
                "is not a time stamp in a known form. Correct the cell, or describe the "
                'stamps, as in time_format="%j/%H.%M.%S".',
            )
        day, h, m, s, part, half, name, zone = match.groups()
        # A zone's name says nothing certain of its offset, so it must stay the same.
        own = not day, "offset" if zone or name in ("Z", "z", "UTC", "GMT") else name
        if own != (style := style or own):
            raise column.error(
                i, "differs from the first stamp in its time zone, or in having a date."
            )
        zone = zone and zone.split()[0]
        if h and not (s or day or half or part):
            raise column.error(
                i,
                "is ambiguous: hours and minutes, or minutes and seconds? Pass "
                'time_format="%H:%M" or time_format="%M:%S".',
            )
        if part and not s:  # minutes and seconds, as a spreadsheet shows 12:34.5
            h, m, s, period = 0, h, m, _HOUR
        hours = int(h) % 12 + 12 * (half.lower() == "pm") if half else int(h or 0)
        minutes = 60 * hours + int(m or 0)
        if zone:
            minutes -= 60 * int(zone[:3]) + int(zone[0] + (zone[3:].lstrip(":") or "0"))
        clock[i] = (60 * minutes + int(s or 0)) * 10**9 + int((part or "")[:9].ljust(9, "0"))
        which[i] = dates.setdefault(day, i)

    t = np.where(which >= 0, clock.astype("m8[ns]"), np.timedelta64("NaT", "ns"))
    known = np.flatnonzero(which >= 0)
    seconds = clock[known] / 1e9
    if None in dates:  # a bare clock that falls from the evening to the morning passed midnight
        shift = np.round(_unwrapped(seconds, period) - seconds)
    else:
        moves = np.diff(seconds)[np.diff(which[known]) == 0]
        shift = _DAY * _days(column, dates, dayfirst, np.sign(np.sign(moves).sum()))[which[known]]
    if np.abs(shift).max(initial=0) > _LONGEST / 2:
        raise column.error(known[np.abs(shift).argmax()], "is centuries from the first stamp.")
    t[known] += shift.astype("m8[s]")
    return t


def _days(column: Column, dates: dict[Any, int], dayfirst: bool | None, way: float) -> Array:
    """Count days from the first date, trying each order of day, month and year.

    `way` is 1 if the clock runs forwards within a day, -1 if backwards, and 0 if that is unknown.
    """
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
    ways = ([r for r in valid if (sign * np.diff(r) >= 0).all()] for sign in (way or 1, way or -1))
    rising = next(filter(None, ways), valid[:1])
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
    try:
        y, m, d = (parts[order.index(letter)] for letter in "ymd")
        month = month_number(m) if m.isalpha() else int(m)
        year = {2: 2000, 4: 0}[len(y)] + int(y)
        return date(year, month, int(d)).toordinal()
    except (LookupError, ValueError):
        return 0
