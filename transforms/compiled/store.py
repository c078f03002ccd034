"""Compiled kernels on disk: a file for each kernel, signature and processor.

numba's own cache misses a change in another file, is lost to a user who cannot write to it, holds only for one model of
processor, and has an index that two processes can spoil. A file here is named by all that its code depends on.
"""

import hashlib
import os
import pickle
import sys
import uuid
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core import compiler, registry, serialize
from numba.misc.appdirs import AppDirs

from transforms.compiled import linking

_X86_64_V3 = ("avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe")
_LONGEST_WAIT_S = 120


def _frozen(value: Any, module: str) -> object:
    """What a kernel of this module compiles into itself of a global: a constant, a tuple's fields, another kernel."""
    if hasattr(value, "py_func"):
        return None if value.__module__ == module else stamp(value.__module__)
    if isinstance(value, ModuleType):
        return stamp(value.__name__) if value.__name__.startswith(("schemas.", "transforms.")) else None
    if isinstance(value, type) and issubclass(value, tuple):
        return value.__module__, getattr(value, "_fields", ())
    if isinstance(value, tuple):
        return [_frozen(item, module) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype.str, value.shape, value.tobytes()
    return value if isinstance(value, int | float | complex | str | bytes) else None


@cache
def stamp(module: str) -> int:
    """Changes with the module's source, and with each kernel and constant that it imports."""
    names = vars(sys.modules[module])
    frozen = {name: _frozen(value, module) for name, value in names.items() if not name.startswith("__")}
    known = sorted((name, value) for name, value in frozen.items() if value is not None)
    return zlib.crc32(Path(names["__file__"]).read_bytes() + repr(known).encode())


def folders() -> list[Path]:
    """Each is read, and the first that can be written is. The install's own comes first, as it moves with it."""
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR) / "gridrel"]
    return [Path(__file__).with_name("__pycache__"), Path(AppDirs("gridrel", appauthor=False).user_cache_dir)]


def writable_folder() -> Path | None:
    for folder in folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return None


@cache
def common_processors() -> list[tuple[str, str]]:
    """LLVM's names and features for the families that this processor is of, the fastest first.

    x86-64-v3 is what polars needs too: Intel's processors since 2013, and AMD's since 2015.
    """
    families = [("generic", "")]
    with suppress(RuntimeError):  # LLVM cannot list the features of every processor
        if all(map(llvm.get_host_cpu_features().get, _X86_64_V3)):
            families.insert(0, ("x86-64-v3", "+avx2"))
    return families


def _digest(*parts: object) -> str:
    return hashlib.blake2b(repr(parts).encode(), digest_size=8).hexdigest()


class Entry:
    """One signature of one kernel. A file that is damaged or cannot be written costs a compilation and not the run."""

    def __init__(self, name: str, *depends_on: object) -> None:
        triple, *processor = registry.cpu_target.target_context.codegen().magic_tuple()
        tools = (numba.__version__, sys.implementation.cache_tag, triple, stamp(linking.__name__))
        self._stem = f"{name}-{_digest(tools, depends_on)}"
        self._own = f"{self._stem}-{_digest(*processor)}.nbc"
        self._names = [self._own, *(f"{self._stem}-{_digest(*family)}.nbc" for family in common_processors())]

    def _payload(self, names: list[str]) -> bytes | None:
        for path in (folder / name for name in names for folder in folders()):
            with suppress(OSError):
                content = path.read_bytes()
                if len(content) > 4 and zlib.crc32(content[4:]) == int.from_bytes(content[:4], "little"):
                    return content[4:]
        return None

    def is_stored(self, for_this_target: bool = False) -> bool:
        """Whether there is code that runs here or, if asked, code for the very processor that numba is set to."""
        return self._payload([self._own] if for_this_target else self._names) is not None

    def load(self, context: Any) -> Any:
        if (payload := self._payload(self._names)) is None:
            return None
        context.refresh()
        try:
            return compiler.CompileResult._rebuild(context, *pickle.loads(payload))
        except Exception:
            return None

    def save(self, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals or (folder := writable_folder()) is None:
            return
        payload = serialize.dumps(compiled._reduce())
        draft = folder / f"{uuid.uuid4().hex}.tmp"
        try:
            draft.write_bytes(zlib.crc32(payload).to_bytes(4, "little") + payload)
            draft.replace(folder / self._own)
        except OSError:
            with suppress(OSError):
                draft.unlink()

    @contextmanager
    def claimed(self, waits: bool) -> Iterator[bool]:
        """Keeps two processes from compiling the same. Gives whether another is still at it."""
        from filelock import FileLock, Timeout

        with ExitStack() as stack:
            is_taken = False
            try:
                if folder := writable_folder():
                    stack.enter_context(FileLock(folder / f"{self._stem}.lock", _LONGEST_WAIT_S if waits else 0))
            except Timeout:
                is_taken = True
            except (OSError, NotImplementedError):  # a file system with no locks only risks doing the work twice
                pass
            yield is_taken
