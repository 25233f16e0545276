"""Tell a file's format from its content, check its size, and open it with the right library."""

import io
import os
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._checks import Array
from ._grid import NO_TABLE, grid_table
from ._table import Table
from ._text import text_tables

MAX_BYTES = 2**30

_SAVE_V7 = "Save it with save(filename, '-v7')."
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password. Save it as plain .xlsx.",
    b"MATLAB 7.3": f"in MATLAB's 7.3 format. {_SAVE_V7}",
    b"# Created by Octave": f"in Octave's text format. {_SAVE_V7}",
    b"\x1f\x8b": "compressed with gzip. Unpack it first.",
    b"\x80\x04\x95": "a pickle, which could run code when read. Save it as CSV or .npz.",
    b"\x80\x05\x95": "a pickle, which could run code when read. Save it as CSV or .npz.",
}


def open_tables(source: Any, encoding: str | None, sheet: str | int | None) -> Iterable[Table]:
    """Return each way to read `source`: one table, or one for each sheet or code page."""
    if hasattr(source, "iloc") and hasattr(source, "columns"):
        return [_frame(source)]
    data = _contents(source)
    for start, what in _REFUSED.items():
        if data.startswith(start):
            raise ValueError(f"The file is {what}")
    if data.startswith(b"PK\x03\x04"):
        with _damaged(".xlsx or .npz"), zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = {member.filename: member.file_size for member in archive.infolist()}
        _check_size(sum(members.values()), " when unpacked")
        if "xl/workbook.xml" in members:
            return _workbook(data, sheet)
        if all(name.endswith(".npy") for name in members):
            return [_npz(data)]
        raise ValueError("The file is an archive, but not .xlsx or .npz. Save it as one of those.")
    version_4 = str(getattr(source, "name", source)).lower().endswith(".mat") and 0 in data[:4]
    if version_4 or data.startswith(b"MATLAB 5.0 MAT-file"):
        return [_mat(data)]
    return text_tables(data, encoding)


def _contents(source: Any) -> bytes:
    if isinstance(source, str | os.PathLike):
        with Path(source).expanduser().open("rb") as file:
            return _contents(file)
    if not hasattr(source, "read"):
        raise ValueError(
            f"Expected a path, an open file or a pandas DataFrame, not {type(source).__name__}. "
            "For arrays, use Record(t, u, y)."
        )
    if hasattr(source, "seekable") and source.seekable():
        _check_size(source.seek(0, os.SEEK_END))
        source.seek(0)
    parts, size = [], 0
    while part := source.read(2**24):
        parts.append(part.encode() if isinstance(part, str) else part)
        _check_size(size := size + len(part))
    if not size:
        raise ValueError("The file is empty. Export the data again.")
    return b"".join(parts)


def _check_size(size: int, state: str = "") -> None:
    if size > MAX_BYTES:
        raise ValueError(
            f"The file is too large: {size:,} bytes{state}, past the limit of {MAX_BYTES:,} "
            "(1 GiB). Save a shorter stretch, or only the columns that you need."
        )


@contextmanager
def _damaged(kind: str) -> Iterator[None]:
    """Give one message for the many errors that libraries raise on a damaged file."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and other parts that hold no data
            yield
    except Exception as error:
        raise ValueError(
            f"The {kind} file is damaged or cut short ({error}). Save or copy it again."
        ) from error


def _workbook(data: bytes, sheet: str | int | None) -> list[Table]:
    try:
        import openpyxl
    except ImportError:
        raise ImportError(
            'Reading .xlsx needs openpyxl, from the extra "excel": pip install openpyxl. '
            "Or save the sheet as CSV."
        ) from None
    with _damaged(".xlsx"):
        pages = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
    chosen = [page for i, page in enumerate(pages) if sheet in (None, i, page.title)]
    if not chosen:
        raise ValueError(f"There is no sheet {sheet!r}, only {[page.title for page in pages]}.")
    tables = []
    for page in chosen:
        with _damaged(".xlsx"):
            page.reset_dimensions()  # some programs state them wrongly
            rows = [[_cell(cell) for cell in row] for row in page.iter_rows(values_only=True)]
        try:
            numbered = partial(enumerate, rows, 1)
            tables.append(grid_table(numbered, None, sheet=page.title, comma_likely=True))
        except ValueError:
            continue  # a sheet of notes
    if not tables:
        raise ValueError(f"{NO_TABLE} Formulas count only once a spreadsheet has computed them.")
    return tables


def _cell(value: Any) -> Any:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else value


def _npz(data: bytes) -> Table:
    arrays: dict[str, Any] = {}
    with _damaged(".npz"), np.load(io.BytesIO(data), allow_pickle=False) as archive:
        for name in archive.files:
            try:
                arrays[name] = archive[name]
            except ValueError as error:
                if "pickle" not in str(error):
                    raise
                arrays[name] = None
    return _arrays(arrays, "Arrays of Python objects need pickle, and are never read.")


def _mat(data: bytes) -> Table:
    from scipy.io import loadmat

    size, at = 0, 128
    tag = struct.Struct("<II" if data[126:128] == b"IM" else ">II")
    with _damaged(".mat"):
        while data.startswith(b"MATLAB") and at + 8 <= len(data):
            kind, length = tag.unpack_from(data, at)
            if kind == 15:  # a compressed variable starts with its unpacked size
                size += tag.unpack(zlib.decompressobj().decompress(data[at + 8 : at + 999], 8))[1]
            at += 8 + length
    _check_size(size, " when unpacked")
    with _damaged(".mat"):
        variables = loadmat(io.BytesIO(data), simplify_cells=True)
    return _arrays(
        {name: value for name, value in variables.items() if not name.startswith("__")},
        "Save a MATLAB table, timetable, timeseries or iddata as plain arrays.",
    )


def _leaves(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Open structs, struct arrays and structured arrays, naming each field by its path."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {field: value[field] for field in value.dtype.names}
    if isinstance(value, dict):
        for field, inner in value.items():
            yield from _leaves(f"{name}.{field}" if name else field, inner)
    elif isinstance(value, list):
        for i, inner in enumerate(value):
            yield from _leaves(f"{name}[{i}]", inner)
    else:
        yield name, value.squeeze() if isinstance(value, np.ndarray) else value


def _arrays(arrays: dict[str, Any], advice: str) -> Table:
    """Make a column of each vector, and of each channel of a matrix: its longer axis is time."""
    names, variables, columns, skipped = [], [], [], []
    for name, array in _leaves("", arrays):
        if getattr(array, "ndim", 0) not in (1, 2) or array.dtype.kind in "OV" or not array.size:
            skipped.append(name)
            continue
        array = array.astype(str) if array.dtype.kind == "S" else array
        channels = np.atleast_2d(array.T if len(array) >= array.shape[-1] else array)
        names += [f"{name}[{k}]" for k in range(len(channels))] if array.ndim == 2 else [name]
        variables += [name] * len(channels)
        columns += list(channels)
    note = f" Left out, as no vector or matrix: {skipped[:20]}. {advice}" if skipped else ""
    if not columns:
        raise ValueError(f"No data found in the file.{note}")
    return Table(names, partial(_pick, columns), variables=variables, note=note)


def _pick(columns: list[Array], positions: list[int]) -> list[tuple[Array, Array]]:
    return [(columns[i], np.arange(len(columns[i]))) for i in positions]


def _frame(frame: Any) -> Table:
    """Read a DataFrame by its methods alone. A named or timed index follows the columns."""
    index = frame.index.to_timestamp() if hasattr(frame.index, "to_timestamp") else frame.index
    series = [frame.iloc[:, i] for i in range(frame.shape[1])]
    names = [" ".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in frame.columns]
    timed = index.dtype.kind in "mM"
    if timed or index.name is not None and str(index.name) not in names:
        series.append(index.to_series())
        names.append("index" if index.name is None or index.name in names else str(index.name))
    if frame.empty:
        raise ValueError("No data found: the DataFrame is empty.")

    def cells(column: Any) -> Array:
        if column.dtype.kind in "mM":
            zoned = getattr(column.dtype, "tz", None)
            return (column.dt.tz_convert(None) if zoned else column).to_numpy()
        if column.dtype.kind in "biuf":
            return column.to_numpy(float, na_value=np.nan)
        return np.where(column.isna(), "", column.to_numpy(object))

    def fetch(positions: list[int]) -> list[tuple[Array, Array]]:
        return [(cells(series[i]), np.arange(len(frame))) for i in positions]

    return Table([name.strip() for name in names], fetch, index=len(names) - 1 if timed else None)
