"""Single numbers that act as numba's do.

numba reckons in 64 bits whatever an array holds, and counts a boolean as 0 or 1. So do Python's own numbers, and
NumPy's do not. What is left is here: unsigned wrapping, division by zero, powers, and the C library's functions.
"""

import ctypes
import math
import operator
import sys
from collections.abc import Callable, Iterable
from functools import cache, reduce
from typing import Any

import numpy as np

_ALL_BITS = 2**64 - 1
_MOST_SQUARINGS = 0x10000  # numba leaves a larger whole exponent to `pow`


def _wrapping(operation: Callable[[int, Any], Any], keeps_type: bool = False) -> Callable:
    def method(self: int, other: Any) -> Any:
        result = operation(self, other)
        if result is NotImplemented:
            return result
        if keeps_type or type(other) is Unsigned:
            return Unsigned(result & _ALL_BITS)
        if not -(2**63) <= result < 2**63:  # signed or not, by the width of the array that `other` came from
            raise OverflowError("a uint64 met another kind of integer")
        return result

    return method


class Unsigned(int):
    """A uint64."""

    __slots__ = ()
    __add__, __sub__, __mul__ = _wrapping(int.__add__), _wrapping(int.__sub__), _wrapping(int.__mul__)
    __radd__, __rsub__, __rmul__ = _wrapping(int.__radd__), _wrapping(int.__rsub__), _wrapping(int.__rmul__)
    __and__, __or__, __xor__ = _wrapping(int.__and__), _wrapping(int.__or__), _wrapping(int.__xor__)
    __rand__, __ror__, __rxor__ = _wrapping(int.__rand__), _wrapping(int.__ror__), _wrapping(int.__rxor__)
    __floordiv__, __mod__ = _wrapping(int.__floordiv__), _wrapping(int.__mod__)
    __lshift__, __rshift__ = _wrapping(int.__lshift__, True), _wrapping(int.__rshift__, True)

    def __invert__(self) -> "Unsigned":
        return Unsigned(_ALL_BITS - int(self))

    def __neg__(self) -> "Unsigned":
        return Unsigned(-int(self) & _ALL_BITS)


# What each of NumPy's numbers becomes when a kernel reads it.
PLAIN: dict[type, type] = {
    **dict.fromkeys((np.int8, np.int16, np.int32, np.int64, np.longlong, np.uint8, np.uint16, np.uint32), int),
    **dict.fromkeys((np.uint64, np.ulonglong), Unsigned),
    np.float64: float,
    np.bool_: bool,
}


class Cast:
    """`np.int32` and its like: a dtype, and a conversion that drops the bits which do not fit."""

    def __init__(self, kind: type) -> None:
        self.dtype: np.dtype = np.dtype(kind)
        self._plain, self._span = PLAIN[kind], 1 << 8 * self.dtype.itemsize
        self._least = -self._span // 2 if self.dtype.kind == "i" else 0

    def __call__(self, value: Any) -> Any:
        if not isinstance(value, int | float):
            raise TypeError("only a number can be cast")
        if self.dtype.kind in "bf":
            return self._plain(value)
        whole = (int(value) - self._least) % self._span + self._least
        if isinstance(value, float) and whole != int(value):
            raise OverflowError("the result depends on the processor")
        return self._plain(whole)


class _Zero(float):
    def __rtruediv__(self, dividend: float) -> float:
        return float(np.float64(dividend) / np.float64(self))


def divisor(value: Any) -> Any:
    """Integers are made floats before they are divided, and a division by zero gives infinity or NaN."""
    if isinstance(value, int | float):
        return float(value) if value else _Zero(value)
    return value


def inverted(value: Any) -> Any:
    return not value if isinstance(value, bool) else ~value


def total(values: Iterable, start: Any = 0) -> Any:
    """From left to right; Python's `sum` makes up for rounding."""
    return reduce(operator.add, values, start)


@cache
def from_c(name: str, arguments: int = 1) -> Callable[..., float]:
    """The function that compiled code calls. Python's raise errors, and NumPy's differ in the last digit."""
    library = ctypes.PyDLL("ucrtbase" if sys.platform == "win32" else None)
    function = library[name]
    function.restype, function.argtypes = ctypes.c_double, [ctypes.c_double] * arguments
    return function


def power(base: float, exponent: float, is_constant: bool) -> float:
    """A whole exponent is worked by squaring. So are some constant ones, which the compiler knows."""
    if is_constant and exponent == 0.5:
        return math.sqrt(base)
    if is_constant and isinstance(exponent, float) and exponent in (2, -1):
        base, exponent = float(base), int(exponent)
    if isinstance(exponent, float) or abs(exponent) > _MOST_SQUARINGS:
        return from_c("pow", 2)(base, exponent)
    result, left = 1.0 if isinstance(base, float) else 1, abs(exponent)
    while left:
        if left & 1:
            result *= base
        base, left = base * base, left >> 1
    if isinstance(result, int) and (exponent < 0 or abs(result) > 2**63):  # kernels write `2**63 - 1`
        raise OverflowError("the power is no int64")
    return result if exponent >= 0 else 1.0 / divisor(result)
