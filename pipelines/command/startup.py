"""What the command does to its own process before the heavy imports. A program that imports gridrel gets none of it."""

import gc
import os
import sys

# pandera and numba load these if they are installed, and work without them.
_UNUSED = ("cffi", "hypothesis", "pandas")


class _NotInstalled:
    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> None:
        if name in _UNUSED:
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)


def prepare() -> None:
    # The processes of Prefect and Dask must not import from the user's working folder.
    os.environ.setdefault("PYTHONSAFEPATH", "1")
    # Work is spread by our own threads; BLAS's would fight them, and make a sum depend on the number of cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)  # imports make many objects and no garbage


def skip_unused_imports() -> None:
    """Only for a run with neither Prefect nor Dask, which need them."""
    sys.meta_path.insert(0, _NotInstalled)
