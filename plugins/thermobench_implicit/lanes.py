"""One complex multiply-add on eight numbers at once. Numba leaves a loop this short unvectorised."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

LANES = 8
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


@intrinsic
def add_product(typing: Any, rows: Any, to: Any, factors: Any, by: Any, at: Any) -> Any:
    """rows[to] += factors[by] * rows[at], on contiguous float32 arrays (row, real or imaginary, lane)."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def parts(array: int, index: int) -> list[Any]:
            data = context.make_array(signature.args[array])(context, builder, arguments[array]).data
            row = builder.bitcast(data, ir.ArrayType(_VECTOR, 2).as_pointer())
            return [builder.gep(row, [arguments[index], ir.IntType(32)(part)]) for part in (0, 1)]

        target = parts(0, 1)
        real, imaginary, a, b, c, d = (
            builder.load(p, align=4) for p in (*target, *parts(2, 3), *parts(0, 4))
        )
        real = builder.fadd(real, builder.fsub(builder.fmul(a, c), builder.fmul(b, d)))
        imaginary = builder.fadd(imaginary, builder.fadd(builder.fmul(a, d), builder.fmul(b, c)))
        builder.store(real, target[0], align=4)
        builder.store(imaginary, target[1], align=4)

    return types.void(rows, types.intp, factors, types.intp, types.intp), generate
