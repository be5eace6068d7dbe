"""The product of small float32 matrices, for kernels. At these sizes BLAS loses much to its overheads."""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..support.jit import kernel

# A tile's sums fill twelve of AVX2's sixteen registers. LLVM splits the vectors to suit any processor.
_ROWS, COLUMNS = 6, 16
# What is stored: the product, its positive part, it plus `other`, or it where `other` is positive.
PLAIN, RELU, ADD, GATE = range(4)


@kernel
def multiply(
    out: np.ndarray, left: np.ndarray, right: np.ndarray, other: np.ndarray, depth: int, width: int, mode: int
) -> None:
    """`out[:, :width] = left[:, :depth] @ right[:depth, :width]`, finished as `mode` says.

    `width` is rounded up to whole tiles, for which the rows of all but `left` must have room.
    """
    for column in range(0, width, COLUMNS):
        for row in range(0, len(out), _ROWS):
            _tile(out, left, right, other, row, column, depth, mode)  # type: ignore[call-arg]


@intrinsic
def _tile(
    _: Any, out: Any, left: Any, right: Any, other: Any, row: Any, column: Any, depth: Any, mode: Any
) -> Any:
    """Written as LLVM instructions, because Numba's own loops would not keep the sums in registers."""
    return types.void(out, left, right, other, *[types.intp] * 4), _emit_tile


def _emit_tile(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    kinds, (row, column, depth, mode) = signature.args[:4], arguments[4:]
    arrays = [context.make_array(kind)(context, builder, arguments[at]) for at, kind in enumerate(kinds)]
    out, left, right, other = range(4)
    vector, whole = ir.VectorType(ir.FloatType(), COLUMNS), row.type
    zeros, first_lane = vector(None), ir.VectorType(ir.IntType(32), COLUMNS)(None)
    multiply_add = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(vector, [vector] * 3), f"llvm.fmuladd.v{COLUMNS}f32"
    )

    def place(array: int, *index: Any) -> Any:
        return cgutils.get_item_pointer(context, builder, kinds[array], arrays[array], index)

    def lanes(array: int, line: Any) -> Any:
        return builder.bitcast(place(array, line, column), vector.as_pointer())

    # A tile that overhangs the matrix repeats its last row.
    last = builder.sub(builder.extract_value(arrays[out].shape, 0), whole(1))
    rows = [builder.add(row, whole(offset)) for offset in range(_ROWS)]
    rows = [builder.select(builder.icmp_signed("<", each, last), each, last) for each in rows]
    sums = [(each, cgutils.alloca_once_value(builder, zeros)) for each in rows]
    with cgutils.for_range(builder, depth) as loop:
        line = builder.load(lanes(right, loop.index), align=4)
        for each, total in sums:
            factor = builder.insert_element(zeros, builder.load(place(left, each, loop.index)), whole(0))
            factors = builder.shuffle_vector(factor, factor, first_lane)
            builder.store(builder.call(multiply_add, [factors, line, builder.load(total)]), total)

    finishes = {
        RELU: lambda total, _: builder.select(builder.fcmp_ordered("<", total, zeros), zeros, total),
        ADD: builder.fadd,
        GATE: lambda total, gate: builder.select(builder.fcmp_ordered(">", gate, zeros), total, zeros),
    }
    for chosen, finish in finishes.items():
        with builder.if_then(builder.icmp_signed("==", mode, whole(chosen))):
            for each, total in sums:
                builder.store(finish(builder.load(total), builder.load(lanes(other, each), align=4)), total)
    for each, total in sums:
        builder.store(builder.load(total), lanes(out, each), align=4)
