"""One complex multiply-add on eight numbers at once. Numba leaves a loop this short unvectorised."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

LANES = 8
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


@intrinsic
def add_product(typing: Any, rows: Any, to: Any, at: Any, factors: Any, real: Any, imaginary: Any) -> Any:
    """rows[to] += factor × rows[at], for a contiguous float32 array (row, real or imaginary, lane).

    The factor's parts start at the given places of the flat array `factors`.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def vectors(array: int, offset: Any = None) -> Any:
            data = context.make_array(signature.args[array])(context, builder, arguments[array]).data
            return builder.bitcast(builder.gep(data, [offset]) if offset else data, _VECTOR.as_pointer())

        def row(index: Any) -> list[Any]:
            first = builder.gep(vectors(0), [builder.add(index, index)])
            return [first, builder.gep(first, [index.type(1)])]

        target = row(arguments[1])
        places = (*target, *row(arguments[2]), vectors(3, arguments[4]), vectors(3, arguments[5]))
        x, y, a, b, c, d = (builder.load(place, align=4) for place in places)
        x = builder.fadd(x, builder.fsub(builder.fmul(a, c), builder.fmul(b, d)))
        y = builder.fadd(y, builder.fadd(builder.fmul(a, d), builder.fmul(b, c)))
        builder.store(x, target[0], align=4)
        builder.store(y, target[1], align=4)

    return types.void(rows, types.intp, types.intp, factors, types.intp, types.intp), generate
