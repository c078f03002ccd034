"""Kernels that call kernels.

By itself numba gives each callee two wrappers, optimises it and makes machine code of it, once for each mix of constant
arguments, and then does the last two again in the caller. Here a callee is only translated, which halves the time.
"""

from collections.abc import Callable
from typing import Any

from numba.core import codegen, compiler, registry, types, typing
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import lower_cast, models, register_model

_OPTIONS = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


class _Bundle(types.NamedTuple):
    """A named tuple as a callee takes it: whole. numba would take it apart, into seven values for each array."""


@register_model(_Bundle)
class _BundleModel(models.TupleModel):
    def get_argument_type(self) -> Any:
        return self.get_value_type()

    def as_argument(self, builder: Any, value: Any) -> Any:
        return value

    from_argument = as_argument


@lower_cast(types.NamedTuple, _Bundle)
@lower_cast(_Bundle, types.NamedTuple)
def _as_it_is(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return value


def _as_taken(kind: Any) -> Any:
    return _Bundle(kind.types, kind.instance_class) if type(kind) is types.NamedTuple else types.unliteral(kind)


class _Translation(codegen.JITCodeLibrary):
    """LLVM's form of a callee, to be optimised as a part of each caller."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class LinkedDispatcher(registry.CPUDispatcher):
    """`overloads` holds what Python calls, and `_translations` what other kernels call."""

    def __init__(self, function: Callable, options: dict[str, bool]) -> None:
        super().__init__(function, {}, _OPTIONS | options)
        self._translations: dict[tuple, Any] = {}

    def _translate(self, arguments: tuple) -> Any:
        flags = compiler.Flags()
        self.targetdescr.options.parse_as_flags(flags, self.targetoptions)
        flags.no_compile = flags.no_cpython_wrapper = True
        library = _Translation(self.targetctx.codegen(), self.py_func.__name__)
        done = compiler.compile_extra(self.typingctx, self.targetctx, self.py_func, arguments, None, flags, {}, library)
        self.targetctx.insert_user_function(self.get_overload(arguments), done.fndesc, [library])
        return done.signature

    @global_compiler_lock
    def get_call_template(self, args: tuple, kws: dict) -> tuple:
        """numba asks this of a callee while it infers the caller's types."""
        parameters, folded = self.fold_argument_types(args, kws)
        arguments, name = tuple(map(_as_taken, folded)), self.py_func.__name__
        if arguments not in self._translations:
            self._translations[arguments] = self._translate(arguments)
        return typing.make_concrete_template(name, name, [self._translations[arguments]]), parameters, arguments, {}

    def get_overload(self, arguments: tuple) -> tuple:
        """The key under which numba finds the callee's code."""
        return self, tuple(arguments)
