"""Kernels that call kernels.

By itself numba gives each callee two wrappers, optimises it and makes machine code of it, once for each mix of constant
arguments, and then does the last two again in the caller. Here a callee is only translated, which halves the time.
"""

from collections.abc import Callable
from typing import Any

from numba.core import codegen, compiler, registry, types, typing
from numba.core.compiler_lock import global_compiler_lock

_OPTIONS = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


class _Translation(codegen.JITCodeLibrary):
    """LLVM's form of a callee, to be optimised as a part of each caller."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Whole(codegen.JITCodeLibrary):
    """A kernel that Python calls, with all its callees."""

    def _optimize_final_module(self) -> None:
        """Told that no one else calls them, LLVM drops the arrays that callees do not use, and inlines more."""
        for function in self._final_module.functions:
            if function.name.startswith("_ZN") and function.linkage.name == "linkonce_odr":
                function.linkage = "internal"
        super()._optimize_final_module()


class _Compiler(compiler.Compiler):
    def __init__(self, typing_context: Any, target_context: Any, _: None, *others: Any) -> None:
        library = _Whole(target_context.codegen(), "kernel")
        library.enable_object_caching()
        super().__init__(typing_context, target_context, library, *others)


class LinkedDispatcher(registry.CPUDispatcher):
    """`overloads` holds what Python calls, and `_translations` what other kernels call."""

    def __init__(self, function: Callable, options: dict[str, bool]) -> None:
        super().__init__(function, {}, _OPTIONS | options, _Compiler)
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
        arguments, name = tuple(map(types.unliteral, folded)), self.py_func.__name__
        if arguments not in self._translations:
            self._translations[arguments] = self._translate(arguments)
        return typing.make_concrete_template(name, name, [self._translations[arguments]]), parameters, arguments, {}

    def get_overload(self, arguments: tuple) -> tuple:
        """The key under which numba finds the callee's code."""
        return self, tuple(arguments)
