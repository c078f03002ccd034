"""Systems that say something else than was meant: each gets its doubt, and its plain twin gets none."""

import pytest

from pipelines import InputError
from schemas.codes import DOUBTS
from tests.transforms.fleets import results
from tests.transforms.plant.plants import alike, pair, row_of
from tests.transforms.structure.systems import results_of
from tests.transforms.structure.test_reinforcement import BRIDGE
from tests.transforms.structure.test_through_time import law
from tests.transforms.structure.test_trees import event, gate, numbers, tree

EQUIPMENT = "equipment_id,mttf_h,mttr_h,installed,retired\nA,90,10,,\nB,90,10,,\nBUS,90,10,,\n"
DATED = EQUIPMENT + "NEW,90,10,2040-01-01,\nOLD,90,10,,2001-01-01\n"
WINDOW = "[study]\nstart = 2020-01-01\nend = 2021-01-01\n"
BLOCKS, MATRIX, CUTS = "system,block,member,role,needed\n", "system,block,needed,a,b\n", "system,cut,equipment_id\n"
BRANCHES, ENDS = "system,from_node,to_node,equipment_id\n", "system,node,role\ns,in,source\ns,out,load\n"
TREE = "fault_trees/t.xml"


def group(model, *factors):
    listed = "".join(f"<factor>{numbers(value)}</factor>" for value in factors)
    members = '<members><basic-event name="x"/><basic-event name="y"/></members>'
    inside = f"{members}<distribution>{numbers(0.1)}</distribution><factors>{listed}</factors>"
    return f'<define-CCF-group name="G" model="{model}">{inside}</define-CCF-group>'


def component(name, *parts, role="public"):
    return f'<define-component name="{name}" role="{role}">{"".join(parts)}</define-component>'


def data(*parts):
    return f"<opsa-mef><model-data>{''.join(parts)}</model-data></opsa-mef>"


def twice(role):
    parts = (component(name, gate(f"g{name}", "or", "x"), event("x", 0.1), role=role) for name in "pq")
    return tree(gate("top", "and", "p.gp", "q.gq"), *parts)


@pytest.mark.parametrize(
    ("files", "code"),
    [
        ({"blocks": BLOCKS + "s,t,A,,1\ns,t,B,,1"}, "needed-without-role"),
        ({"blocks": BLOCKS + "s,t,A,redundant,1\ns,t,B,,1"}, "needed-without-role"),
        ({"dependency_matrix": MATRIX + "s,@t,1,A,B"}, "needed-without-role"),
        ({"blocks": BLOCKS + "s,t,A,series,1\ns,t,B,series,1"}, None),
        ({"blocks": BLOCKS + "s,t,A,,2\ns,t,B,,2"}, None),
        ({"blocks": BLOCKS + "s,t,A,redundant,1\ns,t,B,redundant,1\ns,t,BUS,,1"}, None),
        ({"dependency_matrix": MATRIX + "s,@t,1,@u,BUS\ns,@u,1,R1:A,R2:B"}, "system-input-unused"),
        ({"blocks": BLOCKS + "s,BUS,A,,"}, "block-named-like-asset"),
        ({"dependency_matrix": MATRIX + "s,@BUS,,A,B"}, "block-named-like-asset"),
        ({"dependency_matrix": MATRIX + "s,@BUS,,A,BUS"}, None),
        ({TREE: tree(gate("BUS", "or", "A"))}, "block-named-like-asset"),
        ({"branches": BRANCHES + "s,in,A,A\ns,A,out,B", "terminals": ENDS}, "block-named-like-asset"),
        ({TREE: tree(gate("top", "and", "x", "y"), group("phi-factor", 0.09, 0.1))}, "factors-do-not-add-up"),
        ({TREE: tree(gate("top", "and", "x", "y"), group("alpha-factor", 0.9, 0.5))}, "factors-do-not-add-up"),
        ({TREE: tree(gate("top", "and", "x", "y"), group("alpha-factor", 0.95, 0.049))}, None),
        ({TREE: tree(gate("top", "atleast", "A", "A", "B"))}, "vote-repeats-input"),
        ({TREE: tree(gate("top", "or", "A", "A"))}, "system-input-unused"),
        ({"blocks": BLOCKS + "s,t,u,redundant,\ns,t,A,redundant,\ns,u,A,,"}, "vote-repeats-input"),
        ({"branches": BRANCHES + "s,in,out,A\ns,in,out,A", "terminals": ENDS}, "vote-repeats-input"),
        ({"branches": BRANCHES + "s,in,out,A\ns,in,out,B", "terminals": ENDS}, None),
        ({TREE: twice("public")}, "name-defined-twice"),
        ({TREE: twice("private")}, None),
        ({"dependency_matrix": MATRIX + "s,@t,,A,\ns,@t,,B,"}, "name-defined-twice"),
        (
            {"c1.csv": CUTS + "s,1,A", "c2.csv": CUTS + "s,1,B", "toml": '[tables.cuts]\npath = "c?.csv"'},
            "name-defined-twice",
        ),
        (
            {TREE: tree(gate("top", "or", "x"), event("x", 0.1)), "fault_trees/d.xml": data(event("x", 0.2))},
            "name-defined-twice",
        ),
        ({TREE: tree(gate("top", "or", "x"), event("x", law("div", 4000, "t")))}, "probability-out-of-range"),
        ({TREE: tree(gate("top", "or", "A"), event("A", 0.1))}, "system-input-unused"),
        ({TREE: tree(gate("top", "or", "A"), event("x", 0.1))}, "system-input-unused"),
        ({TREE: tree(gate("top", "or", "A")), "fault_trees/d.xml": data(event("x", 0.2))}, "system-input-unused"),
        (
            {"cuts": CUTS + "s,1,A", "equipment": "equipment_id,unavailability,dormancy\nA,0.1,0.5"},
            "system-input-unused",
        ),
        *(
            (files | {"equipment": DATED, "toml": WINDOW}, "not-in-service")
            for files in (
                {"blocks": BLOCKS + "s,t,NEW,,"},
                {"dependency_matrix": MATRIX + "s,@t,,A,OLD"},
                {"cuts": CUTS + "s,1,OLD"},
                {"branches": BRANCHES + "s,in,NEW,A\ns,NEW,out,B", "terminals": ENDS},
                {TREE: tree(gate("top", "or", "NEW"))},
                {"cuts": CUTS + "s,1,A", "common_causes": "cause_id,equipment_id\nOLD,A"},
            )
        ),
    ],
)
def test_each_misreading_has_its_code(study, files, code):
    codes = set(results_of(study(**{"equipment": EQUIPMENT} | files), priorities__is_enabled=False)["problems"]["code"])
    assert code in codes if code else not codes
    assert codes & set(DOUBTS) <= {code}


def test_model_data_serves_each_tree_beside_it(study):
    rate = f'<define-parameter name="p">{law("uniform-deviate", 0.1, 0.3)}</define-parameter>'
    files = {
        "fault_trees/data.xml": data(event("a", '<parameter name="p"/>'), group("beta-factor", 0.2)),
        "fault_trees/numbers.xml": data(rate),
        "fault_trees/one.xml": tree(gate("top", "or", "a"), event("a", "")),
        "fault_trees/two.xml": tree(gate("top", "and", "a", "x", "y")),
    }
    made = results_of(study(**files), uncertainty__draws=50)
    both = 0.02 + 0.98 * 0.08**2
    assert made["system_reliability"].select("system", "unavailability").rows() == [
        ("one", pytest.approx(0.2)),
        ("two", pytest.approx(0.2 * both)),
    ]
    one, two = made["uncertainty"].filter(figure="unavailability")["p95"]
    assert two == pytest.approx(one * both)  # they share the parameter's draws
    assert made["problems"].is_empty()
    assert "[x y]" not in made["priorities"]["equipment_id"]


def test_a_fault_in_model_data_is_refused_in_its_own_file(study):
    files = {"fault_trees/data.xml": data(event("a", '<parameter name="p"/>')), TREE: tree(gate("top", "or", "a"))}
    with pytest.raises(InputError, match=r'data\.xml.*"p".*not defined'):
        results_of(study(**files))


@pytest.mark.parametrize("name", ["x", "bay.x"])
def test_a_public_event_takes_the_figures_of_either_name(study, name):
    text = tree(gate("top", "or", "x"), component("bay", event("x", 0.001)))
    made = results_of(study(equipment=f"equipment_id,unavailability\n{name},0.1", **{TREE: text}))
    assert made["cut_sets"].select("members", "probability").rows() == [(name, pytest.approx(0.1))]


def test_idle_copies_are_warned_of_and_max_copies_ends_them():
    free, limited = (
        results(BRIDGE, reinforcement={"budget": 150, "max_steps": 1000} | more) for more in ({}, {"max_copies": 2})
    )
    assert "max_copies" in row_of(free, "problems", code="plan-idle-copies")["message"]
    assert set(limited["reinforcement"]["copies"]) == {2}
    assert limited["problems"].is_empty()


def test_no_copy_of_a_common_cause_is_bought():
    tables = {
        "blocks": pair("redundant"),
        "equipment": alike(["A", "B", "STORM"], unavailability=0.1, cost=1),
        "common_causes": {"cause_id": "STORM", "equipment_id": ["A", "B"]},
    }
    plans = results(tables, reinforcement={"budget": 2, "cost_per_down_h": 1})["reinforcement"]
    assert set(plans.filter(equipment_id="STORM")["copies"]) == {1}
    assert plans["copies"].max() > 1
