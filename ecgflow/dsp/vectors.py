"""The innermost loops, as vector code.

Numba's own vector loops take 64 samples a turn and the rest one by one, so on a QRS complex or a beat they
are mostly scalar. They are also slow to compile, and are compiled again into every kernel that calls them.
Here the last vector overlaps the one before it. The plain functions say what the code does, and serve for
arrays that are not contiguous float32.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ecgflow.dsp.compiled import bare_kernel, before_first_call
from ecgflow.model.arrays import Floats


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

    def last(self, array: Any) -> Any:
        """Where the array's last vector starts."""
        return self.builder.sub(array.nitems, self.int(self.lanes))

    def loop(self, stop: Any, step: int, body: Callable[[Any, Any], Any]) -> Any:
        """For i in range(0, stop, step): total = body(i, total). The total starts as zeros."""
        from numba.core import cgutils

        builder = self.builder
        total = cgutils.alloca_once_value(builder, self.vector(None))
        with cgutils.for_range_slice(builder, self.int(0), stop, self.int(step)) as (i, _):
            builder.store(body(i, builder.load(total)) or self.vector(None), total)
        return builder.load(total)

    def add_scaled(self, total: Any, x: Any, scale: Any) -> None:
        def added(i: Any) -> Any:
            return self.add_product(self.load(total, i), self.spread(scale), self.load(x, i))

        end = added(self.last(total))
        self.loop(self.last(total), self.lanes, lambda i, _: self.store(added(i), total, i))
        self.store(end, total, self.last(total))

    def divide(self, out: Any, a: Any, b: Any) -> None:
        self._fill(out, lambda i: self.builder.fdiv(self.load(a, i), self.load(b, i)))

    def _fill(self, out: Any, value_at: Callable[[Any], Any]) -> None:
        def one_vector(i: Any, _: Any) -> None:
            at = self.builder.select(self.builder.icmp_signed("<", i, self.last(out)), i, self.last(out))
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
            tap = self.spread(builder.load(builder.gep(taps.data, [k])))
            return self.add_product(total, tap, self.load(x, builder.add(at, builder.mul(k, spacing))))

        self._fill(out, lambda at: self.loop(taps.nitems, 1, partial(add_tap, at)))


@before_first_call
def _use_vector_code() -> None:
    from numba import types

    _register(_add_scaled, _Code.add_scaled, 16, types.none)
    _register(_divide, _Code.divide, 16, types.none)
    _register(_dot, _Code.dot, 16, types.float64)
    _register(_correlate, _Code.correlate, 64, types.none)  # four sums at once hide each other's latency


def _register(plain: Callable[..., Any], write: Callable[..., Any], lanes: int, returns: Any) -> None:
    """In kernels, let `write` stand for `plain`: with one lane if the first array is under `lanes` long."""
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
        if any(kind.layout != "C" or kind.dtype != types.float32 for kind in arrays):
            return context.compile_internal(builder, plain, signature, values)
        given = [
            context.make_array(kind)(context, builder, v) for kind, v in zip(arrays, values, strict=False)
        ]
        n, result = given[0].nitems, cgutils.alloca_once_value(builder, context.get_constant_null(returns))
        for width, shorter_than in ((lanes, 1 << 62), (1, lanes)):
            fits = (
                builder.icmp_signed(">=", n, n.type(width)),
                builder.icmp_signed("<", n, n.type(shorter_than)),
            )
            with builder.if_then(builder.and_(*fits)):
                if value := write(_Code(builder, width), *given, *values[len(given) :]):
                    builder.store(builder.fpext(value, result.allocated_type), result)
        return builder.load(result)
