"""A setting that has nothing to act on is warned of."""

from pipelines.running.planning import idle_settings
from schemas.settings import Settings
from tests.transforms.fleets import results


def test_edges_of_temperature_need_temperatures():
    equipment = {"equipment_id": ["A"], "failures_per_year": [1], "mttr_h": [1]}
    problems = results({"equipment": equipment}, rates={"temperature_edges_c": [0]})["problems"]
    assert problems.select("code", "column").rows() == [("setting-idle", "rates.temperature_edges_c")]


def test_credits_need_portfolios_and_criteria_need_adequacy():
    settings = Settings.model_validate({"adequacy": {"credit_figures": ["lole_h"], "criteria": {"lole_h": 3}}})
    assert not idle_settings(["equipment", "units", "loads", "portfolios"], settings)
    assert set(idle_settings(["equipment", "units", "loads"], settings)) == {"adequacy.credit_figures"}
    assert set(idle_settings(["equipment"], settings)) == {"adequacy.credit_figures", "adequacy.criteria"}


def test_only_what_is_asked_for_and_lacks_its_tables_is_idle():
    asked = {"simulation": {}, "uncertainty": {}, "reinforcement": {"budget": 0}, "structure": {"mission_h": 24}}
    settings = Settings.model_validate(asked)
    assert not idle_settings(["equipment"], Settings())
    assert not idle_settings(["fault_trees"], settings)
    assert set(idle_settings(["equipment", "cuts"], settings)) == {"structure.mission_h"}
    of_systems = {"structure.mission_h", "reinforcement.budget", "simulation"}
    assert set(idle_settings(["equipment", "units", "loads"], settings)) == of_systems
    assert set(idle_settings(["equipment"], settings)) == {*of_systems, "uncertainty"}
