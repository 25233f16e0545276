"""Cells to numbers, whichever way the decimals and thousands are marked."""

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from .._checks import Array
from ._table import Column, Table

MISSING = {"", "-", "--", "---", "?", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none"}
SWITCHES = {"true": 1.0, "false": 0.0, "on": 1.0, "off": 0.0}

_BLOCK = 2000
_OTHER = {".": ",", ",": "."}
_SPELLING = str.maketrans("−–\xa0\u202f\u2009’dD", "--   'ee")  # D is Fortran's exponent
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?=[{mark}]?\d)(\d*|[1-9]\d{{0,2}}([{other} ']\d{{3}})+)([{mark}]\d*)?"
        r"([eE][-+]?\d+)?"
    )
    for mark, other in _OTHER.items()
}


def marks(cell: str) -> str:
    """Return the decimal marks under which `cell` is a number: none, one or both."""
    cell = cell.translate(_SPELLING).strip()
    return "".join(mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell))


def numbers(column: Column, table: Table, decimal: str | None) -> Array:
    """Return the column as floats, shape (N,), with NaN where a value is missing."""
    kind = column.cells.dtype.kind
    if kind in "biuf":
        values = column.cells.astype(float)
    elif kind in "OTU":
        values = _parse(column, decimal or _decimal_mark(column, table))
    else:
        what = "is complex" if kind == "c" else "is not a number"
        raise column.error(0, f"{what}. Choose a column of real numbers.")
    if np.isinf(values).any():
        raise column.error(
            np.isinf(values).argmax(), "is infinite. Empty the cell if the sample is missing."
        )
    return values


def _parse(column: Column, mark: str) -> Array:
    """Convert a block of plain numbers at once, and any other block cell by cell."""
    values = np.empty(len(column.cells))
    for start in range(0, len(values), _BLOCK):
        block = column.cells[start : start + _BLOCK].tolist()
        with suppress(TypeError, ValueError):
            text = "\n".join(block)
            if _OTHER[mark] not in text and "_" not in text:
                plain = [float(cell or "nan") for cell in text.replace(mark, ".").split("\n")]
                values[start : start + _BLOCK] = plain
                continue
        for i, cell in enumerate(block, start):
            try:
                values[i] = _number(cell, mark)
            except (TypeError, ValueError):
                raise column.error(
                    i,
                    f"is not a number with the decimal mark {mark!r}. Correct the cell, empty it "
                    "if the sample is missing, or delete the row if it is not data.",
                ) from None
    return values


def _number(cell: Any, mark: str) -> float:
    if not isinstance(cell, str):
        return float(cell)
    if _OTHER[mark] not in cell and "_" not in cell:
        with suppress(ValueError):
            return float(cell.replace(mark, ".") or "nan")
    word = cell.strip().lower()
    if word in MISSING or word in SWITCHES:
        return SWITCHES.get(word, np.nan)
    if mark not in marks(cell):
        raise ValueError(cell)
    return float(re.sub(f"[{_OTHER[mark]} ']", "", cell.translate(_SPELLING)).replace(mark, "."))


def _evidence(cells: Iterable[Any]) -> Iterable[tuple[int, str]]:
    """Yield the position and possible marks of each number that holds a point or a comma."""
    for i, cell in enumerate(cells):
        if isinstance(cell, str) and ("." in cell or "," in cell) and (possible := marks(cell)):
            yield i, possible


def _decimal_mark(column: Column, table: Table) -> str:
    """Find the mark from the first cell that settles it. 1.234 and 1,234 settle nothing."""
    doubtful = None
    for i, possible in _evidence(column.cells):
        if len(possible) == 1:
            return possible
        doubtful = i if doubtful is None else doubtful
    if doubtful is None:
        return "."
    seen = "." if "." in column.cells[doubtful] else ","
    elsewhere = {possible for _, possible in _evidence(table.sample) if len(possible) == 1}
    if elsewhere == {seen}:
        return seen
    # 998 beside 1.002 suggests that the mark parts thousands.
    hundreds = any(re.fullmatch(r"\s*-?\d{3}\s*", str(cell)) for cell in column.cells[:10_000])
    if hundreds and elsewhere == {_OTHER[seen]}:
        return _OTHER[seen]
    if seen == "." and not (hundreds or table.comma_likely or "," in elsewhere):
        return "."
    raise column.error(
        doubtful,
        f"is ambiguous: {seen!r} may mark decimals or thousands. Name the decimal mark with "
        'decimal="." or decimal=",".',
    )
