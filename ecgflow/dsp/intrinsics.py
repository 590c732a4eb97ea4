"""Vector code that stands, in kernels, for the functions of vectors.py and for two loops of the EMD.

Numba's own vector loops take 64 samples a turn and the rest one by one, so on a QRS complex or a beat they
are mostly scalar. They are also slow to compile. Here the last vector overlaps the one before it. Importing
this module imports numba, and registers the code through numba's low-level extension API.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial, wraps
from itertools import pairwise
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from llvmlite.binding import get_host_cpu_features
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, overload, type_callable

from ecgflow.dsp import extrema, sifting, vectors
from ecgflow.dsp.vectors import ROWS

_SET_BITS = np.argsort(
    ~np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], 1, bitorder="little"), kind="stable"
)
"""For each byte, the places of its ones, and after them those of its zeros."""


class _Code:
    """Writes LLVM code on vectors of `lanes` elements, by default float32. Arrays are numba's structures."""

    def __init__(self, builder: Any, lanes: int, element: Any = None) -> None:
        self.builder, self.lanes, self.int = builder, lanes, ir.IntType(64)
        self.vector = ir.VectorType(element or ir.FloatType(), lanes)
        self.indices = ir.VectorType(ir.IntType(32), lanes)

    def address(self, array: Any, i: Any) -> Any:
        return self.builder.bitcast(self.builder.gep(array.data, [i]), self.vector.as_pointer())

    def load(self, array: Any, i: Any) -> Any:
        return self.builder.load(self.address(array, i), align=1)

    def store(self, value: Any, array: Any, i: Any) -> None:
        self.builder.store(value, self.address(array, i), align=1)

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


def _has_avx512() -> bool:
    """Whether numba compiles for registers that hold `ROWS` times 64 sums."""
    chosen = numba.config.CPU_FEATURES  # type: ignore[attr-defined]
    with suppress(RuntimeError):
        return "+avx512f" in (get_host_cpu_features().flatten() if chosen is None else chosen)
    return False


def _register(
    plain: Callable[..., Any], write: Callable[..., Any], lanes: tuple[int, ...], returns: Any = types.none
) -> None:
    """Let `write` stand for `plain`, with the most `lanes` that the first array's rows fill."""

    def suits(*kinds: Any) -> bool:
        arrays = (kind for kind in kinds if isinstance(kind, types.Array))
        return all(kind.layout == "C" and kind.dtype in (types.float32, types.int64) for kind in arrays)

    overload(plain, {"forceinline": True}, strict=False)(lambda *kinds: None if suits(*kinds) else plain)
    type_callable(plain)(lambda _: wraps(plain)(lambda *kinds: returns if suits(*kinds) else None))

    @lower_builtin(plain, types.VarArg(types.Any))
    def _lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = [_argument(context, builder, *each) for each in zip(signature.args, values, strict=True)]
        n = _Code(builder, 1).width(given[0])
        result = cgutils.alloca_once_value(builder, context.get_constant_null(returns))
        for shorter_than, width in pairwise((1 << 62, *lanes)):
            fits = (
                builder.icmp_signed(">=", n, n.type(width)),
                builder.icmp_signed("<", n, n.type(shorter_than)),
            )
            with builder.if_then(builder.and_(*fits)):
                if value := write(_Code(builder, width), *given):
                    builder.store(builder.fpext(value, result.allocated_type), result)
        return builder.load(result)


def _argument(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """An array as numba's structure, a float as a float32, and an integer as an int64."""
    if not isinstance(kind, types.Array):
        return context.cast(builder, value, kind, types.float32 if kind in types.real_domain else types.int64)
    return context.make_array(kind)(context, builder, value)


_register(vectors.copy, _Code.copy, (16, 1))
_register(vectors.every_second, _Code.every_second, (16, 1))
_register(vectors.add_scaled, _Code.add_scaled, (16, 1))
_register(vectors.divide, _Code.divide, (16, 1))
_register(vectors.rectify, _Code.rectify, (16, 1))
_register(vectors.dot, _Code.dot, (16, 1), types.float64)
# Four sums at once hide each other's latency. The number of lanes changes no result of these.
_register(vectors.correlate, _Code.correlate, (64, 16, 1))
_register(vectors.sum_products, _Code.sum_products, (64, 16, 1))
_register(vectors.multiply_rows, _Code.multiply_rows, (64, 16, 1) if _has_avx512() else (16, 1))


type_callable(vectors.borrowed)(lambda _: lambda x: x)
type_callable(extrema.store_changes)(lambda _: lambda slopes, i, at, count: types.int64)
type_callable(sifting.subtract_cubic)(lambda _: lambda x, out, i, t, c0, c1, c2, c3: types.none)


@lower_builtin(vectors.borrowed, types.Array)
def _borrowed(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.return_type)(context, builder, values[0])
    array.meminfo = array.meminfo.type(None)
    return array._getvalue()


@lower_builtin(extrema.store_changes, types.VarArg(types.Any))
def _store_changes(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    slopes, at = (context.make_array(signature.args[k])(context, builder, values[k]) for k in (0, 2))
    i, count, width = values[1], values[3], extrema.GROUP
    bytes_, places = _Code(builder, width, ir.IntType(8)), _Code(builder, width, ir.IntType(32))
    now, before = bytes_.load(slopes, i), bytes_.load(slopes, builder.sub(i, i.type(1)))
    mask = builder.zext(builder.bitcast(builder.icmp_unsigned("!=", now, before), ir.IntType(width)), i.type)
    kind = types.Array(types.int32, 2, "C")
    table = context.make_constant_array(builder, kind, _SET_BITS.astype(np.int32))
    found = places.load(context.make_array(kind)(context, builder, table), builder.mul(mask, i.type(width)))
    places.store(builder.add(places.spread(builder.trunc(i, ir.IntType(32))), found), at, count)
    return builder.ctpop(mask)


@lower_builtin(sifting.subtract_cubic, types.VarArg(types.Any))
def _subtract_cubic(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Numba vectorises only long loops, and on noise the knots are two samples apart."""
    x, out = (context.make_array(signature.args[k])(context, builder, values[k]) for k in (0, 1))
    i, t, *coefficients = values[2:]
    code = _Code(builder, sifting.LANES, coefficients[0].type)
    steps = code.vector([float(k) for k in range(sifting.LANES)])
    times = builder.fadd(code.spread(builder.sitofp(t, code.vector.element)), steps)
    cubic = code.spread(coefficients.pop())
    for coefficient in reversed(coefficients):
        cubic = code.add_product(code.spread(coefficient), cubic, times)
    code.store(builder.fsub(code.load(x, i), cubic), out, i)
    return context.get_dummy_value()
