"""Files of named arrays, and DataFrames. Where possible, only chosen arrays are loaded."""

import io
import math
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from ._limits import MAX_COLUMNS, check_samples, check_size, damaged
from ._table import PEEK, Cells, Table

_OBJECTS = "Save a MATLAB table, timetable, timeseries or iddata as plain arrays."
_NUMERIC = {
    b"double",
    b"single",
    b"logical",
    *(b"%sint%d" % (u, n) for u in (b"", b"u") for n in (8, 16, 32, 64)),
}
_SMALL = 2**24  # values that are loaded just to see whether they are a clock
_DEEPEST = 10  # structs within structs


class _Stored(NamedTuple):
    """An array whose shape is known before it is loaded."""

    shape: tuple[int, ...]
    dtype: np.dtype
    load: Callable[[], Array]


def npz_table(data: bytes) -> Table:
    """Read NumPy's .npz."""

    def load(member: str) -> Array:
        with damaged(".npz"), archive.open(member) as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    arrays: dict[str, Any] = {}
    with damaged(".npz"):
        archive, form = zipfile.ZipFile(io.BytesIO(data)), np.lib.format
        for member in archive.namelist():
            with archive.open(member) as file:
                first = form.read_magic(file) == (1, 0)
                header = form.read_array_header_1_0 if first else form.read_array_header_2_0
                shape, _, dtype = header(file)
            arrays[member.removesuffix(".npy")] = _Stored(
                shape, dtype, cache(partial(load, member))
            )
    return _table(arrays, "Arrays of Python objects need pickle, and are never read.")


def mat_table(data: bytes) -> Table:
    """Read a MAT-file up to version 7."""
    from scipy.io import loadmat

    size, at = 0, 128
    tag = struct.Struct("<II" if data[126:128] == b"IM" else ">II")
    with damaged(".mat"):
        while data.startswith(b"MATLAB") and at + 8 <= len(data):
            kind, length = tag.unpack_from(data, at)
            if kind == 15:  # a compressed variable starts with its unpacked size
                size += tag.unpack(zlib.decompressobj().decompress(data[at + 8 : at + 999], 8))[1]
            at += 8 + length
    check_size(size, " when unpacked")
    with damaged(".mat"):
        variables = loadmat(io.BytesIO(data), simplify_cells=True)
    return _table({name: v for name, v in variables.items() if not name.startswith("__")}, _OBJECTS)


def hdf5_table(data: bytes) -> Table:
    """Read a MAT-file of version 7.3, which is HDF5 with every array transposed."""
    try:
        import h5py
    except ImportError:
        raise ImportError(
            'Reading MATLAB 7.3 files needs h5py, from the extra "matlab": pip install h5py. '
            "Or save the file with save(filename, '-v7')."
        ) from None

    def load(dataset: Any) -> Array:
        with damaged(".mat"):
            return np.transpose(dataset[()])

    def opened(item: Any, above: tuple[Any, ...]) -> Any:
        if isinstance(item, h5py.Group):
            if "MATLAB_sparse" in item.attrs or item in above or len(above) > _DEEPEST:
                return None
            # Links and external storage lead to other files, which are never opened.
            own = (n for n in item if isinstance(item.get(n, getlink=True), h5py.HardLink))
            return {name: opened(item[name], (*above, item)) for name in own if name[0] != "#"}
        numeric = bytes(item.attrs.get("MATLAB_class", b"double")) in _NUMERIC
        if not numeric or "MATLAB_empty" in item.attrs or item.external or item.is_virtual:
            return None
        if item.dtype.kind not in "biuf" or math.prod(item.chunks or ()) > _SMALL:
            return None
        return _Stored(item.shape[::-1], item.dtype, cache(partial(load, item)))

    with damaged(".mat"):
        variables = opened(h5py.File(io.BytesIO(data), "r"), ())
    return _table(variables, _OBJECTS)


def _leaves(name: str, value: Any) -> Iterator[tuple[str, _Stored | None]]:
    """Open structs, struct arrays and structured arrays, naming each field by its path."""
    if isinstance(value, np.ndarray | np.generic | int | float):
        array = np.asarray(value)
        value = _Stored(array.shape, array.dtype, lambda: array)
    if isinstance(value, _Stored) and (fields := value.dtype.fields):
        shape, _, load = value
        value = {
            field: _Stored(shape + kind.shape, kind.base, partial(lambda f: load()[f], field))
            for field, (kind, *_) in fields.items()
        }
    if isinstance(value, dict):
        for field, inner in value.items():
            yield from _leaves(f"{name}.{field}" if name else field, inner)
    elif isinstance(value, list):
        for i, inner in enumerate(value):
            yield from _leaves(f"{name}[{i}]", inner)
    else:
        usable = isinstance(value, _Stored) and value.dtype.kind not in "OV"
        yield name, value if usable else None


def _table(arrays: dict[str, Any], advice: str) -> Table:
    """Make a column of each vector, and of each channel of a matrix: its longer axis is time."""
    names, variables, skipped, scalars = [], [], [], []
    sources: list[tuple[_Stored, int]] = []
    for name, stored in _leaves("", arrays):
        shape = [length for length in stored.shape if length != 1] if stored else [0]
        if stored and not shape and stored.dtype.kind in "iuf":
            scalars.append([name.rpartition(".")[2], str(stored.load().item())])
        count = min(shape) if len(shape) == 2 else 1
        if not stored or len(shape) not in (1, 2) or 0 in shape or count > MAX_COLUMNS:
            skipped.append(name)
            continue
        names += [f"{name}[{k}]" for k in range(count)] if len(shape) == 2 else [name]
        variables += [name] * count
        sources += [(stored, k) for k in range(count)]
    note = f" Left out, as no vector or matrix: {skipped[:20]}. {advice}" if skipped else ""
    if not names:
        raise ValueError(f"No data found in the file.{note}")

    def column(i: int) -> Array:
        stored, k = sources[i]
        check_size(math.prod(stored.shape) * stored.dtype.itemsize, " when unpacked")
        array = stored.load().squeeze()
        values = np.atleast_2d(array.T if len(array) >= array.shape[-1] else array)[k]
        return np.strings.decode(values, "latin-1") if values.dtype.kind == "S" else values

    def fetch(positions: list[int], asked: int, clock: int | None) -> Cells:
        chosen = [sources[i][0] for i in positions]
        widest = max(
            stored.dtype.itemsize * (4 if stored.dtype.kind == "S" else 1) for stored in chosen
        )
        check_samples(max(max(stored.shape) for stored in chosen), len(positions), widest)
        return [(cells := column(i), np.arange(len(cells))) for i in positions], {}

    def peek(i: int) -> list[str]:
        stored = sources[i][0]
        small = math.prod(stored.shape) * max(stored.dtype.itemsize, 8) <= 8 * _SMALL
        return [str(cell) for cell in column(i)[:PEEK]] if small else []

    return Table(names, fetch, peek, variables=variables, preamble=scalars, note=note)


def frame_table(frame: Any) -> Table:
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

    def fetch(positions: list[int], asked: int, clock: int | None) -> Cells:
        return [(cells(series[i]), np.arange(len(frame))) for i in positions], {}

    def peek(i: int) -> list[str]:
        return [str(cell) for cell in cells(series[i].iloc[:PEEK])]

    names = [name.strip() for name in names]
    return Table(names, fetch, peek, index=len(names) - 1 if timed else None)
