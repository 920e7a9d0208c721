"""Products of matrices with a few dozen rows. BLAS spends about half of their time on packing them."""

from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .compiling import kernel


def _lanes() -> int:
    try:
        features = binding.get_host_cpu_features()
    except RuntimeError:
        return 4
    return 16 if features.get("avx512f") else 8 if features.get("avx") else 4


# A tile's sums fill twelve vector registers, which leaves a few for its factors.
_LANES, _ROWS = _lanes(), 6
_COLUMNS = 2 * _LANES
# Callers leave out the first argument.
_intrinsic: Any = intrinsic


@_intrinsic
def _tile(typing: Any, a: Any, a_row: Any, b: Any, b_row: Any, out: Any, out_row: Any, depth: Any) -> Any:
    """`_ROWS` × `_COLUMNS` entries of a product, with the arguments of `product`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, index = ir.VectorType(ir.FloatType(), _LANES), arguments[6].type
        first_lane = ir.Constant(ir.VectorType(ir.IntType(32), _LANES), None)

        def address(number: int, row: Any, column: Any) -> Any:
            array = context.make_array(signature.args[number])(context, builder, arguments[number])
            return builder.gep(array.data, [builder.add(builder.mul(row, arguments[number + 1]), column)])

        def vector_at(number: int, row: Any, half: int) -> Any:
            return builder.bitcast(address(number, row, index(half * _LANES)), vector.as_pointer())

        sums = {
            (row, half): cgutils.alloca_once_value(builder, vector(None))
            for row in range(_ROWS)
            for half in (0, 1)
        }
        with cgutils.for_range(builder, arguments[6]) as loop:
            halves = [builder.load(vector_at(2, loop.index, half), align=4) for half in (0, 1)]
            for (row, half), total in sums.items():
                factor = builder.insert_element(
                    vector(None), builder.load(address(0, index(row), loop.index)), index(0)
                )
                term = builder.fmul(
                    builder.shuffle_vector(factor, factor, first_lane), halves[half], flags=["contract"]
                )
                builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
        for (row, half), total in sums.items():
            builder.store(builder.load(total), vector_at(4, index(row), half), align=4)
        return context.get_dummy_value()

    return types.void(a, types.intp, b, types.intp, out, types.intp, types.intp), generate


@kernel
def product(
    a: np.ndarray,
    a_row: int,
    b: np.ndarray,
    b_row: int,
    out: np.ndarray,
    out_row: int,
    rows: int,
    columns: int,
    depth: int,
) -> None:
    """out = a·b, in float32. Each matrix starts a flat array, and is followed by the step from row to row."""
    if rows < _ROWS or columns < _COLUMNS:
        for row in range(rows):
            line = out[row * out_row :]
            line[:columns] = 0
            for k in range(depth):
                factor, other = a[row * a_row + k], b[k * b_row :]
                for column in range(columns):
                    line[column] += factor * other[column]
        return
    # The last tile along each axis overlaps the one before it.
    for next_column in range(0, columns, _COLUMNS):
        column = min(next_column, columns - _COLUMNS)
        for next_row in range(0, rows, _ROWS):
            row = min(next_row, rows - _ROWS)
            _tile(a[row * a_row :], a_row, b[column:], b_row, out[row * out_row + column :], out_row, depth)
