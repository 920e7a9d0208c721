"""Short runs of float32 as vectors, for compiled loops that are too short for the compiler to vectorise."""

from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def _combining(lanes: int, operation: str | None) -> Any:
    """`out[at:] = a[i:] ∘ b[j:]` over `width` entries, or a copy of `a[i:]`. The arrays are flat and
    contiguous.

    The width is from `lanes` to twice that, so two vectors that may overlap cover it. Both are read before
    either is written, which lets `out[at:]` be `a[i:]`.
    """

    @intrinsic
    def combine(typing: Any, out: Any, at: Any, a: Any, i: Any, b: Any, j: Any, width: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            vector = ir.VectorType(ir.FloatType(), lanes).as_pointer()

            def address(number: int, shift: Any) -> Any:
                array = context.make_array(signature.args[number])(context, builder, arguments[number])
                return builder.bitcast(
                    builder.gep(array.data, [builder.add(arguments[number + 1], shift)]), vector
                )

            last = arguments[6]
            shifts, values = [last.type(0), builder.sub(last, last.type(lanes))], []
            for shift in shifts:
                value = builder.load(address(2, shift), align=4)
                if operation:
                    value = getattr(builder, operation)(value, builder.load(address(4, shift), align=4))
                values.append(value)
            for shift, value in zip(shifts, values, strict=True):
                builder.store(value, address(0, shift), align=4)
            return context.get_dummy_value()

        return types.void(out, types.intp, a, types.intp, b, types.intp, types.intp), generate

    return combine


copy_4, add_4, subtract_4 = (_combining(4, operation) for operation in (None, "fadd", "fsub"))
copy_8, add_8, subtract_8 = (_combining(8, operation) for operation in (None, "fadd", "fsub"))


def _dot_of_runs(typing: Any, weights: Any, image: Any, starts: Any) -> Any:
    """The sum over k of `weights[8·k:][:8] · image[starts[k]:][:8]`, for flat and contiguous arrays."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.FloatType(), 8)
        ours, theirs, runs = (
            context.make_array(kind)(context, builder, each)
            for kind, each in zip(signature.args, arguments, strict=True)
        )
        total = cgutils.alloca_once_value(builder, vector(None))
        with cgutils.for_range(builder, runs.nitems) as loop:
            at = (
                builder.mul(loop.index, loop.index.type(8)),
                builder.load(builder.gep(runs.data, [loop.index])),
            )
            one, other = (
                builder.load(builder.bitcast(builder.gep(array.data, [start]), vector.as_pointer()), align=4)
                for array, start in zip((ours, theirs), at, strict=True)
            )
            builder.store(builder.fadd(builder.load(total), builder.fmul(one, other)), total)
        return reduce(
            builder.fadd, (builder.extract_element(builder.load(total), ir.IntType(32)(k)) for k in range(8))
        )

    return types.float32(weights, image, starts), generate


dot_of_runs: Any = intrinsic(_dot_of_runs)
