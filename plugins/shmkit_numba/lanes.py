"""Eight numbers that compiled code treats as one.

The filter's loops are too short for the compiler to vectorize well by itself. LLVM maps these
operations to whatever vector registers the processor has. Nothing here checks bounds: arrays are
two-dimensional, with contiguous rows that are padded to whole `LANES`.
"""

import operator
from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import extending, types
from numba.core import cgutils

LANES = 8

_numba: Any = extending
_helpers: Any = cgutils
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    pass


_lanes = _LanesType("shmkit_lanes")
_numba.register_model(_LanesType)(
    lambda manager, kind: _numba.models.PrimitiveModel(manager, kind, _VECTOR)
)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, arguments[0])
    return _helpers.get_item_pointer(context, builder, kind, array, arguments[1:3])


def _repeated(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_VECTOR(ir.Undefined), number, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))


def _load(_: Any, array: Any, row: Any, column: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        return builder.load(builder.bitcast(address, _VECTOR.as_pointer()), align=8)

    return _lanes(array, types.intp, types.intp), emit


def _store(_: Any, array: Any, row: Any, column: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments)
        builder.store(arguments[3], builder.bitcast(address, _VECTOR.as_pointer()), align=8)

    return types.void(array, types.intp, types.intp, _lanes), emit


def _pick(_: Any, array: Any, row: Any, column: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments))

    return types.float64(array, types.intp, types.intp), emit


def _put(_: Any, array: Any, row: Any, column: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[3], _address(context, builder, signature, arguments))

    return types.void(array, types.intp, types.intp, types.float64), emit


def _repeat(_: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _repeated(builder, arguments[0])

    return _lanes(types.float64), emit


def _multiply_add(_: Any, factor: Any, value: Any, total: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        fused = _helpers.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{LANES}f64")
        first = arguments[0] if factor == _lanes else _repeated(builder, arguments[0])
        return builder.call(fused, [first, *arguments[1:]])

    return _lanes(_lanes if factor == _lanes else types.float64, _lanes, _lanes), emit


def _define(operation: Any, instruction: str) -> None:
    _numba.type_callable(operation)(
        lambda _: lambda left, right=None: _lanes if left == right == _lanes else None
    )
    _numba.lower_builtin(operation, _lanes, _lanes)(
        lambda context, builder, signature, arguments: getattr(builder, instruction)(*arguments)
    )


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")

load = _numba.intrinsic(_load)
"""``load(array, row, column)`` returns the lanes that start there."""
store = _numba.intrinsic(_store)
"""``store(array, row, column, lanes)`` writes them."""
pick = _numba.intrinsic(_pick)
"""``pick(array, row, column)`` returns one number, without testing for negative indices."""
put = _numba.intrinsic(_put)
"""``put(array, row, column, number)`` writes one."""
repeat = _numba.intrinsic(_repeat)
"""``repeat(number)`` returns it in every lane."""
multiply_add = _numba.intrinsic(_multiply_add)
"""``multiply_add(factor, lanes, total)`` is ``factor·lanes + total``; `factor` may be a number."""
