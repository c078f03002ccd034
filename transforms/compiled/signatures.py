"""A kernel with the types of its arguments, as a line of text; and the list of those that gridrel calls.

In `transforms.life.ranks_kernel.product_limit(int64_1C, float64_1A_readonly, float64)`, the first argument is a
contiguous array of one dimension, the second a strided one that is read-only, and the third a number.
"""

import ast
from importlib import import_module
from pathlib import Path
from typing import Any

from numba.core import types

LIST = Path(__file__).with_name("signatures.txt")


def _text(kind: Any) -> str:
    if isinstance(kind, types.Array):
        remarks = ("" if kind.mutable else "_readonly") + ("" if kind.aligned else "_unaligned")
        return f"{kind.dtype}_{kind.ndim}{kind.layout}{remarks}"
    if isinstance(kind, types.BaseNamedTuple):
        return _call(kind.instance_class, kind.types)
    if isinstance(kind, types.BaseTuple):
        return f"tuple({', '.join(map(_text, kind.types))})"
    if isinstance(kind, types.Omitted):
        return f"default({kind.value!r})"
    return str(kind)


def _call(called: Any, arguments: tuple) -> str:
    return f"{called.__module__}.{called.__name__}({', '.join(map(_text, arguments))})"


def written(kernel: Any, arguments: tuple) -> str:
    return _call(kernel.py_func, arguments)


def _imported(name: str) -> Any:
    module, _, member = name.rpartition(".")
    return getattr(import_module(module), member)


def _kind(node: ast.expr) -> Any:
    if isinstance(node, ast.Call):
        name = ast.unparse(node.func)
        if name == "default":
            return types.Omitted(ast.literal_eval(node.args[0]))
        members = [_kind(member) for member in node.args]
        if name == "tuple":
            return types.BaseTuple.from_types(members)
        return types.BaseTuple.from_types(_imported(name)(*members), _imported(name))
    name, *array = ast.unparse(node).split("_")
    scalar = getattr(types, "boolean" if name == "bool" else name)
    if not array:
        return scalar
    return types.Array(scalar, int(array[0][:-1]), array[0][-1], "readonly" in array, aligned="unaligned" not in array)


def parsed(line: str) -> tuple[Any, tuple] | None:
    """The kernel and its arguments' types. None if the code has no such kernel now, or gives it other arguments."""
    try:
        call = ast.parse(line, mode="eval").body
        assert isinstance(call, ast.Call)
        kernel, arguments = _imported(ast.unparse(call.func)), tuple(map(_kind, call.args))
        return (kernel, arguments) if len(arguments) == kernel.py_func.__code__.co_argcount else None
    except (AttributeError, ModuleNotFoundError, SyntaxError, TypeError):
        return None


def listed() -> list[str]:
    return sorted(set(LIST.read_text(encoding="utf-8").splitlines()))
