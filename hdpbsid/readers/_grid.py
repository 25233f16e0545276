"""Rows of cells to a table: where the data start, and which row above names the columns."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np

from .._checks import Array
from ._numbers import MISSING, SWITCHES, marks
from ._table import Table
from ._times import is_stamp

Row = tuple[int, Sequence[Any]]  # its number in the file, and its cells

HEAD = 1000  # rows searched for the start of the data
NO_TABLE = (
    f"No data found: none of the first {HEAD} rows holds two numbers, or a time stamp and a "
    "number. Save the samples one to a row, with a column for each channel."
)

# #N/A, #DIV/0! and ##### are a spreadsheet's cells, not comments.
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|%|//|```|\x1a)")
_SUMMARY = re.compile(r"\s*(grand |sub)?(totals?|sum|summe|mean|average|avg)\W*", re.IGNORECASE)
_UNIT = re.compile(
    r"[(\[].*[)\]]|[-%1]?|(°|deg).*|[kmµμn]?(s|V|A|W|N|Nm|Pa|Hz|m|g|bar|rad)(/.*)?|[CKh]|"
    r"sec|seconds|min|rpm|psi|units?|volts?"
)
# Ways to split a header that was written with another separator than its data.
_NAMES = (r"[^,]+", r"[^;]+", r"\S+", r"\S+(?: [(\[].*?[)\]])?")


def is_value(cell: str) -> bool:
    """Tell whether `cell` is a number, a time stamp, or the state of a switch."""
    return bool(marks(cell)) or is_stamp(cell) or cell.lower() in SWITCHES


def typical_rows(head: list[Row]) -> list[list[str]]:
    """Return the last rows of `head` that hold two values or more."""
    texts = (_texts(cells) for _, cells in reversed(head) if not _is_comment(cells))
    return list(islice((row for row in texts if sum(map(is_value, row)) >= 2), 50))


def grid_table(rows: Callable[[], Iterator[Row]], separator: str | None, **facts: Any) -> Table:
    """Lay out the rows. `separator` is " " for any white space, and None for a sheet."""
    head = list(islice(rows(), HEAD))
    typical = typical_rows(head)
    if not typical:
        number, cells = max(head, key=lambda row: (any(row[1]), row[0]), default=(1, []))
        raise ValueError(f"{NO_TABLE} Row {number} reads {str(list(cells))[:80]}.")
    length = Counter(map(len, typical)).most_common(1)[0][0]
    filled = max(_filled(row) for row in typical if len(row) == length or separator is None)
    grid = [_texts(cells) for _, cells in head]
    start = _first_data_row(grid, typical, filled)

    above = [
        row
        for i, row in enumerate(grid[:start])
        if _filled(row) > 1 or any(row) and (i == start - 1 or _is_comment(row))
    ]
    if separator == "\t":  # extra tabs may only line the names up with the numbers
        above = [list(filter(None, row)) if _filled(row) > length else row for row in above]
    headers = [names for row in above if (names := _names(row, filled, separator))]
    last = grid[start - 1] if start else []
    if not headers and separator not in (" ", None) and not _is_comment(last):
        if 1 < _filled(last) < filled and not any(map(is_stamp, last)):
            raise ValueError(
                f"Row {head[start - 1][0]} names {_filled(last)} columns, but the rows below it "
                f"have {filled}. Name every column, or start the line with # if it is no header. "
                "Decimal commas need quotes, or semicolons between cells."
            )
    # The header is the lowest of the rows that name the most columns and are not units.
    headers = sorted(headers[::-1], key=lambda row: (_is_units(row), -len({*row[:filled]} - {""})))
    width = max(filled, len(headers[0]) if headers else 0)
    names, *aliases = [(row + [""] * width)[:width] for row in headers or [[]]]
    least = 0 if separator is None else min(width, length)

    def fetch(positions: list[int]) -> list[tuple[Array, Array]]:
        body = _body(islice(rows(), start, None), least, width)
        dtype = object if separator is None else np.dtypes.StringDType()
        numbers, blocks = [], []
        while chunk := list(islice(body, 500)):
            numbers.append(np.array([number for number, _ in chunk]))
            blocks.append(np.array([[row[i] for _, row in chunk] for i in positions], dtype))
        row_numbers = np.concatenate(numbers)
        return [(cells, row_numbers) for cells in np.concatenate(blocks, axis=1)]

    sample = [c for _, cells in head[start:][:200] for c in cells if isinstance(c, str)]
    return Table(names, fetch, aliases, sample=sample, **facts)


def _texts(cells: Iterable[Any]) -> list[str]:
    return [" ".join(str(cell).split()) for cell in cells]


def _filled(row: Sequence[Any]) -> int:
    """Count the cells up to the last that holds anything."""
    return max((i + 1 for i, cell in enumerate(row) if str(cell).strip()), default=0)


def _is_comment(cells: Sequence[Any]) -> bool:
    first = str(cells[0]) if cells else ""
    overflow = re.fullmatch("#{4,}", first) and any(marks(str(cell)) for cell in cells)
    return bool(_COMMENT.match(first)) and not overflow


def _is_units(row: list[str]) -> bool:
    return 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in row) > len(row)


def _first_data_row(grid: list[list[str]], typical: list[list[str]], filled: int) -> int:
    """Find the first clean row, then take in the rows above it that are data with a flaw."""

    def votes(row: list[str], columns: Iterable[int]) -> list[int]:
        """Give 1 to a value, -1 to text and 0 to a missing cell."""
        cells = (row[i] if i < len(row) else "" for i in columns)
        return [0 if cell.lower() in MISSING else 1 if is_value(cell) else -1 for cell in cells]

    tally = np.sum([votes(row, range(filled)) for row in typical], axis=0)
    numeric = np.flatnonzero(tally >= 0).tolist()
    for start, row in enumerate(grid):  # noqa: B007
        vote = votes(row, numeric)
        if -1 not in vote and sum(vote) >= 2 and not _is_comment(row):
            # A part-filled row with a header just below it holds export details, such as a date.
            below = (votes(other, numeric) for other in grid[start + 1 : start + 6])
            if 0 not in vote or [-1] * len(numeric) not in below:
                break
    else:
        start = grid.index(typical[-1])
    # pandas heads unnamed columns with 0, 1, 2, ...
    counted = [cell for cell in grid[0] if cell]
    if start == 0 and len(grid) > 1 and counted == [str(i) for i in range(len(counted))]:
        if not any(cell.isdigit() for row in grid[1:] for cell in row[-len(counted) :]):
            return 1
    for i in range(start - 1, -1, -1):
        vote = votes(grid[i], numeric) or [-1]
        if any(grid[i]) and not _is_comment(grid[i]):
            mostly_values = sum(vote) >= 0 and len(grid[i]) >= filled and 1 in vote
            all_missing = not any(vote) and set(grid[i]) - {"", "-", "--", "---"}
            if not (vote[0] == 1 and len(grid[i]) > 1 or mostly_values or all_missing):
                break
            start = i
    return start


def _names(row: list[str], filled: int, separator: str | None) -> list[str] | None:
    """Return the row as column names, if it has one for each column."""
    if any(map(is_stamp, row)):
        return None
    row = [re.sub(r"^(#+|%+|//)\s*", "", row[0]), *row[1:]]
    if separator != " " and _filled(row) > 1:
        # A header may name a last column that no row fills, or leave columns unnamed.
        return row[: _filled(row)] if len(row) >= filled or separator is None else None
    line = " ".join(row)
    splits = ([name.strip(' "') for name in re.findall(form, line)] for form in _NAMES)
    return next((names for names in (row, *splits) if len(names) == filled and all(names)), None)


def _body(rows: Iterator[Row], least: int, width: int) -> Iterator[Row]:
    """Yield the data rows, `width` cells or more to each, without comments and empty rows."""
    for number, cells in rows:
        first = cells[0] if cells else ""
        if isinstance(first, str) and not first[:1].isdigit():
            if not any(str(cell).strip() for cell in cells) or _is_comment(cells):
                continue
            if _SUMMARY.fullmatch(first):
                raise ValueError(f"Row {number}: {first!r} sums up other rows. Delete that row.")
        if len(cells) != width:
            if len(cells) < least or any(str(cell).strip() for cell in cells[width:]):
                raise ValueError(
                    f"Row {number} has {_filled(cells)} cells where the table has {width} columns: "
                    f"{str(list(cells))[:80]}. Mend or delete that row; write NaN for a missing "
                    "sample."
                )
            cells = [*cells, *[""] * (width - len(cells))]
        yield number, cells
