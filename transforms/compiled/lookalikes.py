"""Arrays, `np` and `math` for an uncompiled kernel: only the parts that give numba's results, bit for bit.

Anything else raises an error, and the kernel is then compiled.
"""

import math
from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np

from transforms.compiled.numbers import PLAIN, Cast, Unsigned, divisor, from_c, power, total

# Their results are exact, or rounded by the standard, so they are the same in any library.
_EXACT_UFUNCS = (
    "add", "subtract", "multiply", "divide", "floor_divide", "remainder", "negative", "positive", "absolute", "sqrt",
    "floor", "ceil", "minimum", "maximum", "isnan", "isinf", "isfinite", "equal", "not_equal", "less", "less_equal",
    "greater", "greater_equal", "bitwise_and", "bitwise_or", "bitwise_xor", "invert", "left_shift", "right_shift",
    "logical_and", "logical_or", "logical_not",
)  # fmt: skip
_EXACT_REDUCTIONS = ("minimum", "maximum", "logical_and", "logical_or")
_EXACT_FUNCTIONS = (
    "abs", "all", "any", "arange", "argmax", "argmin", "array", "asarray", "ascontiguousarray", "bincount",
    "concatenate", "count_nonzero", "diff", "empty", "empty_like", "flatnonzero", "full", "full_like", "max", "min",
    "nonzero", "ones", "ones_like", "repeat", "searchsorted", "sort", "unique", "where", "zeros", "zeros_like",
)  # fmt: skip
_OF_ONE_FLOAT = ("exp", "expm1", "log", "log1p", "log2", "log10", "sqrt", "sin", "cos", "tan", "tanh")
_CASTS = ("bool_", "float64", "int8", "int16", "int32", "int64", "intp", "uint8", "uint16", "uint32", "uint64")
_element = np.ndarray.__getitem__


class Array(np.ndarray):
    """Its elements are read as plain numbers, and its sums are taken from first to last."""

    def __getitem__(self, index: Any) -> Any:
        value = _element(self, index)
        return value if type(value) is Array else PLAIN[type(value)](value)

    def __iter__(self) -> Iterator:
        return map(self.__getitem__, range(len(self)))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        if ufunc.__name__ not in {"__call__": _EXACT_UFUNCS, "reduce": _EXACT_REDUCTIONS}.get(method, ()):
            raise TypeError(f"numba's {ufunc.__name__} may differ from NumPy's")
        return through_numpy(getattr(ufunc, method))(*operands, **options)

    def _in_order(self) -> "Array":
        if self.ndim > 1 and not self.flags.c_contiguous:
            raise TypeError("numba may take the elements in another order")
        return self.ravel().view(Array)

    def sum(self) -> Any:  # type: ignore[override]
        return total(self._in_order(), 0.0 if self.dtype.kind == "f" else 0)

    def mean(self) -> float:  # type: ignore[override]
        return total(self._in_order(), 0.0) / divisor(self.size)

    def var(self) -> float:  # type: ignore[override]
        deviations = self - self.mean()
        return (deviations * deviations).view(Array).mean()

    def cumsum(self) -> "Array":  # type: ignore[override]
        return np.cumsum(self.view(np.ndarray)).view(Array)

    def argmax(self) -> int:  # type: ignore[override]
        return int(self.view(np.ndarray).argmax())

    def argmin(self) -> int:  # type: ignore[override]
        return int(self.view(np.ndarray).argmin())

    def argsort(self, kind: str = "") -> "Array":  # type: ignore[override]
        if kind not in ("mergesort", "stable"):
            raise TypeError("only a stable sort orders ties as numba does")
        return self.view(np.ndarray).argsort(kind="stable").view(Array)

    dot = flat = item = round = take = None  # type: ignore[assignment]


class TypedList(list):
    """What `[0][:0]` gives: an empty list, whose first form tells the dtype of an array that is made of it."""

    def __init__(self, sample: list) -> None:
        self.sample = sample


def _each_member(convert: Callable, members: tuple | list) -> tuple | list:
    converted = map(convert, members)
    if isinstance(members, list):
        return list(converted)
    return members._make(converted) if hasattr(members, "_make") else tuple(converted)


def taken_in(value: Any) -> Any:
    """A value as the kernel is to see it. An array shares its memory."""
    if isinstance(value, np.ndarray):
        if value.dtype.type not in PLAIN:
            raise TypeError(f"numba reckons otherwise in {value.dtype}")
        return value.view(Array)
    if isinstance(value, np.generic):
        return PLAIN[type(value)](value)
    if isinstance(value, tuple):
        return _each_member(taken_in, value)
    if type(value) is int and value >= 2**63:
        return Unsigned(value)
    if value is None or type(value) in (bool, int, float, str):
        return value
    raise TypeError(f"a {type(value).__name__} has no uncompiled form")


def handed_back(value: Any) -> Any:
    if isinstance(value, Array):
        return value.view(np.ndarray)
    if isinstance(value, tuple | list):
        return _each_member(handed_back, value)
    return int(value) if isinstance(value, Unsigned) else value


def _for_numpy(value: Any) -> Any:
    """NumPy would take a plain integer to be as narrow as the array that it meets."""
    if isinstance(value, list) and not value:
        return np.array(value.sample)[:0]  # type: ignore[attr-defined]
    if isinstance(value, tuple | list):
        return _each_member(_for_numpy, value)
    if type(value) in (int, Unsigned):
        return np.int64(value) if type(value) is int else np.uint64(value)
    return handed_back(value)


def through_numpy(function: Callable) -> Callable:
    def lookalike(*arguments: Any, **options: Any) -> Any:
        options = {name: _for_numpy(option) for name, option in options.items()}
        result = function(*map(_for_numpy, arguments), **options)
        if isinstance(result, np.ndarray) and result.ndim == 0:
            result = result[()]
        return taken_in(result)

    return lookalike


def _by_element(function: Callable) -> Callable:
    def lookalike(*arguments: Any) -> Any:
        if not any(isinstance(argument, Array) for argument in arguments):
            return function(*arguments)
        return np.vectorize(function, [float])(*map(handed_back, arguments)).view(Array)

    return lookalike


class Exponent:
    """What stands to the right of `**`."""

    __array_ufunc__ = None  # so that an array on the left leaves the work to `__rpow__`

    def __init__(self, value: Any, is_constant: bool) -> None:
        self.value, self.is_constant = value, is_constant

    def __rpow__(self, base: Any) -> Any:
        if not isinstance(base, Array) and not isinstance(self.value, Array):
            return power(base, self.value, self.is_constant)
        if np.result_type(handed_back(base), handed_back(self.value)).kind != "f":
            raise TypeError("powers of whole numbers are not worked for arrays")
        return _by_element(lambda x, y: power(float(x), float(y), self.is_constant))(base, self.value)


def _test(of_float: Callable, of_array: np.ufunc) -> Callable:
    return lambda value: of_array(value) if isinstance(value, Array) else of_float(value)


MATH = SimpleNamespace(
    **{name: getattr(math, name) for name in ("ceil", "floor", "gamma", "isfinite", "isinf", "isnan")},
    **{name: getattr(math, name) for name in ("copysign", "e", "fabs", "frexp", "inf", "ldexp", "nan", "pi")},
    **{name: from_c(name) for name in (*_OF_ONE_FLOAT, "erf", "erfc", "lgamma")},
    **{name: from_c(name, 2) for name in ("atan2", "hypot")},
)
NUMPY = SimpleNamespace(
    **{name: through_numpy(getattr(np, name)) for name in _EXACT_UFUNCS + _EXACT_FUNCTIONS}
    | {name: _by_element(from_c(name)) for name in _OF_ONE_FLOAT}
    | {name: _test(getattr(math, name), getattr(np, name)) for name in ("isfinite", "isinf", "isnan")}
    | {name: Cast(getattr(np, name)) for name in _CASTS}
    | {name: getattr(Array, name) for name in ("argsort", "cumsum", "mean", "sum", "var")}
    | {name: getattr(np, name) for name in ("e", "inf", "nan", "pi")}
)
