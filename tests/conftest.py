import os

import pytest
from hypothesis import HealthCheck, settings

import pipelines.hosting.prefect_setup  # noqa: F401 (no telemetry in tests either)
from tests.kernels import _kernels_are_compared_again, kernel_watch  # noqa: F401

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

    def write(**files):
        for name, content in files.items():
            path = folder / ("study.toml" if name == "toml" else name if "." in name else f"{name}.csv")
            path.parent.mkdir(exist_ok=True)
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return folder

    return write
