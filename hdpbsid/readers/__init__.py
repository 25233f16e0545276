"""Files and DataFrames to records."""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .. import _checks
from .._checks import Array
from ..record import Record
from . import _clock, _inputs
from ._formats import open_tables
from ._interval import stated_interval
from ._numbers import Codes, Values, likely_code, numbers
from ._table import Column, Table

__all__ = ["read_record"]

_Choice = str | int | Sequence[str | int]
_Found = list[tuple[int, str]]
_SHOWN = 5  # row numbers or signs in a note


def read_record(
    path: Any,
    *,
    inputs: _Choice | None,
    outputs: _Choice,
    time: _Choice | None = None,
    dt: float | None = None,
    hold: str | None = None,
    missing: float | str | Sequence[float | str] = (),
    decimal: str | None = None,
    dayfirst: bool | None = None,
    time_format: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> Record:
    r"""Read a record from delimited text, a serial log, .xlsx, .mat, .npz or a pandas DataFrame.

    The format, encoding, separator, header and decimal mark are found from the content. The
    options from `decimal` on are needed only when a message asks for one.

    Parameters
    ----------
    path : path, open file or pandas.DataFrame
        A file may hold up to 1 GiB, unpacked, and 20 million rows. Nothing is unpickled.
    inputs, outputs : str, int, or a sequence of them
        Columns by name, or by position from 0. A name may differ from the file's in case and
        spaces, and may leave out a unit in brackets. An empty output cell is a missing sample,
        and an empty input cell means that the input was not logged at that instant.
        ``inputs=None`` reads a free response.
    time : str, int, or a pair of them, optional
        The time column, or a date column and a clock column. Numbers keep their unit, and
        stamps become seconds from the oldest row. A counter is multiplied by the sample interval
        that the file states. By default, that interval alone, or a DataFrame's index of dates.
    dt : float, optional
        The time between rows, in place of `time`. Any stamps still decide which way the rows run,
        and draw a warning if they show a gap or another pace.
    hold : {"zero", "linear"}, optional
        As in `Record`.
    missing : float, str, or a sequence of them
        What stands for a lost value in this file, such as -999. Overload codes, a historian's
        status words and spreadsheet errors always do. A long loss of an input cuts the record.
    decimal : {".", ","}, optional
        The decimal mark, where the cells leave it open, as 1,234 does.
    dayfirst : bool, optional
        Whether 01/02/2024 is the first of February.
    time_format : str, optional
        The `datetime.strptime` format of unusual stamps.
    encoding : str, optional
        The code page of text that is not Unicode, such as "cp1251".
    sheet : str or int, optional
        The sheet, where several hold the columns.

    Returns
    -------
    Record
        With the columns' names as its channel names. Its `notes` account for every row that is
        not a sample, and count the lost values.

    Raises
    ------
    ValueError
        If the file is broken or ambiguous. The message gives the row, the column and the remedy.

    Examples
    --------
    >>> import io
    >>> file = io.BytesIO(b"Time (s);Valve;Level\n0;1;0,0\n0,5;1;\n1;0;0,7\n")
    >>> read_record(file, inputs="valve", outputs="level", time="time").y.ravel()
    array([0. , nan, 0.7])
    """
    if time is not None and dt is not None:
        raise ValueError("Give either time or dt, not both.")
    step = None if dt is None else _checks.positive("dt", dt)
    if decimal not in (None, ".", ","):
        raise ValueError(f'decimal must be "." or ",", not {decimal!r}.')
    if dayfirst not in (None, True, False):
        raise ValueError(f"dayfirst must be True or False, not {dayfirst!r}.")
    wanted = [[] if choice is None else _listed(choice) for choice in (inputs, outputs, time)]
    if not (wanted[0] or inputs is None) or not wanted[1]:
        raise ValueError(
            "Choose at least one input and one output. For a free response, pass inputs=None."
        )

    codes = Codes.of([] if missing is None else _listed(missing))

    table, (ins, outs, clock) = _choose(open_tables(path, encoding, sheet), wanted)
    positions, timing = [i for i, _ in ins + outs], [i for i, _ in clock]
    if step is None and not timing:
        if table.index is not None:
            timing = [table.index]
        elif not stated_interval(table):
            raise ValueError(
                "Name the time column with time=, or give the time between rows with dt=. "
                + table.listing()
            )
    columns, stamps, skipped = _read(table, positions, timing)
    notes = [_rows(f"of {kind}", rows) for kind, rows in skipped.items() if rows]
    channels = [numbers(column, table, decimal, codes) for column in columns]
    values = np.column_stack([channel.values for channel in channels])
    lost = np.column_stack([channel.lost for channel in channels])
    doubts = [doubt for pair in zip(columns, channels, strict=True) for doubt in _check(*pair)]
    notes += [
        _lost(column, channel)
        for column, channel in zip(columns, channels, strict=True)
        if channel.signs
    ]

    options = _clock.Options(decimal, dayfirst, time_format)
    has_values = ~np.isnan(values).all(axis=1)
    if timing and stamps:
        found = _clock.from_column(stamps, table, has_values, options)
    elif step is None:
        found = _clock.by_the_file(stamps, len(values), table, has_values, options)
    else:
        found = _clock.from_interval(step, len(values), stamps, table, options)
    doubts += [] if stamps else _empty_rows(columns[0].rows, skipped)
    t, rows, n_u = found.t, found.rows, len(ins)
    if len(rows) < len(values):
        notes.append(_rows("without a time or a value", np.delete(columns[0].rows, rows)))
    unknown = _inputs.unknown_rows(t, values[rows, :n_u], lost[rows, :n_u])
    if unknown.any():
        notes.append(_rows("cut out, as an input was lost", columns[0].rows[rows[unknown]]))
        t, rows = t[~unknown], rows[~unknown]
    t_u, u, hold = (
        _inputs.held(t, values[rows, :n_u], hold, bool(unknown.any())) if ins else (t, None, hold)
    )
    record = Record(
        t_u,
        u,
        values[rows, n_u:],
        t_y=None if len(t_u) == len(t) else t,
        hold=hold,
        input_names=_names(ins, "u"),
        output_names=_names(outs, "y"),
    )
    record.notes = (*notes, *found.notes)
    for doubt in doubts + found.doubts:
        warnings.warn(doubt, stacklevel=2)
    return record


def _listed(choice: Any) -> list[Any]:
    return list(choice) if np.iterable(choice) and not isinstance(choice, str | bytes) else [choice]


def _choose(tables: Iterable[Table], wanted: list[list[Any]]) -> tuple[Table, list[_Found]]:
    """Pick the sheet or the code page in which the wanted columns exist."""
    matches, errors = [], []
    for table in tables:
        try:
            matches.append((table, [[c for w in group for c in table.find(w)] for group in wanted]))
        except ValueError as error:
            errors.append(f"Sheet {table.sheet!r}: {error}" if table.sheet else str(error))
        if matches and table.sheet is None:
            break
    if not matches:
        hint = ' If those names look garbled, pass the encoding, as in encoding="cp1251".'
        raise ValueError(errors[0] + hint if table.guessed_encoding else " ".join(errors))
    if len(matches) > 1:
        sheets = [table.sheet for table, _ in matches]
        raise ValueError(f"The sheets {sheets} all hold those columns: choose one with sheet=.")
    table, found = matches[0]
    # A name that the caller typed confirms the code page, and most pages agree on ° and µ.
    unsure = {letter for _, name in found[0] + found[1] for letter in name if not letter.isascii()}
    if table.guessed_encoding and unsure - set(f"{wanted}°µ"):
        warnings.warn(
            f"The file does not state its encoding, so the names {table.names} were read as "
            f"{table.guessed_encoding}. Pass encoding= to confirm or correct that. The numbers are "
            "not affected.",
            stacklevel=3,
        )
    return table, found


def _read(
    table: Table, positions: list[int], timing: list[int]
) -> tuple[list[Column], Column | None, dict[str, list[int]]]:
    """Return the channels, the stamps if there are any, and the other rows by kind."""
    for i in (chosen := positions + timing):
        if chosen.count(i) > 1:
            raise ValueError(f"Column {table.label(i)} is chosen twice: give it one role.")
    stamps = timing or _clock.likely_clock(table, positions)
    columns, skipped = table.columns(chosen, stamps)
    if len({len(column.cells) for column in columns[: len(chosen)]}) > 1:
        lengths = ", ".join(f"{c.label} has {len(c.cells)}" for c in columns[: len(chosen)])
        raise ValueError(
            f"Mismatched lengths: {lengths} samples. For inputs and outputs on separate clocks, "
            "load the arrays and call Record(t, u, y, t_y=...)."
        )
    clock = [
        column for column in columns[len(positions) :] if len(column.cells) == len(columns[0].cells)
    ]
    return columns[: len(positions)], _joined(clock) if clock else None, skipped


def _rows(what: str, numbers: Sequence[int] | Array) -> str:
    """Word a note such as "3 rows of summary: 602 to 604"."""
    ordered = np.sort(numbers)
    runs = np.split(ordered, 1 + np.flatnonzero(np.diff(ordered) > 1)[:_SHOWN])
    spans = [f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs[:_SHOWN]]
    listed = ", ".join(spans + ["..."] * (len(runs) > _SHOWN))
    return f"{len(ordered):,} row{'s' * (len(ordered) > 1)} {what}: {listed}"


def _empty_rows(rows: Array, skipped: dict[str, list[int]]) -> list[str]:
    """Doubt a few empty rows among samples that have no stamps. Many are a way to space a file."""
    if rows[-1] - rows[0] < len(rows):
        return []
    taken = np.r_[rows, *skipped.values()]
    empty = np.setdiff1d(np.arange(rows[0], rows[-1]), taken)
    if not 0 < len(empty) < len(rows) / 4:
        return []
    listed = _rows("empty", empty)
    return [f"An empty row takes no time ({listed}). If it is a lost sample, write NaN in it."]


def _lost(column: Column, channel: Values) -> str:
    count = int(channel.signs.total())
    signs = ", ".join(sign[:30] for sign, _ in channel.signs.most_common(_SHOWN))
    return f"{count:,} lost value{'s' * (count > 1)} in {column.label}: {signs}"


def _check(column: Column, channel: Values) -> list[str]:
    """Refuse a column that is all but empty; return any doubt about its values."""
    if (count := (~np.isnan(channel.values)).sum()) < 2:
        raise ValueError(
            f"Too few samples: column {column.label} holds {count} values. Choose another "
            "column, or export the data again."
        )
    if (code := likely_code(channel.values)) is None:
        return []
    return [
        f"Column {column.label} holds {code:g}, far from its other values. It was read as a "
        f"number. If it marks a lost sample, pass missing={code:g}."
    ]


def _joined(stamps: list[Column]) -> Column:
    """Join a date column to a clock column."""
    if len(stamps) == 1:
        return stamps[0]
    if len(stamps) > 2:
        raise ValueError("time must be one column, or a date column and a clock column.")
    day, clock = stamps
    dates = day.cells.astype("M8[D]") if day.cells.dtype.kind == "M" else day.cells
    pairs = zip(dates, clock.cells, strict=True)
    cells = [f"{str(date).removesuffix(' 00:00:00')} {hour}" for date, hour in pairs]
    return Column(f"{day.label} with {clock.label}", np.array(cells, object), day.rows)


def _names(found: _Found, letter: str) -> list[str]:
    names = [name or f"{letter}{k}" for k, (_, name) in enumerate(found, 1)]
    pairs = zip(names, found, strict=True)
    return [f"{name} (column {i})" if names.count(name) > 1 else name for name, (i, _) in pairs]
