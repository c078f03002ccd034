"""A kernel run by Python itself, with the results of the compiled one, to the last bit.

Its source is rewritten so that `/`, `**` and `~` act as numba's do and each loop looks at the clock. It is given the
numbers, arrays, `np` and `math` of `lookalikes`. A call that runs out of time, or that meets anything not known to give
numba's result, is undone.
"""

import ast
import copy
import heapq
import itertools
import linecache
import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np

from transforms.compiled import lookalikes, numbers

_MOST_BYTES = 8 << 20  # of a call's arrays; more is not small work, and would be dear to copy
_TURNS_PER_LOOK = 32
_clock = threading.local()


class NeedsCompiling(Exception):
    """The call was not made: its arrays are as they were."""


def _look_at_clock() -> None:
    if time.thread_time() > _clock.deadline:
        raise TimeoutError("the work is not small")


_HELPERS = {
    "_next_turn_": itertools.cycle(range(_TURNS_PER_LOOK)).__next__,
    "_look_at_clock_": _look_at_clock,
    "_divisor_": numbers.divisor,
    "_exponent_": lookalikes.Exponent,
    "_inverted_": numbers.inverted,
    "_typed_list_": lookalikes.TypedList,
    "sum": numbers.total,
}


def _helped(helper: str, *operands: ast.expr) -> ast.expr:
    return ast.Call(ast.Name(helper, ast.Load()), list(operands), [])


def _right_operand(operator: ast.operator, operand: ast.expr) -> ast.expr:
    if isinstance(operator, ast.Div):
        return _helped("_divisor_", operand)
    if isinstance(operator, ast.Pow):
        is_constant = not any(isinstance(node, ast.Name) for node in ast.walk(operand))
        return _helped("_exponent_", operand, ast.Constant(is_constant))
    return operand


class _Rewriter(ast.NodeTransformer):
    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        node.right = _right_operand(node.op, node.right)
        return node

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.AST:
        self.generic_visit(node)
        node.value = _right_operand(node.op, node.value)
        return node

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        self.generic_visit(node)
        return _helped("_inverted_", node.operand) if isinstance(node.op, ast.Invert) else node

    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        self.generic_visit(node)
        is_emptied = isinstance(node.value, ast.List) and ast.unparse(node.slice) == ":0"
        return _helped("_typed_list_", node.value) if is_emptied else node

    def visit_arg(self, node: ast.arg) -> ast.AST:
        return ast.arg(node.arg)

    def _visit_loop(self, node: ast.For | ast.While) -> ast.AST:
        self.generic_visit(node)
        node.body.insert(0, ast.Expr(ast.BoolOp(ast.Or(), [_helped("_next_turn_"), _helped("_look_at_clock_")])))
        return node

    visit_For = visit_While = _visit_loop


@cache
def _definitions(file: str) -> dict[str, ast.FunctionDef]:
    module = ast.parse("".join(linecache.getlines(file)))
    return {node.name: node for node in module.body if isinstance(node, ast.FunctionDef)}


def _globals_read(function: Callable) -> dict[str, Any]:
    codes, names = [function.__code__], set[str]()
    for code in codes:
        names.update(code.co_names)
        codes.extend(inner for inner in code.co_consts if isinstance(inner, type(code)))
    return {name: function.__globals__[name] for name in names if name in function.__globals__}


def with_callees(function: Callable) -> list[Callable]:
    """A kernel's function, and that of each kernel which it reaches."""
    functions = [function]
    for caller in functions:
        callees = {value.py_func for value in _globals_read(caller).values() if hasattr(value, "py_func")}
        functions.extend(callees.difference(functions))
    return functions


def _stand_in(value: Any) -> Any:
    """For a global that a kernel reads."""
    if hasattr(value, "py_func"):
        twin = getattr(value.py_func, "in_numpy", None)
        return lookalikes.through_numpy(twin) if twin else _rewritten(value.py_func)
    if value is np or value is math:
        return lookalikes.NUMPY if value is np else lookalikes.MATH
    if value is heapq or (isinstance(value, type) and issubclass(value, tuple)):
        return value
    return lookalikes.taken_in(value)


@cache
def _rewritten(function: Callable) -> Callable:
    file = function.__code__.co_filename
    definition = _Rewriter().visit(copy.deepcopy(_definitions(file)[function.__name__]))
    definition.decorator_list, definition.returns = [], None
    namespace: dict[str, Any] = _HELPERS | {name: _stand_in(value) for name, value in _globals_read(function).items()}
    exec(compile(ast.fix_missing_locations(ast.Module([definition], [])), file, "exec"), namespace)
    return namespace[function.__name__]


def arrays_in(value: Any) -> Iterator[np.ndarray]:
    if isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, tuple):
        for member in value:
            yield from arrays_in(member)


def call(function: Callable, values: Sequence, most_s: float) -> Any:
    """The kernel's result, within so much processor time. Raises `NeedsCompiling` otherwise."""
    arrays = list(arrays_in(tuple(values)))
    if sum(array.nbytes for array in arrays) > _MOST_BYTES:
        raise NeedsCompiling("its arrays are large")
    originals = [(array, array.copy()) for array in arrays if array.flags.writeable]
    _clock.deadline = time.thread_time() + most_s
    try:
        with np.errstate(all="ignore"):
            return lookalikes.handed_back(_rewritten(function)(*map(lookalikes.taken_in, values)))
    except Exception as fault:  # Python also raises where compiled code goes on, as at an overflow
        for array, original in originals:
            if array.tobytes() != original.tobytes():  # other threads may be reading those that it did not change
                array[...] = original
        raise NeedsCompiling(f"{type(fault).__name__}: {fault}") from fault
