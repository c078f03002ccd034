"""All contact with the world: reading studies, running steps, publishing results."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pipelines.flow import run_study
    from pipelines.notebook.display import Chart
    from pipelines.notebook.doubts import DoubtWarning
    from pipelines.notebook.frames import StudyFrames, read_study
    from pipelines.publish.comparison import Comparison, compare_runs
    from pipelines.publish.promotion import promote
    from pipelines.publish.run import Run, RunHeld, open_run
    from pipelines.running.runner import Check, analyse, check_study, run_direct
    from schemas.problems import InputError

__all__ = [
    "Chart",
    "Check",
    "Comparison",
    "DoubtWarning",
    "InputError",
    "Run",
    "RunHeld",
    "StudyFrames",
    "analyse",
    "check_study",
    "compare_runs",
    "open_run",
    "promote",
    "read_study",
    "run_direct",
    "run_study",
]

# Loaded on first use, so that `gridrel --help` needs no numerical stack and `--direct` no Prefect.
_HOMES = {
    "Chart": "pipelines.notebook.display",
    "Check": "pipelines.running.runner",
    "Comparison": "pipelines.publish.comparison",
    "DoubtWarning": "pipelines.notebook.doubts",
    "InputError": "schemas.problems",
    "Run": "pipelines.publish.run",
    "RunHeld": "pipelines.publish.run",
    "StudyFrames": "pipelines.notebook.frames",
    "analyse": "pipelines.running.runner",
    "check_study": "pipelines.running.runner",
    "compare_runs": "pipelines.publish.comparison",
    "open_run": "pipelines.publish.run",
    "promote": "pipelines.publish.promotion",
    "read_study": "pipelines.notebook.frames",
    "run_direct": "pipelines.running.runner",
    "run_study": "pipelines.flow",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("gridrel")
    if name not in _HOMES:
        raise AttributeError(f"module 'pipelines' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
