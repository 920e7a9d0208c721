"""Short runs of float32 as vectors, for compiled loops that are too short for the compiler to vectorise."""

from typing import Any

from llvmlite import ir
from numba import types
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
