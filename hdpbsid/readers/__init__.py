"""Files and DataFrames to records."""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .. import _checks
from .._checks import Array
from ..record import Record
from ._formats import open_tables
from ._numbers import numbers
from ._table import Column, Table
from ._times import instants

__all__ = ["read_record"]

_Choice = str | int | Sequence[str | int]
_Found = list[tuple[int, str]]


def read_record(
    path: Any,
    *,
    inputs: _Choice | None,
    outputs: _Choice,
    time: _Choice | None = None,
    dt: float | None = None,
    hold: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    time_format: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> Record:
    r"""Read a record from delimited text, .xlsx, .mat, .npz or a pandas DataFrame.

    The format, encoding, separator, header and decimal mark are found from the content. The
    options from `decimal` on are needed only when a message asks for one.

    Parameters
    ----------
    path : path, open file or pandas.DataFrame
        A file may hold up to 1 GiB, unpacked, and 20 million lines. Nothing is unpickled.
    inputs, outputs : str, int, or a sequence of them
        Columns by name, or by position from 0. A name may differ from the file's in case and
        spaces, and may leave out a unit in brackets. An empty output cell is a missing sample,
        and an empty input cell means that the input was not logged at that instant.
        ``inputs=None`` reads a free response.
    time : str, int, or a pair of them, optional
        The time column, or a date column and a clock column. Numbers keep their unit, and
        stamps become seconds from the first row. By default, a DataFrame's index of dates.
    dt : float, optional
        The time between rows, in place of `time`.
    hold : {"zero", "linear"}, optional
        As in `Record`.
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
        With the columns' names as its channel names.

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

    table, (ins, outs, clock) = _choose(open_tables(path, encoding, sheet), wanted)
    if step is None and not clock:
        if table.index is None:
            raise ValueError(
                "Name the time column with time=, or give the time between rows with dt=. "
                + table.listing()
            )
        clock = [(table.index, "")]
    columns = _read(table, [i for i, _ in ins + outs + clock])
    channels, stamps = columns[: len(ins + outs)], columns[len(ins + outs) :]
    values = np.column_stack([numbers(column, table, decimal) for column in channels])
    for column, count in zip(channels, (~np.isnan(values)).sum(axis=0), strict=True):
        if count < 2:
            raise ValueError(
                f"Too few samples: column {column.label} holds {count} values. Choose another "
                "column, or export the data again."
            )

    if step is None:
        t, values = _timed(_joined(stamps), values, table, decimal, dayfirst, time_format)
    else:
        t = step * np.arange(len(values))
    if not ins:
        return Record(t, None, values, output_names=_names(outs, "y"))
    t_u, u, hold = _inputs(t, values[:, : len(ins)], hold)
    return Record(
        t_u,
        u,
        values[:, len(ins) :],
        t_y=None if len(t_u) == len(t) else t,
        hold=hold,
        input_names=_names(ins, "u"),
        output_names=_names(outs, "y"),
    )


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


def _read(table: Table, positions: list[int]) -> list[Column]:
    for i in positions:
        if positions.count(i) > 1:
            raise ValueError(f"Column {table.label(i)} is chosen twice: give it one role.")
    columns = table.columns(positions)
    if len({len(column.cells) for column in columns}) > 1:
        lengths = ", ".join(f"{column.label} has {len(column.cells)}" for column in columns)
        raise ValueError(
            f"Mismatched lengths: {lengths} samples. For inputs and outputs on separate clocks, "
            "load the arrays and call Record(t, u, y, t_y=...)."
        )
    return columns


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


def _timed(column: Column, values: Array, table: Table, *options: Any) -> tuple[Array, Array]:
    """Return the instants, checked, and the rows of `values` that have one."""
    t = instants(column, table, *options)
    untimed = np.isnan(t)
    if (orphans := untimed & ~np.isnan(values).all(axis=1)).any():
        raise ValueError(
            f"{column.where(orphans.argmax())}: the row has values but no time. Fill it in, or "
            "delete the row."
        )
    rows = np.flatnonzero(~untimed)
    t = t[rows]
    if t.dtype.kind in "mM":
        t = (t - t[0]) / np.timedelta64(1, "s")
    if (stalls := t[1:] <= t[:-1]).any():
        k = stalls.argmax()
        remedy = (
            "Delete repeated rows, or pass dt if the stamps are coarser than the sampling."
            if t[k + 1] == t[k]
            else "Sort the rows oldest first, or split the file where the clock was reset."
        )
        raise column.error(
            rows[k + 1],
            f"follows {str(column.cells[rows[k]]).strip()!r} in row {column.rows[rows[k]]}, but "
            f"time must be strictly increasing. {remedy}",
        )
    return t, values[rows]


def _inputs(t: Array, u: Array, hold: str | None) -> tuple[Array, Array, str | None]:
    """Keep the instants at which an input was logged, and fill in the others by the hold."""
    known = ~np.isnan(u)
    rows = known.any(axis=1)
    t, u, known = t[rows], u[rows], known[rows]
    if known.all():
        return t, u, hold
    if hold is None:
        holds = [Record(t[k], v[k], v[k]).hold for v, k in zip(u.T, known.T, strict=True)]
        hold = max(("zero", "linear"), key=holds.count)
    for v, k in zip(u.T, known.T, strict=True):
        held = v[k][np.cumsum(k) - 1]
        v[:] = np.interp(t, t[k], v[k]) if hold == "linear" else held
    start = known.argmax(axis=0).max()  # before it, some input is still unknown
    return t[start:], u[start:], hold


def _names(found: _Found, letter: str) -> list[str]:
    names = [name or f"{letter}{k}" for k, (_, name) in enumerate(found, 1)]
    pairs = zip(names, found, strict=True)
    return [f"{name} (column {i})" if names.count(name) > 1 else name for name, (i, _) in pairs]
