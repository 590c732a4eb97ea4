"""The innermost loops, as vector code.

Numba's own vector loops take 64 samples a turn and the rest one by one, so on a QRS complex or a beat they
are mostly scalar. They are also slow to compile, and are compiled again into every kernel that calls them.
Here the last vector overlaps the one before it. The plain functions say what the code does, and serve for
arrays that are not contiguous float32.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from ecgflow.dsp.compiled import bare_kernel, before_first_call
from ecgflow.model.arrays import Floats, Indices

ROWS = 4
"""So many rows of a matrix product are summed at once, so that each value that is read serves several."""


@bare_kernel
def copy(out: Floats, x: Floats) -> None:
    """out = x, over the length of `out`, which must not overlap it."""
    _copy(out, x)


@bare_kernel
def every_second(out: Floats, x: Floats) -> None:
    """out[i] = x[2 * i]. They must not overlap."""
    _every_second(out, x)


@bare_kernel
def add_scaled(total: Floats, x: Floats, scale: float) -> None:
    """total += scale * x, over the length of `total`."""
    _add_scaled(total, x, np.float32(scale))


@bare_kernel
def dot(a: Floats, b: Floats) -> float:
    """The inner product over the length of `a`."""
    return _dot(a, b)


@bare_kernel
def correlate(out: Floats, x: Floats, taps: Floats, spacing: int) -> None:
    """out[i] = sum of taps[k] * x[i + k * spacing]. `out` and `x` must not overlap."""
    _correlate(out, x, taps, spacing)


@bare_kernel
def divide(out: Floats, a: Floats, b: Floats) -> None:
    """out = a / b, over the length of `out`, which must not overlap them."""
    _divide(out, a, b)


@bare_kernel
def rectify(out: Floats, x: Floats, bias: np.float32, floor: np.float32) -> None:
    """out = max(x + bias, floor), over the length of `out`, which must not overlap `x`."""
    _rectify(out, x, bias, floor)


@bare_kernel
def sum_products(out: Floats, a: Floats, b: Floats, count: int, a_step: int, b_step: int) -> None:
    """out[i] = sum of a[i + k * a_step] * b[i + k * b_step], for `count` values of k. No overlap."""
    _sum_products(out, a, b, count, a_step, b_step)


@bare_kernel
def multiply_rows(
    out: Floats, matrix: Floats, x: Floats, starts: Indices, row: int, first: int, stop: int
) -> None:
    """out[r, i] = sum of matrix[r, k] * x[starts[k] + i] for k from `first` to `stop`, in `ROWS` rows r."""
    _multiply_rows(out, matrix, x, starts, row, first, stop)


def _copy(out: Floats, x: Floats) -> None:
    out[:] = x[: len(out)]


def _every_second(out: Floats, x: Floats) -> None:
    out[:] = x[::2][: len(out)]


def _add_scaled(total: Floats, x: Floats, scale: np.float32) -> None:
    for i in range(len(total)):
        total[i] += scale * x[i]


def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += float(a[i] * b[i])
    return total


def _correlate(out: Floats, x: Floats, taps: Floats, spacing: int) -> None:
    for i in range(len(out)):
        total = np.float32(0)
        for k in range(len(taps)):
            total += taps[k] * x[i + k * spacing]
        out[i] = total


def _divide(out: Floats, a: Floats, b: Floats) -> None:
    out[:] = a[: len(out)] / b[: len(out)]


def _rectify(out: Floats, x: Floats, bias: np.float32, floor: np.float32) -> None:
    out[:] = np.maximum(x[: len(out)] + bias, floor)


def _sum_products(out: Floats, a: Floats, b: Floats, count: int, a_step: int, b_step: int) -> None:
    out[:] = 0
    for k in range(count):
        out += a[k * a_step :][: len(out)] * b[k * b_step :][: len(out)]


def _multiply_rows(
    out: Floats, matrix: Floats, x: Floats, starts: Indices, row: int, first: int, stop: int
) -> None:
    out[row : row + ROWS] = 0
    for k in range(first, stop):
        out[row : row + ROWS] += matrix[row : row + ROWS, k : k + 1] * x[starts[k] :][: out.shape[1]]


class _Code:
    """Writes LLVM code on vectors of `lanes` floats. Arrays are numba's structures."""

    def __init__(self, builder: Any, lanes: int) -> None:
        from llvmlite import ir

        self.builder, self.lanes, self.int = builder, lanes, ir.IntType(64)
        self.vector, self.indices = (ir.VectorType(each, lanes) for each in (ir.FloatType(), ir.IntType(32)))

    def address(self, array: Any, i: Any) -> Any:
        return self.builder.bitcast(self.builder.gep(array.data, [i]), self.vector.as_pointer())

    def load(self, array: Any, i: Any) -> Any:
        return self.builder.load(self.address(array, i), align=4)

    def store(self, value: Any, array: Any, i: Any) -> None:
        self.builder.store(value, self.address(array, i), align=4)

    def spread(self, value: Any, kind: Any = None) -> Any:
        first = self.builder.insert_element((kind or self.vector)(None), value, self.int(0))
        return self.builder.shuffle_vector(first, first, self.indices(None))

    def add_product(self, total: Any, a: Any, b: Any) -> Any:
        return self.builder.fadd(total, self.builder.fmul(a, b, flags=["contract"]), flags=["contract"])

    def width(self, array: Any) -> Any:
        """The length of its last axis."""
        return self.builder.extract_value(array.shape, array.shape.type.count - 1)

    def last(self, array: Any) -> Any:
        """Where the last vector of one of its rows starts."""
        return self.builder.sub(self.width(array), self.int(self.lanes))

    def least(self, a: Any, b: Any) -> Any:
        return self.builder.select(self.builder.icmp_signed("<", a, b), a, b)

    def item(self, array: Any, i: Any) -> Any:
        return self.builder.load(self.builder.gep(array.data, [i]))

    def loop(self, stop: Any, step: int, body: Callable[[Any, Any], Any]) -> Any:
        """For i in range(0, stop, step): total = body(i, total). The total starts as zeros."""
        from numba.core import cgutils

        builder = self.builder
        total = cgutils.alloca_once_value(builder, self.vector(None))
        with cgutils.for_range_slice(builder, self.int(0), stop, self.int(step)) as (i, _):
            builder.store(body(i, builder.load(total)) or self.vector(None), total)
        return builder.load(total)

    def copy(self, out: Any, x: Any) -> None:
        self._fill(out, partial(self.load, x))

    def every_second(self, out: Any, x: Any) -> None:
        builder, lanes = self.builder, self.lanes

        def evens(i: Any) -> Any:
            # The two vectors overlap by one, so that nothing is read beyond the last value that is needed.
            pair = (self.load(x, builder.add(builder.add(i, i), self.int(k))) for k in (0, lanes - 1))
            return builder.shuffle_vector(
                *pair, self.indices([2 * k + (2 * k >= lanes) for k in range(lanes)])
            )

        self._fill(out, evens)

    def add_scaled(self, total: Any, x: Any, scale: Any) -> None:
        def added(i: Any) -> Any:
            return self.add_product(self.load(total, i), self.spread(scale), self.load(x, i))

        end = added(self.last(total))
        self.loop(self.last(total), self.lanes, lambda i, _: self.store(added(i), total, i))
        self.store(end, total, self.last(total))

    def divide(self, out: Any, a: Any, b: Any) -> None:
        self._fill(out, lambda i: self.builder.fdiv(self.load(a, i), self.load(b, i)))

    def rectify(self, out: Any, x: Any, bias: Any, floor: Any) -> None:
        builder, floors = self.builder, self.spread(floor)

        def rectified(i: Any) -> Any:
            total = builder.fadd(self.load(x, i), self.spread(bias))
            return builder.select(builder.fcmp_ordered("<", total, floors), floors, total)

        self._fill(out, rectified)

    def _fill(self, out: Any, value_at: Callable[[Any], Any]) -> None:
        def one_vector(i: Any, _: Any) -> None:
            at = self.least(i, self.last(out))
            self.store(value_at(at), out, at)

        self.loop(out.nitems, self.lanes, one_vector)

    def dot(self, a: Any, b: Any) -> Any:
        builder, last = self.builder, self.last(a)
        sums = self.loop(last, self.lanes, lambda i, s: self.add_product(s, self.load(a, i), self.load(b, i)))
        overlap = builder.trunc(
            builder.and_(builder.neg(last), self.int(self.lanes - 1)), self.indices.element
        )
        new = builder.icmp_signed(
            ">=", self.indices(list(range(self.lanes))), self.spread(overlap, self.indices)
        )
        sums = builder.select(new, self.add_product(sums, self.load(a, last), self.load(b, last)), sums)
        for bit in range(self.lanes.bit_length() - 1):
            partners = self.indices([lane ^ (1 << bit) for lane in range(self.lanes)])
            sums = builder.fadd(sums, builder.shuffle_vector(sums, sums, partners))
        return builder.extract_element(sums, self.int(0))

    def correlate(self, out: Any, x: Any, taps: Any, spacing: Any) -> None:
        builder = self.builder

        def add_tap(at: Any, k: Any, total: Any) -> Any:
            tap = self.spread(self.item(taps, k))
            return self.add_product(total, tap, self.load(x, builder.add(at, builder.mul(k, spacing))))

        self._fill(out, lambda at: self.loop(taps.nitems, 1, partial(add_tap, at)))

    def sum_products(self, out: Any, a: Any, b: Any, count: Any, a_step: Any, b_step: Any) -> None:
        builder = self.builder

        def add_term(at: Any, k: Any, total: Any) -> Any:
            pair = (self.load(x, builder.add(at, builder.mul(k, s))) for x, s in ((a, a_step), (b, b_step)))
            return self.add_product(total, *pair)

        self._fill(out, lambda at: self.loop(count, 1, partial(add_term, at)))

    def multiply_rows(
        self, out: Any, matrix: Any, x: Any, starts: Any, row: Any, first: Any, stop: Any
    ) -> None:
        from numba.core import cgutils

        builder = self.builder
        # Where fewer rows are left, the last is summed several times.
        last_row = builder.sub(builder.extract_value(out.shape, 0), self.int(1))
        rows = [self.least(builder.add(row, self.int(j)), last_row) for j in range(ROWS)]

        def one_vector(i: Any, _: Any) -> None:
            at = self.least(i, self.last(out))
            totals = [cgutils.alloca_once_value(builder, self.vector(None)) for _ in rows]
            with cgutils.for_range_slice(builder, first, stop, self.int(1)) as (k, _):
                values = self.load(x, builder.add(self.item(starts, k), at))
                for r, total in zip(rows, totals, strict=True):
                    weight = self.item(matrix, builder.add(builder.mul(r, self.width(matrix)), k))
                    builder.store(self.add_product(builder.load(total), self.spread(weight), values), total)
            for r, total in zip(rows, totals, strict=True):
                self.store(builder.load(total), out, builder.add(builder.mul(r, self.width(out)), at))

        self.loop(self.width(out), self.lanes, one_vector)


@before_first_call
def _use_vector_code() -> None:
    from numba import types

    _register(_copy, _Code.copy, (16, 1), types.none)
    _register(_every_second, _Code.every_second, (16, 1), types.none)
    _register(_add_scaled, _Code.add_scaled, (16, 1), types.none)
    _register(_divide, _Code.divide, (16, 1), types.none)
    _register(_rectify, _Code.rectify, (16, 1), types.none)
    _register(_dot, _Code.dot, (16, 1), types.float64)
    # Four sums at once hide each other's latency. The number of lanes changes no result of these.
    _register(_correlate, _Code.correlate, (64, 16, 1), types.none)
    _register(_sum_products, _Code.sum_products, (64, 16, 1), types.none)
    _register(_multiply_rows, _Code.multiply_rows, (64, 16, 1) if _has_avx512() else (16, 1), types.none)


def _has_avx512() -> bool:
    """Whether numba compiles for registers that hold `ROWS` times 64 sums."""
    import numba
    from llvmlite.binding import get_host_cpu_features

    chosen = numba.config.CPU_FEATURES  # type: ignore[attr-defined]
    with suppress(RuntimeError):
        return "+avx512f" in (get_host_cpu_features().flatten() if chosen is None else chosen)
    return False


def _register(
    plain: Callable[..., Any], write: Callable[..., Any], lanes: tuple[int, ...], returns: Any
) -> None:
    """In kernels, let `write` stand for `plain`, with the most `lanes` that the first array's rows fill."""
    from numba import types
    from numba.core import cgutils
    from numba.core.typing.templates import AbstractTemplate, infer_global
    from numba.extending import lower_builtin

    @infer_global(plain)
    class _Typing(AbstractTemplate):
        def generic(self, kinds: Any, _: Any) -> Any:
            return returns(*map(types.unliteral, kinds))

    @lower_builtin(plain, types.VarArg(types.Any))
    def _lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arrays = [kind for kind in signature.args if isinstance(kind, types.Array)]
        if any(kind.layout != "C" or kind.dtype not in (types.float32, types.int64) for kind in arrays):
            return context.compile_internal(builder, plain, signature, values)
        given = [
            context.make_array(kind)(context, builder, v) for kind, v in zip(arrays, values, strict=False)
        ]
        n, result = (
            _Code(builder, 1).width(given[0]),
            cgutils.alloca_once_value(builder, context.get_constant_null(returns)),
        )
        for shorter_than, width in pairwise((1 << 62, *lanes)):
            fits = (
                builder.icmp_signed(">=", n, n.type(width)),
                builder.icmp_signed("<", n, n.type(shorter_than)),
            )
            with builder.if_then(builder.and_(*fits)):
                if value := write(_Code(builder, width), *given, *values[len(given) :]):
                    builder.store(builder.fpext(value, result.allocated_type), result)
        return builder.load(result)
