"""What travels between the machines of a cluster."""

import io
import pickle
import sys
from collections.abc import Callable, Mapping
from functools import cached_property
from importlib import import_module
from typing import Any

import cloudpickle
import pyarrow as pa


def _kernel(module: str, name: str) -> Any:
    return getattr(import_module(module), name)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """A kernel goes by name. numba would send its source, to be compiled again with no cache."""
        if hasattr(type(value), "__numba__"):
            module, name = value.py_func.__module__, value.py_func.__name__
            if getattr(sys.modules[module], name, None) is value:
                return _kernel, (module, name)
        return super().reducer_override(value)


class _SharingPickler(_Pickler):
    share: Callable[[Any], int | None]

    def persistent_id(self, value: Any) -> int | None:
        return self.share(value)


def pack(value: Any, share: Callable[[Any], int | None] | None = None) -> "Parcel":
    """`share` may give a number in place of a part that travels by itself."""
    pickler = (_SharingPickler if share else _Pickler)(buffer := io.BytesIO(), pickle.HIGHEST_PROTOCOL)
    pickler.share = share
    pickler.dump(value)
    return Parcel(pa.compress(buffer.getbuffer(), "lz4", asbytes=True), buffer.tell())


class Parcel:
    """A compressed pickle, of `size` bytes before, that a worker opens once, however many of its tasks use it."""

    def __init__(self, data: bytes, size: int) -> None:
        self.data, self.size = data, size

    def open(self, shared: Mapping[int, "Parcel"] | None = None) -> Any:
        class Unpickler(pickle.Unpickler):
            def persistent_load(self, number: int) -> Any:
                return (shared or {})[number].content

        return Unpickler(io.BytesIO(pa.decompress(self.data, self.size, "lz4", asbytes=True))).load()

    @cached_property
    def content(self) -> Any:
        return self.open()

    def __reduce__(self) -> tuple:
        return Parcel, (self.data, self.size)

    def __sizeof__(self) -> int:
        return len(self.data)
