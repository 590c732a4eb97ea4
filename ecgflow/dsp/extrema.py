"""Finding a signal's maxima and minima without branches: on noise every other one would be mispredicted."""

from typing import Any

import numpy as np

from ecgflow.dsp.compiled import bare_kernel, before_first_call

_GROUP = 8  # slopes compared at once
_SET_BITS = np.array(
    [sorted(range(_GROUP), key=lambda bit: not mask >> bit & 1) for mask in range(1 << _GROUP)], np.int32
)
"""For each byte, the places of its ones, and after them those of its zeros."""


@bare_kernel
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


@bare_kernel
def _find_changes(slopes: np.ndarray, at: np.ndarray) -> int:
    """Write the samples at which the slope is another than before, and return their count."""
    count, i = 0, 1
    while i + _GROUP <= len(slopes):
        count += _store_changes(slopes, i, at, count)
        i += _GROUP
    for last in range(i, len(slopes)):
        at[count] = last
        count += slopes[last] != slopes[last - 1]
    return count


@bare_kernel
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


def _store_changes(slopes: np.ndarray, i: int, at: np.ndarray, count: int) -> int:
    """Put at `at[count]` those of `_GROUP` samples from `i` whose slope changes; return how many they are."""
    (changes,) = np.nonzero(slopes[i : i + _GROUP] != slopes[i - 1 : i + _GROUP - 1])
    at[count : count + len(changes)] = i + changes
    return len(changes)


@before_first_call
def _use_vector_code() -> None:
    from llvmlite import ir
    from numba import types
    from numba.extending import intrinsic, overload

    @overload(_store_changes, jit_options={"forceinline": True}, strict=False)
    def _in_kernels(*_: Any) -> Any:
        return lambda slopes, i, at, count: _vector_code(slopes, i, _SET_BITS, at, count)  # type: ignore[call-arg]

    @intrinsic
    def _vector_code(_: Any, slopes: Any, i: Any, set_bits: Any, at: Any, count: Any) -> Any:
        """It writes `_GROUP` values whatever the number of changes, which numba would not think of itself."""

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            index, places = ir.IntType(64), ir.VectorType(ir.IntType(32), _GROUP)

            def group(argument: int, offset: Any) -> Any:
                data = context.make_array(signature.args[argument])(
                    context, builder, arguments[argument]
                ).data
                element = context.get_value_type(signature.args[argument].dtype)
                return builder.bitcast(
                    builder.gep(data, [offset]), ir.VectorType(element, _GROUP).as_pointer()
                )

            now = builder.load(group(0, arguments[1]), align=1)
            before = builder.load(group(0, builder.sub(arguments[1], index(1))), align=1)
            mask = builder.bitcast(builder.icmp_unsigned("!=", now, before), ir.IntType(_GROUP))
            mask = builder.zext(mask, index)
            first = builder.insert_element(
                places(None), builder.trunc(arguments[1], places.element), index(0)
            )
            first = builder.shuffle_vector(first, first, places(None))
            found = builder.load(group(2, builder.mul(mask, index(_GROUP))), align=1)
            builder.store(builder.add(first, found), group(3, arguments[4]), align=1)
            return builder.ctpop(mask)

        return types.int64(slopes, types.int64, set_bits, at, types.int64), generate
