"""Power system reliability, from raw outage logs to published rates and risk figures.

Example:
    import gridrel

    run = gridrel.run_direct("study", "out")  # or gridrel.open_run("out")
    run.pandas("rates")

    tables, settings = gridrel.read_study("study")  # to edit, and then
    results = gridrel.analyse(tables, settings)

Each name has its own help, such as `help(gridrel.analyse)`.
"""

import sys as _sys
from importlib.util import find_spec as _find_spec
from pathlib import Path as _Path
from typing import TYPE_CHECKING, Any


def _check_packages() -> None:
    """gridrel's packages have common names, and Python looks in the working folder first. Nothing is run to tell."""
    home = _Path(__file__).resolve().parent
    for package in ("pipelines", "schemas", "transforms"):
        spec = getattr(_sys.modules.get(package), "__spec__", None) or _find_spec(package)
        place = spec and (spec.origin or next(iter(spec.submodule_search_locations or ()), None))
        if place and _Path(place).resolve() != (home / package / "__init__.py").resolve():
            theirs = place.removesuffix("__init__.py")
            raise ImportError(
                f"{theirs} is in the way of gridrel's own package `{package}`. Rename it, or start Python in another "
                "folder; in a notebook, then restart the kernel. The `gridrel` command is not affected."
            )


_check_packages()

import pipelines as _pipelines  # noqa: E402

if TYPE_CHECKING:
    from pipelines import *  # noqa: F403
else:
    __all__ = _pipelines.__all__

    def __getattr__(name: str) -> Any:
        if name not in dir(_pipelines):
            raise AttributeError(f"module 'gridrel' has no attribute {name!r}")
        return getattr(_pipelines, name)

    def __dir__() -> list[str]:
        return dir(_pipelines)
