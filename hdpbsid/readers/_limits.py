"""How large a file may be, judged before anything that large is allocated; and damaged files."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

MAX_BYTES = 2**30
MAX_ROWS = 20_000_000
MAX_COLUMNS = 16_384  # as in a spreadsheet

_REMEDY = "Save a shorter stretch, or only the columns that you need."


def check_size(size: int, state: str = "") -> None:
    """Refuse more bytes than the limit."""
    if size > MAX_BYTES:
        raise ValueError(
            f"The file is too large: {size:,} bytes{state}, past the limit of {MAX_BYTES:,} "
            f"(1 GiB). {_REMEDY}"
        )


def check_samples(rows: int, columns: int, itemsize: int = 8) -> None:
    """Refuse a table that would be too large as floats, however tightly the file packs it."""
    if rows > MAX_ROWS:
        raise ValueError(
            f"The file is too large: {rows:,} rows, past the limit of {MAX_ROWS:,}. {_REMEDY}"
        )
    check_size(rows * columns * max(itemsize, 8), " as numbers")


@contextmanager
def damaged(kind: str) -> Iterator[None]:
    """Give one message for the many errors that libraries raise on a damaged file."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and other parts that hold no data
            yield
    except Exception as error:
        raise ValueError(
            f"The {kind} file is damaged or cut short ({error}). Save or copy it again."
        ) from error
