"""Files and DataFrames to records, for anyone who brings measured data."""

import warnings
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np

from .. import _checks
from .._checks import Array
from ..record import Record
from . import _inputs, _tall
from ._clock import Clock, likely_clock
from ._formats import open_tables
from ._numbers import channel
from ._table import Reading, Table

__all__ = ["read_record"]

_Choice = str | int | Sequence[str | int]
_Found = list[tuple[int, str]]
_SHOWN = 5  # runs of rows in a note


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
    r"""Read a record from delimited text, a serial log, .xlsx, .mat, .npy, .npz or a DataFrame.

    The format, encoding, separator, header and decimal mark are found from the content. The
    options from `decimal` on are needed only when a message asks for one.

    Parameters
    ----------
    path : path, open file or pandas.DataFrame
        A file may hold up to 1 GiB, unpacked, and 20 million rows. Nothing is unpickled.
    inputs, outputs : str, int, or a sequence of them
        Columns by name or by position from 0, or the tags of a log with a row for each tag and
        instant. A name may differ from the file's in case and spaces, and a column's may leave out
        a unit in brackets. An empty output cell is a missing sample, and an empty input cell means
        that the input was not logged at that instant. ``inputs=None`` reads a free response.
    time : str, int, or a pair of them, optional
        The time column, or a date column and a clock column. Numbers keep their unit, and stamps
        become seconds from the oldest row. By default, the sample interval that the file states,
        or a DataFrame's index of dates.
    dt : float, optional
        The time between rows, in place of `time`. Any stamps still decide which way the rows run,
        and draw a warning if they show a gap or another pace.
    hold : {"zero", "linear", "bandlimited"}, optional
        As in `Record`.
    missing : float, str, or a sequence of them
        What stands for a lost value in this file, such as -999. Overload codes, a historian's
        status words and spreadsheet errors always do. A long loss of an input cuts the record.
    decimal : {".", ","}, optional
        The decimal mark, where the cells leave it open, as 1,234 does.
    dayfirst : bool, optional
        Whether 01/02/2024 is the first of February.
    time_format : str, optional
        The `datetime.strptime` format of unusual stamps, or "number" for plain numbers.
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
    wanted, codes = [_listed(choice) for choice in (inputs, outputs, time)], _listed(missing)
    if not (wanted[0] or inputs is None) or not wanted[1]:
        raise ValueError("Choose at least one input and one output, or pass inputs=None.")
    if len(wanted[2]) > 2:
        raise ValueError("time must be one column, or a date column and a clock column.")
    if not all(isinstance(code, str | Real) for code in codes):
        raise ValueError(f'missing must hold numbers or text, as in [-999, "n.v."], not {codes}.')

    reading = Reading(decimal, dayfirst, time_format)
    table, ins, outs, timing = _choose(open_tables(path, encoding, sheet), wanted, step, reading)
    chosen, n_u = [i for i, _ in ins + outs], len(ins)
    stamped = timing or likely_clock(table, chosen)
    columns, stamps, skipped, labels = _tall.read_labelled(table, chosen + timing, stamped, reading)
    for column in labels:
        alone = chosen == _tall.value_column(table, stamped)
        _tall.check_one_tag(columns[n_u], column, alone, reading)
    columns, numbered = columns[: len(chosen)], (stamps or columns[0]).rows
    reading.notes += [_rows(f"of {kind}", rows) for kind, rows in skipped.items() if rows]
    channels = [channel(column, codes, reading) for column in columns]
    values, lost = (np.column_stack(parts) for parts in zip(*channels, strict=True))

    clock = Clock(table, chosen, ~np.isnan(values).all(axis=1), reading)
    if timing and stamps:
        t, rows = clock.from_column(stamps)
    else:
        t, rows = clock.by_the_file(stamps) if step is None else clock.from_interval(step, stamps)
    reading.doubts += [] if stamps else _empty_rows(numbered, skipped)
    if len(rows) < len(values):
        reading.notes.append(_rows("without a time or a value", np.delete(numbered, rows)))
    unknown = _inputs.unknown_rows(t, values[rows, :n_u], lost[rows, :n_u])
    if cut := bool(unknown.any()):
        reading.notes.append(_rows("cut out, as an input was lost", numbered[rows[unknown]]))
        t, rows = t[~unknown], rows[~unknown]
    t_u, u, hold = _inputs.held(t, values[rows, :n_u], hold, cut) if ins else (t, None, hold)
    logged = np.any([column.rows[rows] != _tall.NO_ROW for column in columns[n_u:]], axis=0)
    y, t_y = values[rows[logged], n_u:], None if np.array_equal(t_u, t[logged]) else t[logged]
    u_names, y_names = _names(ins, "u"), _names(outs, "y")
    record = Record(t_u, u, y, t_y=t_y, hold=hold, input_names=u_names, output_names=y_names)
    record.notes, record._in_seconds = tuple(reading.notes), clock.in_seconds
    for doubt in dict.fromkeys(reading.doubts):
        warnings.warn(doubt, stacklevel=2)
    return record


def _listed(choice: Any) -> list[Any]:
    several = np.iterable(choice) and not isinstance(choice, str | bytes)
    return [] if choice is None else list(choice) if several else [choice]


def _choose(
    tables: Iterable[Table], wanted: list[list[Any]], dt: float | None, reading: Reading
) -> tuple[Table, _Found, _Found, list[int]]:
    """Pick the sheet or code page with the wanted names; return its inputs, outputs and clock."""
    matches, errors = [], []
    for table in tables:
        try:
            timing = [i for choice in wanted[2] for i, _ in table.find(choice)]
            if not timing and dt is None and table.index is not None:
                timing = [table.index]
            if tall := _tall.by_tag(table, wanted[0] + wanted[1], timing, reading):
                table, timing = tall, [0] if timing else []
            ins, outs = ([c for name in names for c in table.find(name)] for names in wanted[:2])
            matches.append((table, ins, outs, timing))
        except ValueError as error:
            errors.append(f"Sheet {table.sheet!r}: {error}" if table.sheet else str(error))
        if matches and table.sheet is None:
            break
    if not matches:
        hint = ' If those names look garbled, pass the encoding, as in encoding="cp1251".'
        raise ValueError(errors[0] + hint if table.guessed_encoding else " ".join(errors))
    if len(matches) > 1:
        sheets = [table.sheet for table, *_ in matches]
        raise ValueError(f"The sheets {sheets} all hold those columns: choose one with sheet=.")
    table, ins, outs, timing = matches[0]
    for i in (chosen := [i for i, _ in ins + outs] + timing):
        if chosen.count(i) > 1:
            raise ValueError(f"Column {table.names[i] or i!r} is chosen twice: give it one role.")
    if table.doubt and not all(isinstance(choice, str) for group in wanted for choice in group):
        reading.doubts.append(table.doubt)
    # A name that the caller typed confirms the code page, and most pages agree on ° and µ.
    unsure = {letter for _, name in ins + outs for letter in name if not letter.isascii()}
    if table.guessed_encoding and unsure - set(f"{wanted}°µ"):
        reading.doubts.append(
            f"The file does not state its encoding, so the names {table.names} were read as "
            f"{table.guessed_encoding}. Pass encoding= to confirm that. No number is affected."
        )
    return matches[0]


def _rows(what: str, numbers: Sequence[int] | Array) -> str:
    """Word a note such as "3 rows of summary: 602 to 604"."""
    ordered = np.sort(numbers)
    runs = np.split(ordered, 1 + np.flatnonzero(np.diff(ordered) > 1)[:_SHOWN])
    spans = [f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs[:_SHOWN]]
    listed = ", ".join(spans + ["..."] * (len(runs) > _SHOWN))
    return f"{len(ordered):,} row{'s' * (len(ordered) > 1)} {what}: {listed}"


def _empty_rows(rows: Array, skipped: dict[str, list[int]]) -> list[str]:
    """Doubt a few empty rows among samples that have no stamps. Many are a way to space a file."""
    empty = np.setdiff1d(np.arange(rows[0], rows[-1]), np.r_[rows, *skipped.values()])
    if not 0 < len(empty) < len(rows) / 4:
        return []
    return [f"An empty row takes no time ({_rows('empty', empty)}). Write NaN for a lost sample."]


def _names(found: _Found, letter: str) -> list[str]:
    names = [name or f"{letter}{k}" for k, (_, name) in enumerate(found, 1)]
    pairs = zip(names, found, strict=True)
    return [f"{name} (column {i})" if names.count(name) > 1 else name for name, (i, _) in pairs]
