"""Tables of numbers that are stored as such: Parquet, NumPy's .npy and MATLAB's .mat."""

import io
import math
import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ecgflow.errors import EcgflowError, RecordError
from ecgflow.reading.formats import limits
from ecgflow.reading.formats.sample_files import read_bytes, shown
from ecgflow.reading.tabular.names import read_header_lines
from ecgflow.reading.tabular.table import HEAD_ROWS, PART_ROWS, HeldTable, OnPart, Rows
from ecgflow.storage.files import FileInfo, Storage
from ecgflow.storage.ranges import RangeFile

_BUFFER_BYTES = 1 << 20


@contextmanager
def _opened(storage: Storage, file: FileInfo, kind: str) -> Iterator[Any]:
    """The file, for a library to read. Each has many errors of its own for a damaged one."""
    try:
        yield RangeFile(partial(read_bytes, storage, file), file.size)
    except (EcgflowError, MemoryError):
        raise
    except Exception as error:  # its text is not passed on, since it may quote the file
        raise RecordError(
            f"{shown(file)} is no {kind} file, or is damaged ({type(error).__name__})"
        ) from error


@dataclass(frozen=True)
class ParquetRows:
    """The `Rows` of a Parquet file, whose row groups begin at `group_rows`."""

    storage: Storage
    file: FileInfo
    names: Sequence[str]
    group_rows: Sequence[int]

    def part(self, start: int, stop: int) -> "ParquetRows":
        return self

    def read(self, start: int, stop: int) -> np.ndarray:
        values = np.empty((len(self.names), stop - start))
        for at, batch in self.batches(start, stop):
            for row, name in zip(values, self.names, strict=True):
                own = batch[name].cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
                row[at - start : at - start + len(own)] = own
        return values

    def batches(self, start: int, stop: int) -> Iterator[tuple[int, pa.RecordBatch]]:
        """Rows `start` to `stop` in parts, each with its first row. A row group is read from its start."""
        groups = range(bisect_right(self.group_rows, start) - 1, bisect_left(self.group_rows, stop))
        at = self.group_rows[groups.start]
        with _opened(self.storage, self.file, "Parquet") as file:
            parquet = pq.ParquetFile(file, buffer_size=_BUFFER_BYTES, pre_buffer=False)
            for batch in parquet.iter_batches(PART_ROWS, groups, self.names, use_threads=False):
                first, at = max(start - at, 0), at + batch.num_rows
                if first < batch.num_rows:
                    begins = at - batch.num_rows + first
                    yield begins, batch.slice(first, stop - begins)
                if at >= stop:
                    return


class ParquetTable:
    """The `Table` of a Parquet file. Its key-value metadata count as header lines."""

    has_doubtful_names = False

    def __init__(self, storage: Storage, file: FileInfo) -> None:
        with _opened(storage, file, "Parquet") as opened:
            parquet = pq.ParquetFile(opened)
            schema, metadata = parquet.schema_arrow, parquet.metadata
        sizes = [metadata.row_group(group).num_rows for group in range(metadata.num_row_groups)]
        self._fields = [each.name for each in schema if not pa.types.is_nested(each.type)]
        limits.check_count(len(self._fields), limits.MAX_SIGNALS, "columns")
        if not sum(sizes) or not self._fields:
            raise RecordError("it has no rows, or no column with one number in each row")
        self._rows = partial(ParquetRows, storage, file, group_rows=[0, *accumulate(sizes)])
        self._n_rows = sum(sizes)
        head = pa.Table.from_batches(
            b for _, b in self._rows(self._fields).batches(0, min(HEAD_ROWS, sum(sizes)))
        )
        self.head = pd.DataFrame({at: _series(head[name]) for at, name in enumerate(self._fields)})
        self.names: Sequence[str] = [re.sub(r"__index_level_\d+__", "", name) for name in self._fields]
        self.units: Sequence[str] = [""] * len(self.names)
        notes = {key: value for key, value in (schema.metadata or {}).items() if key != b"pandas"}
        self.stated = read_header_lines([b"=".join(pair).decode(errors="replace") for pair in notes.items()])

    def scan(self, columns: Sequence[int], clock: int | None, on_part: OnPart) -> tuple[int, Rows]:
        if clock is not None:
            for _, batch in self._rows([self._fields[clock]]).batches(0, self._n_rows):
                on_part(batch.num_rows, lambda rows, own=batch[0]: _series(own.take(rows)))  # type: ignore[misc]
        return self._n_rows, self._rows([self._fields[at] for at in columns])


def _series(column: Any) -> pd.Series:
    return (column.cast(pa.float64()) if pa.types.is_decimal(column.type) else column).to_pandas()


@dataclass(frozen=True)
class NpyRows:
    """The `Rows` of an array of (`n_rows`, `width`) values, stored by row or else by column."""

    storage: Storage
    file: FileInfo
    first_byte: int
    dtype: np.dtype
    n_rows: int
    width: int
    is_by_row: bool
    columns: Sequence[int]

    def part(self, start: int, stop: int) -> "NpyRows":
        return self

    def read(self, start: int, stop: int) -> np.ndarray:
        if self.is_by_row:
            return (
                self._values(start * self.width, stop * self.width)
                .reshape(-1, self.width)
                .T[list(self.columns)]
            )
        return np.array(
            [self._values(at * self.n_rows + start, at * self.n_rows + stop) for at in self.columns]
        )

    def _values(self, start: int, stop: int) -> np.ndarray:
        first, last = (self.first_byte + at * self.dtype.itemsize for at in (start, stop))
        return np.frombuffer(read_bytes(self.storage, self.file, first, last), self.dtype).astype(np.float64)


class NpyTable:
    """The `Table` of a .npy file. The longer of its two axes is time. Nothing is ever unpickled."""

    has_doubtful_names = False

    def __init__(self, storage: Storage, file: FileInfo) -> None:
        with _opened(storage, file, "NumPy") as opened:
            is_first_version = np.lib.format.read_magic(opened) == (1, 0)
            read = (
                np.lib.format.read_array_header_1_0
                if is_first_version
                else np.lib.format.read_array_header_2_0
            )
            (shape, is_fortran, dtype), first_byte = read(opened), opened.tell()
        axes = [length for length in shape if length != 1] or [1]
        if dtype.kind not in "iuf" or len(axes) > 2 or min(axes) < 1:
            raise RecordError(
                f"it is shaped {shape}, or not of plain numbers: save one array of (samples, leads)"
            )
        if file.size < first_byte + math.prod(axes) * dtype.itemsize:
            raise RecordError("it is shorter than its header says")
        self._n_rows, width = max(axes), math.prod(axes) // max(axes)
        limits.check_count(width, limits.MAX_SIGNALS, "columns")
        is_by_row = (axes[0] == self._n_rows) != is_fortran
        self._rows = partial(NpyRows, storage, file, first_byte, dtype, self._n_rows, width, is_by_row)
        self.head = pd.DataFrame(self._rows(range(width)).read(0, min(HEAD_ROWS, self._n_rows)).T)
        self.names: Sequence[str] = [""] * width
        self.units: Sequence[str] = self.names
        self.stated = read_header_lines([])

    def scan(self, columns: Sequence[int], clock: int | None, on_part: OnPart) -> tuple[int, Rows]:
        for start in range(0, self._n_rows, PART_ROWS) if clock is not None else ():
            stamps = pd.Series(self._rows([clock or 0]).read(start, min(start + PART_ROWS, self._n_rows))[0])
            on_part(len(stamps), stamps.take)
        return self._n_rows, self._rows(columns)


def matlab_table(storage: Storage, file: FileInfo) -> HeldTable:
    """The longest arrays of a .mat file, in structs too. A single number or text counts as a header line."""
    from scipy.io import matlab

    limits.check_count(file.size, 8 * limits.MAX_MATLAB_VALUES, "bytes")
    with _opened(storage, file, "MATLAB") as opened:
        if matlab.matfile_version(opened)[0] > 1:
            raise RecordError("it is in MATLAB's format 7.3, which is HDF5: save it with -v7")
        opened.seek(0)
        data = io.BytesIO(opened.read())
        n_values = sum(math.prod(shape) for _, shape, _ in matlab.whosmat(data))
        limits.check_count(n_values, limits.MAX_MATLAB_VALUES, "values")
        variables = list(_variables(matlab.loadmat(data, simplify_cells=True)))
    arrays = [(name, each) for name, each in variables if each.dtype.kind in "iuf" and 0 < each.ndim <= 2]
    n_rows = max((max(each.shape) for _, each in arrays if each.size), default=0)
    columns, names = list[pd.Series](), list[str]()
    for name, array in ((name, each) for name, each in arrays if n_rows in each.shape and each.size):
        own = np.atleast_2d(array if array.shape[-1] == n_rows else array.T)
        limits.check_count(len(columns) + len(own), limits.MAX_SIGNALS, "columns")
        columns += [pd.Series(each, copy=False) for each in own]
        names += [name] if len(own) == 1 else [f"{name}{number}" for number in range(1, len(own) + 1)]
    if not columns:
        raise RecordError("it has no array of numbers")
    if len(columns) > 1 and sum(n_rows in each.shape for _, each in arrays) == 1:
        names = [""] * len(columns)  # as in a table without names, one of them may be the time
    return HeldTable(columns, names, (), read_header_lines([f"{k}={v}" for k, v in variables if not v.ndim]))


def _variables(struct: Mapping[str, Any]) -> Iterator[tuple[str, np.ndarray]]:
    for name, value in struct.items():
        if isinstance(value, dict):
            yield from _variables(value)
        elif not name.startswith("__") and not isinstance(value, list):
            yield name, np.asarray(value)
