"""All contact with the world: reading studies, running steps, publishing results."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pipelines.flow import run_study
    from pipelines.publish.comparison import Comparison, compare_runs
    from pipelines.publish.promotion import promote
    from pipelines.publish.run import Run, RunHeld, open_run
    from pipelines.running.runner import Check, analyse, check_study, run_direct
    from schemas.problems import InputError

__all__ = [
    "Check",
    "Comparison",
    "InputError",
    "Run",
    "RunHeld",
    "analyse",
    "check_study",
    "compare_runs",
    "open_run",
    "promote",
    "run_direct",
    "run_study",
]

# Loaded on first use, so that `gridrel --help` needs no numerical stack and `--direct` no Prefect.
_HOMES = {
    "Check": "pipelines.running.runner",
    "Comparison": "pipelines.publish.comparison",
    "InputError": "schemas.problems",
    "Run": "pipelines.publish.run",
    "RunHeld": "pipelines.publish.run",
    "analyse": "pipelines.running.runner",
    "check_study": "pipelines.running.runner",
    "compare_runs": "pipelines.publish.comparison",
    "open_run": "pipelines.publish.run",
    "promote": "pipelines.publish.promotion",
    "run_direct": "pipelines.running.runner",
    "run_study": "pipelines.flow",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'pipelines' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
