"""The step table against the code."""

import re
from importlib.util import find_spec
from pathlib import Path

import grimp
import pytest

from pipelines.steps import ALWAYS_READ, STEPS
from schemas.settings import Settings


@pytest.fixture(scope="module")
def imports():
    return grimp.build_graph("transforms", cache_dir=None)


@pytest.mark.parametrize("step", STEPS, ids=lambda step: step.name)
def test_a_step_declares_each_setting_that_its_code_names(imports, step):
    """A step is given no others, so one left out would fail a run, perhaps only on a rare input."""
    entries = {path.partition(":")[0] for path in (step.function, step.check, step.models) if path}
    modules = entries.union(*map(imports.find_upstream_modules, entries))
    code = "".join(Path(find_spec(module).origin).read_text(encoding="utf-8") for module in modules)
    named = {name for name in re.findall(r"\bsettings\.(\w+)", code) if name in Settings.model_fields}
    named = named - {"study"} | set(re.findall(r"\bstudy\.(?:seed|name|threads|accept)\b", code))
    assert sorted(named - {*step.settings, *ALWAYS_READ}) == [], (
        "add these to the step's settings in pipelines/steps.py"
    )
