"""Finding a signal's maxima and minima without branches: on noise every other one would be mispredicted."""

import numpy as np

from ecgflow.dsp.compiled import kernel

GROUP = 8  # slopes compared at once


@kernel
def find_extrema(x: np.ndarray, slopes: np.ndarray, at: np.ndarray, level: np.ndarray) -> int:
    """Write the position and level of each extremum and return their count. A plateau's is its middle.

    `slopes` is room for a byte a sample, and `at` for an int32 a sample and 8 more.
    """
    after, any_level = x[1:], False
    for i in range(len(after)):
        slopes[i] = (after[i] > x[i]) + 2 * (after[i] < x[i])  # 1 rising, 2 falling, 0 level
    for i in range(len(after)):
        any_level |= slopes[i] == 0
    count = _find_changes(slopes[: len(after)], at)
    if any_level:
        count = _keep_reversals(slopes[: len(after)], at[:count])
    for k in range(count):
        level[k] = x[np.uint32(at[k])]
    return count


@kernel
def _find_changes(slopes: np.ndarray, at: np.ndarray) -> int:
    """Write the samples at which the slope is another than before, and return their count."""
    count, i = 0, 1
    while i + GROUP <= len(slopes):
        count += store_changes(slopes, i, at, count)
        i += GROUP
    for last in range(i, len(slopes)):
        at[count] = last
        count += slopes[last] != slopes[last - 1]
    return count


@kernel
def _keep_reversals(slopes: np.ndarray, at: np.ndarray) -> int:
    """Turn the changes of slope into extrema: a level stretch is one only if the signal then turns back."""
    count, heading, plateau = np.uint64(0), np.int64(slopes[0]), np.int64(0)
    was_level = -np.int64(heading == 0)
    # Whether a plateau at the very start is an extremum cannot be known. These are EMD-signal's guesses.
    if heading == 0:
        heading = np.int64(slopes[-1])
    elif slopes[1] == 0:
        heading = np.int64(0)
    for k in range(len(at)):
        i = np.int64(at[k])
        slope = np.int64(slopes[np.uint64(i)])
        twice = i + (plateau & was_level) + (i & ~was_level)
        at[count] = (twice + ((twice >> 1) & 1)) >> 1  # a half rounds to even, as in EMD-signal
        count += np.uint64((heading | slope) == 3)
        was_level = ((slope | slope >> 1) & 1) - 1  # all ones or none; a comparison would become a branch
        heading, plateau = slope | (heading & was_level), i
    return int(np.int64(count))


def store_changes(slopes: np.ndarray, i: int, at: np.ndarray, count: int) -> int:
    """Put at `at[count]` those of `GROUP` samples from `i` whose slope changes; return how many they are.

    Kernels use vector code for it, which writes `GROUP` values whatever the number of changes.
    """
    (changes,) = np.nonzero(slopes[i : i + GROUP] != slopes[i - 1 : i + GROUP - 1])
    at[count : count + len(changes)] = i + changes
    return len(changes)
