"""Operations written straight in LLVM, where the compiler's own choice was several times slower.

It leaves a sum over the nodes scalar, and it treats `math.sqrt` as a call that may set `errno`.
Arrays here are contiguous rows of `NODES` values.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from controller.dynamics.propagator.layout import NODES

_ROW = ir.VectorType(ir.DoubleType(), NODES)


def _rows(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    return [
        builder.bitcast(context.make_array(kind)(context, builder, array).data, _ROW.as_pointer())
        for kind, array in zip(signature.args, arguments, strict=True)
    ]


def _lanes(builder: Any, vector: Any, lanes: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes)
    return builder.shuffle_vector(vector, vector, mask)


def _spread(builder: Any, row: Any, index: Any) -> Any:
    """One value of a row, in every lane."""
    values = builder.bitcast(row, ir.DoubleType().as_pointer())
    value = builder.load(builder.gep(values, [index]))
    return _lanes(
        builder, builder.insert_element(_ROW(None), value, cgutils.int32_t(0)), [0] * NODES
    )


def _multiply_add(builder: Any, left: Any, right: Any, more: Any) -> Any:
    kind = ir.FunctionType(_ROW, [_ROW] * 3)
    fused = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{NODES}f64")
    return builder.call(fused, (left, right, more))


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        root = builder.module.declare_intrinsic("llvm.sqrt", [ir.DoubleType()])
        return builder.call(root, arguments)

    return types.float64(types.float64), emit


@intrinsic
def dot(_: Any, left: Any, right: Any) -> Any:
    """Σ left[j] · right[j]."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rows = _rows(context, builder, signature, arguments)
        terms = builder.fmul(*(builder.load(row, align=8) for row in rows))
        while (half := terms.type.count // 2) > 0:
            low, high = list(range(half)), list(range(half, 2 * half))
            terms = builder.fadd(_lanes(builder, terms, low), _lanes(builder, terms, high))
        return builder.extract_element(terms, cgutils.int32_t(0))

    return types.float64(left, right), emit


@intrinsic
def combine(_: Any, result: Any, weights: Any, matrix: Any) -> Any:
    """result[j] = Σ weights[i] · matrix[i, j]."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result, weights, matrix = _rows(context, builder, signature, arguments)
        totals = [_ROW(None), _ROW(None)]  # two, so that one need not wait for the other
        for i in range(NODES):
            row = builder.load(builder.gep(matrix, [cgutils.int32_t(i)]), align=8)
            weight = _spread(builder, weights, cgutils.int32_t(i))
            totals[i % 2] = _multiply_add(builder, weight, row, totals[i % 2])
        builder.store(builder.fadd(*totals), result, align=8)
        return context.get_dummy_value()

    return types.none(result, weights, matrix), emit


@intrinsic
def horner(_: Any, result: Any, terms: Any, phases: Any) -> Any:
    """result[j] = Σ terms[n] · phases[j]ⁿ, for any number of terms."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result, terms, phases = _rows(context, builder, signature, arguments)
        count = context.make_array(signature.args[1])(context, builder, arguments[1]).nitems
        phase, total = builder.load(phases, align=8), cgutils.alloca_once_value(builder, _ROW(None))
        with cgutils.for_range(builder, count) as loop:
            term = _spread(
                builder, terms, builder.sub(builder.sub(count, count.type(1)), loop.index)
            )
            builder.store(_multiply_add(builder, builder.load(total), phase, term), total)
        builder.store(builder.load(total), result, align=8)
        return context.get_dummy_value()

    return types.none(result, terms, phases), emit


@intrinsic
def mix(_: Any, result: Any, weights: Any, matrix: Any) -> Any:
    """As `combine`, over as many rows as there are weights."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result, weights, matrix = _rows(context, builder, signature, arguments)
        count = context.make_array(signature.args[1])(context, builder, arguments[1]).nitems
        total = cgutils.alloca_once_value(builder, _ROW(None))
        with cgutils.for_range(builder, count) as loop:
            row = builder.load(builder.gep(matrix, [loop.index]), align=8)
            weight = _spread(builder, weights, loop.index)
            builder.store(_multiply_add(builder, weight, row, builder.load(total)), total)
        builder.store(builder.load(total), result, align=8)
        return context.get_dummy_value()

    return types.none(result, weights, matrix), emit


@intrinsic
def dot_down(_: Any, values: Any, matrix: Any, column: Any) -> Any:
    """Σ values[i] · matrix[i, column] for a tuple, unrolled so that a loop round it vectorises."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        cells = context.make_array(signature.args[1])(context, builder, arguments[1]).data
        column, total = arguments[2], ir.DoubleType()(0.0)
        for i, value in enumerate(cgutils.unpack_tuple(builder, arguments[0])):
            cell = builder.load(builder.gep(cells, [builder.add(column, column.type(i * NODES))]))
            total = builder.fadd(total, builder.fmul(value, cell))
        return total

    return types.float64(values, matrix, column), emit
