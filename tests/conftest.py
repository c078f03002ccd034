import os
import shutil

import pytest
from filelock import FileLock
from hypothesis import HealthCheck, settings

import pipelines.hosting.prefect_setup  # noqa: F401 (no telemetry in tests either)
from pipelines import open_run, run_direct
from pipelines.command.starter import EXAMPLES
from tests.kernels import _kernels_are_compared_again, kernel_watch  # noqa: F401
from tests.study_files import write_study

os.environ["GRIDREL_DEBUG"] = "1"  # a fault in drawing a report fails the test, and is not just told in the page

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=60, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def study(tmp_path):
    """study(outages="…", toml="…") writes a study folder; a name with a dot is a file's whole name."""
    folder = tmp_path / "study"
    folder.mkdir()

    return lambda **files: write_study(folder, files)


@pytest.fixture(scope="session")
def _utility_results(tmp_path_factory, worker_id, kernel_watch):  # noqa: F811
    """The largest example takes long, so one process runs it for all."""
    own = tmp_path_factory.getbasetemp()
    shared = own if worker_id == "master" else own.parent
    with FileLock(shared / "utility.lock"):
        if not (shared / "utility" / "latest").exists():
            run_direct(EXAMPLES / "utility", shared / "utility")
    return shared / "utility"


@pytest.fixture
def utility_run(_utility_results, tmp_path):
    """A run of the example `utility`, with its cache, in `results` under `tmp_path`."""
    return open_run(shutil.copytree(_utility_results, tmp_path / "results", symlinks=True))
