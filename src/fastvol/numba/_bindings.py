"""Functions of the C interface, callable both from Python and from Numba's compiled code."""

from __future__ import annotations

import ctypes
from typing import TYPE_CHECKING, Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.extending import intrinsic, overload

from fastvol._arrays.kinds import signs_or_zero
from fastvol.capi import __pyx_capi__

if TYPE_CHECKING:
    from collections.abc import Callable

_CAPSULE_NAME = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
    ("PyCapsule_GetName", ctypes.pythonapi)
)
_CAPSULE_POINTER = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_CTYPES: dict[Any, Any] = {types.float64: ctypes.c_double, types.intc: ctypes.c_int}


def bind(
    name: str, input_count: int, *, returns: bool = True, fills: tuple[Any, int] | None = None
) -> Callable[[tuple[Any, ...]], tuple[float, Any]]:
    """A function from a tuple of numbers to (the double returned or 0, the values filled).

    `fills` is the Numba type and the length of an array that is the C function's last argument.
    """
    capsule = __pyx_capi__[name]
    address = _CAPSULE_POINTER(capsule, _CAPSULE_NAME(capsule))
    item, length = fills or (types.float64, 0)
    array_type = _CTYPES[item] * length
    prototype = ctypes.CFUNCTYPE(
        ctypes.c_double if returns else None,
        *[ctypes.c_double] * input_count,
        *[ctypes.POINTER(_CTYPES[item])] * bool(fills),
    )
    function = prototype(address)

    def call(inputs: tuple[Any, ...]) -> tuple[float, Any]:
        filled = array_type()
        numbers = [ctypes.c_double(value) for value in inputs]
        value = function(*numbers, filled) if fills else function(*numbers)
        return value if returns else 0.0, tuple(filled)

    # Compiled code refers to a symbol and not to an address, so that Numba can cache it on disk.
    symbol = f"fastvol_{name}"
    binding.add_symbol(symbol, address)
    native = _intrinsic(symbol, returns, item, length)
    overload(call)(lambda inputs: lambda inputs: native(inputs))
    return call


def _intrinsic(symbol: str, returns: bool, item: Any, length: int) -> Any:
    result_type = types.Tuple([types.float64, types.UniTuple(item, length)])

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        given = zip(cgutils.unpack_tuple(builder, arguments[0]), signature.args[0], strict=True)
        values = [context.cast(builder, value, source, types.float64) for value, source in given]
        array = cgutils.alloca_once(builder, context.get_value_type(result_type[1]))
        if length:
            values.append(cgutils.gep_inbounds(builder, array, 0, 0))
        prototype = ir.FunctionType(
            ir.DoubleType() if returns else ir.VoidType(), [value.type for value in values]
        )
        function = cgutils.get_or_insert_function(builder.module, prototype, symbol)
        returned = builder.call(function, values)
        first = returned if returns else ir.Constant(ir.DoubleType(), 0.0)
        return context.make_tuple(builder, result_type, [first, builder.load(array)])

    def resolve(context: Any, inputs: Any) -> Any:
        for each in inputs:
            number = each.type if isinstance(each, types.Optional) else each
            if not isinstance(number, types.Float | types.Integer):
                raise TypingError(f"fastvol.numba takes one real number an argument, got {each}")
        return result_type(inputs), generate

    return intrinsic(resolve)


def sign_of(kind: Any) -> Any:
    """A word as +1, −1, or 0 if it is no option kind. A number is left for the kernel to judge."""
    return float(signs_or_zero(np.array(kind, object))) if isinstance(kind, str) else kind


@overload(sign_of, strict=False)  # type: ignore[untyped-decorator]
def _compiled_sign_of(kind: Any) -> Any:
    if isinstance(kind, types.UnicodeCharSeq):
        return lambda kind: sign_of(str(kind))
    if not isinstance(kind, types.UnicodeType):
        return lambda kind: kind
    # Indexing and `lower` would allocate a string for each option, and are slow to compile.
    from numba.cpython.unicode import _get_code_point

    def sign_of_word(kind: str) -> float:
        if len(kind) > 4:
            return 0.0
        word = 0
        for position in range(len(kind)):  # setting bit 5 lowers a letter's case
            word = word << 8 | min(_get_code_point(kind, position), 255) | 32
        is_call = (word == 0x63) | (word == 0x63616C6C)  # "c", "call"
        is_put = (word == 0x70) | (word == 0x707574)  # "p", "put"
        return 1.0 * is_call - 1.0 * is_put

    return sign_of_word
