"""Tell a file's format from its content, check its size, and open it with the right library."""

import io
import os
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ._arrays import frame_table, hdf5_table, mat_table, npz_table
from ._limits import check_size, damaged
from ._table import Table
from ._text import text_tables
from ._workbook import sheet_tables

_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password. Save it as plain .xlsx.",
    b"# Created by Octave": "in Octave's text format. Save it with save(filename, '-v7').",
    b"\x1f\x8b": "compressed with gzip. Unpack it first.",
    b"\x80\x04\x95": "a pickle, which could run code when read. Save it as CSV or .npz.",
    b"\x80\x05\x95": "a pickle, which could run code when read. Save it as CSV or .npz.",
}


def open_tables(source: Any, encoding: str | None, sheet: str | int | None) -> Iterable[Table]:
    """Return each way to read `source`: one table, or one for each sheet or code page."""
    if hasattr(source, "iloc") and hasattr(source, "columns"):
        return [frame_table(source)]
    data = _contents(source)
    for start, what in _REFUSED.items():
        if data.startswith(start):
            raise ValueError(f"The file is {what}")
    if data.startswith(b"PK\x03\x04"):
        with damaged(".xlsx or .npz"), zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = {member.filename: member.file_size for member in archive.infolist()}
        check_size(sum(members.values()), " when unpacked")
        if "xl/workbook.xml" in members:
            return sheet_tables(data, sheet)
        if all(name.endswith(".npy") for name in members):
            return [npz_table(data)]
        raise ValueError("The file is an archive, but not .xlsx or .npz. Save it as one of those.")
    version_4 = str(getattr(source, "name", source)).lower().endswith(".mat") and 0 in data[:4]
    if version_4 or data.startswith(b"MATLAB 5.0 MAT-file"):
        return [mat_table(data)]
    if data.startswith(b"MATLAB 7.3"):
        return [hdf5_table(data)]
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
        check_size(source.seek(0, os.SEEK_END))
        source.seek(0)
    parts, size = [], 0
    while part := source.read(2**24):
        parts.append(part.encode() if isinstance(part, str) else part)
        check_size(size := size + len(part))
    if not size:
        raise ValueError("The file is empty. Export the data again.")
    return b"".join(parts)
