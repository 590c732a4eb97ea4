"""How integers are packed into bytes, under the names that WFDB gives the formats.

EDF and ISHNE use format 16, and BDF format 24.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgflow.dsp.compiled import kernel
from ecgflow.model.arrays import Codes

Counts = NDArray[np.signedinteger[Any]]
"""Numbers as the recorder stored them."""


@dataclass(frozen=True)
class Encoding:
    """A storage format. `unpack` turns whole groups of bytes into numbers of `bits` bits."""

    bits: int
    group_bytes: int
    group_values: int
    """The smallest run of whole bytes that holds whole values."""
    unpack: Callable[[Codes], Counts]
    last_values: tuple[int, ...] = (0, 0, 0, 0)
    """How many values an incomplete group holds, by its number of bytes."""

    def values_in(self, n_bytes: int) -> int:
        """How many whole values `n_bytes` bytes hold."""
        groups, rest = divmod(max(n_bytes, 0), self.group_bytes)
        return groups * self.group_values + self.last_values[rest]


@kernel
def _unpack_pairs(packed: Codes, counts: NDArray[np.int16]) -> None:
    for i in range(len(packed) // 3):
        low, middle, high = np.int32(packed[3 * i]), np.int32(packed[3 * i + 1]), np.int32(packed[3 * i + 2])
        counts[2 * i] = ((low | (middle & 0x0F) << 8) ^ 0x800) - 0x800
        counts[2 * i + 1] = ((high | (middle & 0xF0) << 4) ^ 0x800) - 0x800


def _unpack_212(packed: Codes) -> Counts:
    # The format of most Holter databases, so it has a kernel in place of wfdb's array expressions.
    counts = np.empty(len(packed) // 3 * 2, np.int16)
    _unpack_pairs(packed, counts)
    return counts


def _by_wfdb(name: str, bits: int, group_bytes: int, group_values: int, last: tuple[int, ...]) -> Encoding:
    def unpack(packed: Codes) -> Counts:
        # wfdb's public readers open files themselves, read ahead on S3 and parse the header at each call.
        from wfdb.io._signal import _blocks_to_samples

        return _blocks_to_samples(packed, len(packed) // group_bytes * group_values, name)

    return Encoding(bits, group_bytes, group_values, unpack, last)


ENCODINGS = {
    "8": Encoding(8, 1, 1, lambda packed: packed.view(np.int8)),
    "16": Encoding(16, 2, 1, lambda packed: packed.view("<i2")),
    "24": _by_wfdb("24", 24, 3, 1, (0, 0, 0)),
    "32": Encoding(32, 4, 1, lambda packed: packed.view("<i4")),
    "61": Encoding(16, 2, 1, lambda packed: packed.view(">i2").astype(np.int16)),
    "80": Encoding(8, 1, 1, lambda packed: packed.astype(np.int16) - 128),
    "160": Encoding(16, 2, 1, lambda packed: (packed.view("<u2") ^ 0x8000).view(np.int16)),
    "212": Encoding(12, 3, 2, _unpack_212, (0, 0, 1)),
    "310": _by_wfdb("310", 10, 4, 3, (0, 0, 1, 1)),
    "311": _by_wfdb("311", 10, 4, 3, (0, 0, 1, 2)),
}
