"""CSV and other text, in bounded memory.

One pass finds where the rows lie, without parsing their samples. A block then parses only its own rows.
"""

import io
import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ecgflow.errors import RecordError
from ecgflow.model.arrays import Indices
from ecgflow.reading.formats import cells, limits
from ecgflow.reading.formats.sample_files import read_bytes, shown, unpacked
from ecgflow.reading.formats.text import encoding_of
from ecgflow.reading.tabular.layout import NOT_GIVEN, Layout, find_layout
from ecgflow.reading.tabular.names import Stated, is_time, split_unit
from ecgflow.reading.tabular.table import HEAD_ROWS, HeldTable, OnPart, Rows
from ecgflow.storage.files import FileInfo, Storage
from ecgflow.storage.overlap import ahead

_HEAD_BYTES = 256 << 10
_PART_BYTES = 4 << 20
_MARK_ROWS = 4096
_NO_DIGITS = bytes(set(range(256)) - set(b"0123456789"))
_LINE_END = re.compile(rb"\r\n|\r|\n")


@dataclass(frozen=True)
class TextFile:
    """Text with one byte for each character that a row of samples can have. Positions count those bytes."""

    storage: Storage
    file: FileInfo
    wide: str = ""
    """The dtype of a character of UTF-16; empty for other encodings."""

    @property
    def size(self) -> int:
        return self.file.size // 2 if self.wide else self.file.size

    def read(self, start: int, stop: int) -> bytes:
        if not self.wide:
            return read_bytes(self.storage, self.file, start, stop)
        data = read_bytes(self.storage, self.file, 2 * start, 2 * min(stop, self.size))
        return np.frombuffer(data, self.wide).clip(max=255).astype(np.uint8).tobytes()


@dataclass(frozen=True)
class _Lines:
    """The rows in a piece of text: its lines, but for those that have nothing except `filler`."""

    data: bytes
    starts: Indices
    stops: Indices

    @classmethod
    def of(cls, data: bytes, filler: bytes) -> "_Lines":
        stops, bare = _line_ends(data), _line_ends(data.translate(None, filler))
        is_row = np.diff(bare, prepend=-1) > 1
        return cls(data, np.append(0, stops[:-1] + 1)[is_row], stops[is_row])

    def text(self, rows: Indices) -> bytes:
        """These rows, with line ends between them."""
        starts, stops = self.starts[rows], self.stops[rows]
        if len(rows) and (starts[1:] - stops[:-1]).max(initial=0) <= 2:  # nothing but line ends between them
            return self.data[starts[0] : stops[-1]].replace(b"\r", b"\n") + b"\n"
        return b"".join(
            [self.data[a:b] + b"\n" for a, b in zip(starts.tolist(), stops.tolist(), strict=True)]
        )


def _line_ends(data: bytes) -> Indices:
    codes = np.frombuffer(data, np.uint8)
    is_end = (codes == ord("\n")) | (codes == ord("\r")) if b"\r" in data else codes == ord("\n")
    return np.append(np.flatnonzero(is_end), len(data))


def _parse(text: bytes, layout: Layout, columns: Sequence[int], numbers: type | None) -> pd.DataFrame:
    """The `columns` of some rows. With `numbers=None`, a cell that should be a number and is none is NaN."""
    # The first line tells pandas how many columns there are, however short the next ones may be.
    header = layout.separator.join(map(str, range(len(layout.numeric)))).encode()
    frame = pd.read_csv(
        io.BytesIO(header + b"\n" + text),
        sep=r"\s+" if layout.separator == " " else layout.separator,
        decimal=layout.decimal,
        usecols=list(columns),
        dtype={
            str(at): numbers if layout.numeric[at] else str
            for at in columns
            if numbers or not layout.numeric[at]
        },
        na_values=NOT_GIVEN,
        index_col=False,
        skipinitialspace=True,
        low_memory=False,
        encoding_errors="replace",
    ).rename(columns=int)
    for at in columns:
        if layout.numeric[at] and frame[at].dtype.kind == "O":
            texts = frame[at].astype(str).str.replace(layout.decimal, ".")
            frame[at] = pd.to_numeric(texts, errors="coerce")
    return frame


@dataclass(frozen=True, eq=False)
class TextRows:
    """The `Rows` of a file of text.

    Attributes:
        text, layout, columns: The file, and which of its columns are read.
        filler: What an empty line may hold.
        rows, places: The numbers of some rows, and where each begins. The last pair is the end.
    """

    text: TextFile
    layout: Layout
    columns: Sequence[int]
    filler: bytes
    rows: Sequence[int]
    places: Sequence[int]

    def part(self, start: int, stop: int) -> "TextRows":
        marks = slice(bisect_right(self.rows, start) - 1, bisect_left(self.rows, stop) + 1)
        return replace(self, rows=self.rows[marks], places=self.places[marks])

    def read(self, start: int, stop: int) -> np.ndarray:
        own = self.part(start, stop)
        lines = _Lines.of(self.text.read(own.places[0], own.places[-1]), self.filler)
        rows = np.arange(start, stop) - own.rows[0]
        if (values := self._values(lines.text(rows), len(rows))) is not None:
            return values
        bad = bisect_left(
            range(len(rows)), True, key=lambda k: self._values(lines.text(rows[: k + 1]), k + 1) is None
        )
        line = self._line_at(own.places[0] + int(lines.starts[rows[bad]]))
        # The line is not quoted: it may be about the patient.
        raise RecordError(
            f"{shown(self.text.file)}: line {line:,} has something other than a number among the samples, "
            "or a quote that is not closed. Mend it, or leave the cell empty."
        )

    def _values(self, text: bytes, n_rows: int) -> np.ndarray | None:
        try:
            frame = _parse(text, self.layout, self.columns, np.float64)
        except ValueError:
            return None
        return frame[list(self.columns)].to_numpy().T if len(frame) == n_rows else None

    def _line_at(self, place: int) -> int:
        parts = (self.text.read(at, min(at + _PART_BYTES, place)) for at in range(0, place, _PART_BYTES))
        return 1 + int(
            np.sum([(part.count(b"\n"), part.count(b"\r")) for part in parts] or [(0, 0)], 0).max()
        )


class TextTable:
    """The `Table` of a file of text, which may be gzipped."""

    def __init__(self, storage: Storage, file: FileInfo) -> None:
        head = read_bytes(storage, first := unpacked(storage, file, _HEAD_BYTES + 1), 0, _HEAD_BYTES)
        if head.startswith((b"PK\x03\x04", b"\x1f\x8b")):
            raise RecordError("it is a workbook, a zip or a gzip file, under the name of a text file")
        encoding = encoding_of(head)
        is_big_endian = head.startswith(b"\xfe\xff") or encoding.endswith("be")
        self._wide = ("<u2", ">u2")[is_big_endian] if encoding.startswith("utf-16") else ""
        lines = re.split(r"\r\n|\r|\n", head.decode(encoding, errors="replace").lstrip("\ufeff"))
        is_whole = first.size <= _HEAD_BYTES
        self._layout = layout = find_layout(lines if is_whole else lines[:-1])
        self.names: Sequence[str] = layout.names
        self.units: Sequence[str] = layout.units
        self.stated, self.has_doubtful_names = layout.stated, layout.has_doubtful_names
        self._storage, self._file = storage, file
        narrow = TextFile(storage, first, self._wide).read(0, _HEAD_BYTES // (2 if self._wide else 1))
        mark = re.match(rb"\xef\xbb\xbf|\xff|", narrow)  # of the byte order
        ends = [found.end() for found in _LINE_END.finditer(narrow)]
        self._first_place = [mark.end() if mark else 0, *ends][layout.n_header_lines]
        rows = _Lines.of(narrow[self._first_place : None if is_whole else ends[-1]], self._filler(True))
        self.head = self._cells(rows, range(len(layout.numeric)), np.arange(len(rows.starts)))

    def scan(self, columns: Sequence[int], clock: int | None, on_part: OnPart) -> tuple[int, Rows]:
        file = unpacked(self._storage, self._file, limits.MAX_TEXT_BYTES + 1)
        limits.check_count(file.size, limits.MAX_TEXT_BYTES, "bytes")
        text, filler = TextFile(self._storage, file, self._wide), self._filler(clock is not None)
        rows: list[int] = []
        places: list[int] = []
        n_rows = n_filled = 0
        for place, data in self._parts(text):
            lines = _Lines.of(data, filler)
            rows += range(n_rows, n_rows + len(lines.starts), _MARK_ROWS)
            places += (place + lines.starts[::_MARK_ROWS]).tolist()
            # Empty rows and closing words after the last number are not samples.
            if last := len(data.rstrip(_NO_DIGITS)):
                n_filled = n_rows + int(np.searchsorted(lines.starts, last))
            if clock is not None:
                on_part(len(lines.starts), partial(self._stamps, lines, clock))
            n_rows += len(lines.starts)
        layout = replace(self._layout, names=(), stated=Stated())  # the rows cross shuffles
        return n_filled, TextRows(text, layout, columns, filler, [*rows, n_rows], [*places, text.size])

    def _filler(self, has_clock: bool) -> bytes:
        """Without stamps, a row of empty cells is a sample that is missing, as is `""` in a single column."""
        separator = self._layout.separator.encode()
        if has_clock:
            return b' \t\0"' + separator
        return b" \t\0,;" if len(self.names) == 1 else b" \t\0".replace(separator.strip(b" ") or b"\n", b"")

    def _parts(self, text: TextFile) -> Iterator[tuple[int, bytes]]:
        """Pieces of whole lines, each with its place."""
        place, rest = self._first_place, b""
        for data in ahead(
            lambda at: text.read(at, at + _PART_BYTES), range(place, text.size, _PART_BYTES), 2
        ):
            data = rest + data
            end = max(data.rfind(b"\n"), data.rfind(b"\r")) + 1
            limits.check_count(len(data) - end, limits.MAX_HEADER_BYTES, "characters in one line")
            yield place, data[:end]
            place, rest = place + end, data[end:]
        yield place, rest

    def _stamps(self, lines: _Lines, clock: int, rows: Indices) -> pd.Series:
        return self._cells(lines, [clock], rows)[clock]

    def _cells(self, lines: _Lines, columns: Sequence[int], rows: Indices) -> pd.DataFrame:
        try:
            frame = _parse(lines.text(rows), self._layout, columns, None)
        except ValueError:
            frame = None
        if frame is None or len(frame) != len(rows):
            raise RecordError("it has a quote that is not closed, or a cell with a line break")
        return frame


def workbook_table(storage: Storage, file: FileInfo) -> HeldTable:
    """The longest worksheet, as if it had been saved as text."""
    limits.check_count(file.size, limits.MAX_WORKBOOK_BYTES, "bytes")
    rows = max(cells.workbook_rows(read_bytes(storage, file, 0, file.size)), key=len, default=[])
    lines = ["\t".join(" ".join(cell.replace('"', "").split()) for cell in row) for row in rows]
    layout = find_layout(lines[:HEAD_ROWS])
    has_stamps = not all(layout.numeric) or any(is_time(*split_unit(name)) for name in layout.names)
    body = "\n".join(
        line or '""' for line in lines[layout.n_header_lines :] if line.strip() or not has_stamps
    )
    try:
        frame = _parse(body.rstrip('"\t\n').encode(), layout, range(len(layout.numeric)), np.float64)
    except ValueError:
        raise RecordError("it has something other than a number among the samples") from None
    columns = [frame[at] for at in frame]
    return HeldTable(columns, layout.names, layout.units, layout.stated, layout.has_doubtful_names)
