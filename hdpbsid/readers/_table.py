"""What every format is reduced to: named columns, read on demand."""

import numbers
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from .._checks import Array

#: For each chosen column its cells and their row numbers; and the other rows' numbers, by kind.
Cells = tuple[list[tuple[Array, Array]], dict[str, list[int]]]

PEEK = 50  # cells of a column, which show what kind it is
UNIT_SUFFIX = r"\s*(\([^()]*\)|\[[^][]*\])$"


@dataclass(frozen=True)
class Column:
    """The cells of one column, and what it takes to point a user at one of them."""

    label: str
    cells: Array  # (N,) numbers, NumPy dates, text, or objects of mixed kinds
    rows: Array  # (N,) the number under which the user finds each row

    def where(self, i: Any) -> str:
        """Name the place of cell `i`."""
        return f"Row {self.rows[i]}, column {self.label}"

    def error(self, i: Any, cause: str) -> ValueError:
        """Return the error for cell `i`; `cause` continues the sentence that quotes the cell."""
        return ValueError(f"{self.where(i)}: {str(self.cells[i]).strip()[:60]!r} {cause}")


@dataclass(frozen=True)
class Table:
    """One reading of a file: a sheet, or the text under one encoding."""

    names: list[str]  # "" where a column has none
    fetch: Callable[
        [list[int], int, int | None], Cells
    ]  # positions, how many were asked for, clock
    peek: Callable[[int], list[str]]  # a few cells of one column, in order
    aliases: Sequence[list[str]] = ()  # further rows of the header
    preamble: Sequence[Sequence[str]] = ()  # all that stands above the samples, or beside them
    variables: Sequence[str] = ()  # the array that each column belongs to
    sample: Sequence[str] = ()  # cells from all columns, as evidence of the decimal mark
    comma_likely: bool = False  # the format hints at decimal commas
    index: int | None = None  # a DataFrame's index of dates or durations
    sheet: str | None = None
    guessed_encoding: str | None = None
    note: str = ""  # what was left out

    def label(self, i: int) -> str:
        """Name column `i` in a message."""
        return repr(self.names[i]) if self.names[i] else str(i)

    def columns(
        self, positions: list[int], clock: list[int]
    ) -> tuple[list[Column], dict[str, list[int]]]:
        """Read the columns at `positions`, and then any further ones of the `clock`, in one pass.

        Also return the numbers of the rows that are no samples, by kind.
        """
        asked, positions = len(positions), positions + [i for i in clock if i not in positions]
        found, skipped = self.fetch(positions, asked, clock[-1] if clock else None)
        pairs = zip(positions, found, strict=True)
        return [Column(self.label(i), *pair) for i, pair in pairs], skipped

    def listing(self) -> str:
        """Say which columns there are."""
        if not any(self.names):
            return f"There is no header: choose columns by position, 0 to {len(self.names) - 1}."
        shown = [f"{i}: {name[:60]!r}" for i, name in enumerate(self.names[:100])]
        more = f", and {len(self.names) - 100} more" if len(self.names) > 100 else ""
        return f"The columns are {', '.join(shown)}{more}.{self.note}"

    def find(self, wanted: Any) -> list[tuple[int, str]]:
        """Return the position and channel name of a column, or of each column of a matrix."""
        if isinstance(wanted, str):
            return self._named(wanted)
        if isinstance(wanted, bool) or not isinstance(wanted, numbers.Integral):
            raise ValueError(f"A column is chosen by its name or its position, not by {wanted!r}.")
        if not -len(self.names) <= int(wanted) < len(self.names):
            raise ValueError(f"There is no column {wanted}. {self.listing()}")
        i = int(wanted) % len(self.names)
        if str(wanted) in self.names and self.names[i] != str(wanted):
            raise ValueError(
                f"{wanted} is the position of one column and the name of another. Pass the name "
                f"as a string. {self.listing()}"
            )
        return [(i, self.names[i])]

    def _named(self, wanted: str) -> list[tuple[int, str]]:
        """Match exactly, then without case and spaces, then without a unit or a struct's name."""
        for simplify, key in ((str, wanted), (_key, _key(wanted)), (_bare, _key(wanted))):
            for names in (self.variables, self.names, *self.aliases):
                hits = [i for i, name in enumerate(names) if name and simplify(name) == key]
                if len(hits) == 1:
                    return [(hits[0], wanted.strip())]
                if names is self.variables and len({names[i] for i in hits}) == 1:
                    return [(i, f"{wanted.strip()}[{k}]") for k, i in enumerate(hits)]
                if hits:
                    raise ValueError(
                        f"{wanted!r} matches columns {hits}: choose one by its full name or its "
                        f"position. {self.listing()}"
                    )
        raise ValueError(f"There is no column {wanted!r}. {self.listing()}")


def _key(name: str) -> str:
    return re.sub(r"^[#%]+|[\s_]+", "", unicodedata.normalize("NFKC", name).casefold())


def _bare(name: str) -> str:
    return _key(re.sub(r"^([A-Za-z]\w*\.)+(?=[A-Za-z])", "", re.sub(UNIT_SUFFIX, "", name)))
