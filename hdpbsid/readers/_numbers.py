"""Cells to numbers, whichever way the decimals and thousands are marked."""

import numbers as kinds
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from ._cells import EMPTY, SPELLING, SWITCHES, is_lost, marks
from ._table import Column, Table

_BLOCK = 2000
_OTHER = {".": ",", ",": "."}
# Instruments report an overload as 9.9E+37, and loggers as the largest number that they can hold.
_OVERLOAD, _ASTRONOMICAL = 9.8e37, 1e30
_CODE = re.compile(r"-?([1-9]?9{3,}(\.9+|\.25)?|3276[78]|65535)")  # that loggers are fond of
_APART = 10  # times the range of the other values, at which one of those looks like a code


class Codes(NamedTuple):
    """What the user says stands for a lost value."""

    words: frozenset[str] = frozenset()
    values: tuple[float, ...] = ()

    @classmethod
    def of(cls, missing: list[Any]) -> "Codes":
        """Sort the entries of `missing`. Text that is a number counts as both."""
        if not all(isinstance(code, str | kinds.Real) for code in missing):
            raise ValueError(
                f'missing must hold numbers or text, as in [-999, "n.v."], not {missing}.'
            )
        words = frozenset(code.strip().casefold() for code in missing if isinstance(code, str))
        values = [_number(word, marks(word)[0]) for word in words if marks(word)]
        return cls(words, (*values, *(float(c) for c in missing if not isinstance(c, str))))


class Values(NamedTuple):
    """A column as numbers."""

    values: Array  # (N,) NaN where there is none
    lost: Array  # (N,) whether the file says that one was due
    signs: Counter[str]  # how it said so


def numbers(column: Column, table: Table, decimal: str | None, codes: Codes) -> Values:
    """Read a column's values."""
    kind, lost, signs = column.cells.dtype.kind, np.zeros(len(column.cells), bool), Counter[str]()
    if kind in "biuf":
        with np.errstate(over="ignore", invalid="ignore"):
            values = column.cells.astype(float)
    elif kind in "OTU":
        values, odd = _parse(column, decimal or _decimal_mark(column, table, codes), codes.words)
        lost[odd] = True
        signs.update(str(cell).strip() for cell in column.cells[odd])
    else:
        what = "is complex" if kind == "c" else "is not a number"
        raise column.error(0, f"{what}. Choose a column of real numbers.")
    sizes = np.abs(values)
    coded = np.isin(values, codes.values)
    if column.cells.dtype == np.float32:  # which cannot hold -999.9 exactly
        coded |= np.isin(column.cells, np.float32(np.clip(codes.values, -3e38, 3e38)))
    if not ((sizes > _ASTRONOMICAL) & (sizes < _OVERLOAD)).any():
        coded |= (sizes >= _OVERLOAD) & np.isfinite(sizes)
    signs.update(
        {f"{v:g}": n for v, n in zip(*np.unique(values[coded], return_counts=True), strict=True)}
    )
    values[coded] = np.nan
    if np.isinf(values).any():
        raise column.error(
            np.isinf(values).argmax(),
            "is infinite. If that marks a lost sample, pass missing=np.inf.",
        )
    return Values(values, lost | coded, signs)


def likely_code(values: Array) -> float | None:
    """Return a value that loggers use for a lost sample, if it lies far from all the others."""
    known = values[~np.isnan(values)]
    for code in (code for code in (known.min(), known.max()) if _CODE.fullmatch(f"{code:.10g}")):
        others = known[known != code]
        if len(np.unique(others[:1000])) > 1 and np.abs(others - code).min() > _APART * np.ptp(
            others
        ):
            return float(code)
    return None


def _parse(column: Column, mark: str, words: frozenset[str]) -> tuple[Array, list[int]]:
    """Convert a block of plain numbers at once, and any other block cell by cell.

    Also return the cells that say that their value was lost.
    """
    values, lost = np.empty(len(column.cells)), []
    for start in range(0, len(values), _BLOCK):
        block = column.cells[start : start + _BLOCK].tolist()
        with suppress(TypeError, ValueError):
            text = "\n".join(block)
            if (
                _OTHER[mark] not in text
                and "_" not in text
                and not any(w in text.lower() for w in words)
            ):
                cells = block if mark == "." else text.replace(mark, ".").split("\n")
                plain = (
                    map(float, cells) if all(cells) else (float(cell or "nan") for cell in cells)
                )
                values[start : start + _BLOCK] = list(plain)
                continue
        for i, cell in enumerate(block, start):
            text = cell.strip() if isinstance(cell, str) else ""
            try:
                if text and text.casefold() in words:
                    raise ValueError(cell)
                values[i] = _number(cell, mark)
            except (TypeError, ValueError, OverflowError):
                if repr(text) == column.label:
                    raise column.error(
                        i, "repeats the header. Split the file into its runs."
                    ) from None
                if not text or not (text.casefold() in words or is_lost(text)):
                    raise column.error(
                        i,
                        f"is not a number with the decimal mark {mark!r}. Correct the cell or, if "
                        f"it marks a lost sample, pass missing={str(cell).strip()[:60]!r}.",
                    ) from None
                values[i] = np.nan
                lost.append(i)
    return values, lost


def _number(cell: Any, mark: str) -> float:
    if not isinstance(cell, str):
        return float(cell)
    if _OTHER[mark] not in cell and "_" not in cell:
        with suppress(ValueError):
            return float(cell.replace(mark, ".") or "nan")
    word = cell.strip().lower()
    if word in EMPTY or word in SWITCHES:
        return SWITCHES.get(word, np.nan)
    if mark not in marks(cell):
        raise ValueError(cell)
    return float(re.sub(f"[{_OTHER[mark]} ']", "", cell.translate(SPELLING)).replace(mark, "."))


def _evidence(cells: Iterable[Any]) -> Iterable[tuple[int, str]]:
    """Yield the position and possible marks of each number that holds a point or a comma."""
    for i, cell in enumerate(cells):
        if isinstance(cell, str) and ("." in cell or "," in cell) and (possible := marks(cell)):
            yield i, possible


def _decimal_mark(column: Column, table: Table, codes: Codes) -> str:
    """Find the mark from the first cell that settles it. 1.234 and 1,234 settle nothing."""
    doubtful = None
    for i, possible in _evidence(column.cells):
        if column.cells[i].strip().casefold() in codes.words:
            continue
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
