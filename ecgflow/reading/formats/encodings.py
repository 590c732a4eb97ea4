"""How integers are packed into bytes, under the names that WFDB gives the formats.

EDF and ISHNE use format 16, and BDF format 24. wfdb's public readers take only whole files, never bytes.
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


def _signed(values: Counts, bits: int) -> Counts:
    """The lowest `bits` bits of each value, read as two's complement."""
    sign = 1 << (bits - 1)
    return ((values & (2 * sign - 1)) ^ sign) - sign


def _unpack_24(packed: Codes) -> Counts:
    low, middle, high = packed.reshape(-1, 3).T.astype(np.int32)
    return _signed(low | middle << 8 | high << 16, 24)


def _unpack_310(packed: Codes) -> Counts:
    # Each of two 16-bit words holds a value above an unused bit, and above that five bits of the third value.
    first, second = packed.view("<u2").reshape(-1, 2).T.astype(np.int32)
    values = np.column_stack([first >> 1, second >> 1, first >> 11 | second >> 11 << 5])
    return _signed(values.ravel(), 10).astype(np.int16)


def _unpack_311(packed: Codes) -> Counts:
    values = packed.view("<i4")[:, None] >> np.array([0, 10, 20], np.int32)
    return _signed(values.ravel(), 10).astype(np.int16)


ENCODINGS = {
    "8": Encoding(8, 1, 1, lambda packed: packed.view(np.int8)),
    "16": Encoding(16, 2, 1, lambda packed: packed.view("<i2")),
    "24": Encoding(24, 3, 1, _unpack_24),
    "32": Encoding(32, 4, 1, lambda packed: packed.view("<i4")),
    "61": Encoding(16, 2, 1, lambda packed: packed.view(">i2").astype(np.int16)),
    "80": Encoding(8, 1, 1, lambda packed: packed.astype(np.int16) - 128),
    "160": Encoding(16, 2, 1, lambda packed: (packed.view("<u2") ^ 0x8000).view(np.int16)),
    "212": Encoding(12, 3, 2, _unpack_212, (0, 0, 1)),
    "310": Encoding(10, 4, 3, _unpack_310, (0, 0, 1, 1)),
    "311": Encoding(10, 4, 3, _unpack_311, (0, 0, 1, 2)),
}
