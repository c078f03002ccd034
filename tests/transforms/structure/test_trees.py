import math
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipelines import InputError
from tests.transforms.fleets import results
from tests.transforms.structure.systems import TruthTable, chances_of, equipment_for, results_of

GATES = {
    "and": all,
    "or": any,
    "atleast": lambda x: sum(x) >= 2,
    "xor": lambda x: sum(x) % 2,
    "nand": lambda x: not all(x),
    "nor": lambda x: not any(x),
}


def refs(*names):
    return "".join(f'<event name="{name}"/>' for name in names)


def gate(name, kind, *children):
    return f'<define-gate name="{name}"><{kind}{" min=" + chr(34) + "2" + chr(34) if kind == "atleast" else ""}>{refs(*children)}</{kind}></define-gate>\n'


def numbers(*values):
    return "".join("<system-mission-time/>" if value == "t" else f'<float value="{value}"/>' for value in values)


def event(name, chance):
    return f'<define-basic-event name="{name}">{chance if isinstance(chance, str) else numbers(chance)}</define-basic-event>\n'


def tree(*parts):
    return (
        '<?xml version="1.0"?>\n<opsa-mef><define-fault-tree name="T">\n'
        + "".join(parts)
        + "</define-fault-tree></opsa-mef>"
    )


def solve(text, **overrides):
    folder = Path(tempfile.mkdtemp())
    try:
        (folder / "fault_trees").mkdir()
        (folder / "fault_trees" / "t.xml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return results_of(folder, **overrides)
    finally:
        shutil.rmtree(folder)


def random_tree(seed, kinds, events=9, count=8):
    rng = np.random.default_rng(seed)
    q, gates = {f"e{k}": rng.uniform(0.001, 0.5) for k in range(events)}, {}
    for k in range(count):
        gates[f"g{k}"] = (
            str(rng.choice(kinds)),
            [
                *rng.choice([*q, *gates], rng.integers(2, 4), replace=False).tolist(),
                *[f"g{k - 1}"] * (k > 0 and rng.random() < 0.6),
            ],
        )

    def is_lost(down, top):
        values = {name: name in down for name in q}
        for name, (kind, children) in gates.items():
            values[name] = GATES[kind]([values[child] for child in children])
        return values[top]

    return (
        tree(
            *(gate(name, kind, *children) for name, (kind, children) in gates.items()),
            *(event(*item) for item in q.items()),
        ),
        q,
        is_lost,
    )


@given(st.integers(0, 10**6), st.booleans())
def test_random_trees_match_brute_force(seed, is_coherent):
    text, q, is_lost = random_tree(seed, ["and", "or", "atleast"] if is_coherent else [*GATES, "and", "or"])
    found = solve(text, structure__max_order=20)
    for top in found["system_reliability"]["target"]:
        TruthTable(q, lambda down, top=top: is_lost(down, top)).assert_published(found, top, q, has_paths=is_coherent)


@pytest.mark.parametrize("seed", range(6))
def test_a_race_in_turns_of_two_steps_matches_brute_force(seed, monkeypatch):
    monkeypatch.setattr("transforms.logic.diagram.build._TURN", 2)
    monkeypatch.setattr("transforms.logic.diagram.shapes._built", {})
    text, q, is_lost = random_tree(seed, list(GATES), count=14)
    found = solve(text, structure__max_order=20)
    for top in found["system_reliability"]["target"]:
        TruthTable(q, lambda down, top=top: is_lost(down, top)).assert_published(found, top, q, has_paths=False)


@pytest.mark.parametrize("kinds", [["and", "or", "atleast"], list(GATES)])
def test_past_the_node_limit_it_stops_or_gives_certain_bounds(kinds):
    text, _, _ = random_tree(1, kinds, events=60, count=90)
    exact = solve(text)["system_reliability"]
    assert solve(text, structure__max_nodes=60_000)["system_reliability"]["cut_sets"].equals(exact["cut_sets"])
    with pytest.raises(InputError, match=r'max_nodes.*past_limit = "bounds"'):
        solve(text, structure__max_nodes=200)
    cut = (
        solve(text, structure__max_nodes=200, structure__past_limit="bounds")["system_reliability"]
        .with_columns(exact=exact["unavailability"])
        .filter(method="bounds")
    )
    assert cut.height and cut["unavailability"].count() == 0
    assert (cut["unavailability_low"] <= cut["exact"] + 1e-14).all() and (
        cut["exact"] <= cut["unavailability_high"] + 1e-14
    ).all()


@pytest.mark.parametrize("shares", [False, True])
@pytest.mark.long
def test_a_chain_ten_thousand_gates_deep(shares):
    """With the deepest event at the top too, no gate is a module."""
    depth, wanted = 10_000, 0.0 if shares else 0.3
    for k in reversed(range(depth)):
        wanted = 0.3 * wanted if k % 2 else 0.3 + 0.7 * wanted
    gates = [
        gate(f"g{k}", "and" if k % 2 else "or", f"g{k + 1}", f"e{k}", *[f"g{depth}"] * (shares and k == 0))
        for k in range(depth)
    ]
    found = solve(tree(*gates, event(f"g{depth}", 0.3), *(event(f"e{k}", 0.3) for k in range(depth))))[
        "system_reliability"
    ]
    assert found.select("unavailability", "cut_sets").row(0) == pytest.approx(
        (0.3 + 0.7 * wanted if shares else wanted, depth // 2 + 1)
    )


@pytest.mark.parametrize(
    ("tag", "arguments", "wanted"),
    [
        ("exponential", (1e-4, "t"), 1 - math.exp(-0.1)),
        ("Weibull", (2000, 2, 200, "t"), 1 - math.exp(-0.16)),
        ("GLM", (0.1, 1e-3, 3e-3, "t"), 0.25 - 0.15 * math.exp(-4)),
        ("periodic-test", (1e-4, 300, 50, "t"), 1 - math.exp(-0.005)),
        ("lognormal-deviate", (0.02, 3, 0.95), 0.02),
        ("beta-deviate", (1, 3), 0.25),
        ("div", (1, 2, 5), 0.1),
    ],
)
def test_expressions_at_the_mission_time(tag, arguments, wanted):
    text = tree(
        gate("top", "or", "e"),
        event("e", '<parameter name="p"/>'),
        f'<define-parameter name="p"><{tag}>{numbers(*arguments)}</{tag}></define-parameter>',
    )
    assert solve(text, structure__mission_h=1000)["system_reliability"]["unavailability"][0] == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("model", "factors", "by_size"),
    [
        ("beta-factor", [0.2], [0.8, 0, 0.2]),
        ("MGL", [0.2, 0.1], [0.8, 0.2 * 0.9 / 2, 0.02]),
        ("alpha-factor", [0.7, 0.2, 0.1], [0.7 / 1.4, 0.2 / 1.4, 0.3 / 1.4]),
        ("phi-factor", [0.7, 0.2, 0.1], [0.7, 0.2, 0.1]),
    ],
)
def test_common_cause_groups(model, factors, by_size):
    members = "".join(f'<basic-event name="{name}"/>' for name in "abc")
    listed = "".join(f"<factor>{numbers(value)}</factor>" for value in factors)
    group = f'<define-CCF-group name="G" model="{model}"><members>{members}</members><distribution>{numbers(0.1)}</distribution><factors>{listed}</factors></define-CCF-group>'
    q = {some: 0.1 * by_size[len(some) - 1] for some in ("a", "b", "c", "ab", "ac", "bc", "abc")}
    wanted = TruthTable(q, lambda down: set("".join(down)) == set("abc")).probability(q)
    assert solve(tree(gate("top", "and", *"abc"), group))["system_reliability"]["unavailability"][0] == pytest.approx(
        wanted
    )


def test_components_house_events_and_equipment(study):
    text = tree(
        gate("top", "and", "e", "part.top", "on"),
        event("e", 0.5),
        '<define-house-event name="on"><constant value="true"/></define-house-event>',
        f'<define-component name="part">{gate("top", "and", "e", "pump")}{event("e", 0.1)}</define-component>{event("pump", 0.9)}',
    )
    found = results_of(
        study(
            equipment="equipment_id,unavailability\npump,0.2\n", **{"fault_trees/t.xml": ("\n" + text).encode("utf-16")}
        )
    )
    assert found["cut_sets"].select("system", "members", "probability").rows() == [
        ("t", "e + part.e + pump", pytest.approx(0.01))
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (tree(gate("top", "or", "a"), gate("a", "or", "b"), gate("b", "or", "a")), ["row 4", "cycle: a, b"]),
        (tree(gate("top", "or", "pumpp"), event("pump", 0.1)), ["row 3", "pumpp", 'mean "pump"']),
        (tree(gate("top", "or", "a"), event("a", 1.5)), ["row 4", '"a"', "1.5"]),
        (tree(gate("top", "or", "a"), event("a", 0.1), event("a", 0.2)), ["row 5", "twice"]),
        (tree(gate("top", "atleast", "a"), event("a", 0.1)), ["row 3", "min"]),
        (tree(gate("top", "or", "a", "b"), event("a", 0.1), event("b", "")), ["row 5", '"b"']),
        (tree(gate("top", "or", "a"), event("a", "<histogram/>")), ["row 4", "histogram"]),
        (tree(gate("top", "or", "a"), event("a", f"<div>{numbers(1, 0)}</div>")), ["row 4", "zero"]),
        (tree(gate("top", "or", "a"), "<oops>"), ["row 4", "XML"]),
        ('<!DOCTYPE a [<!ENTITY x "y">]>\n<opsa-mef>&x;</opsa-mef>', ["row 1", "Entities"]),
        ('<!DOCTYPE a [<!ENTITY x SYSTEM "other.xml">]>\n<opsa-mef>&x;</opsa-mef>', ["Entities"]),
        ("<opsa-mef/>", ["no gate"]),
    ],
)
def test_a_faulty_tree_is_refused_with_its_line(text, words):
    with pytest.raises(InputError) as refusal:
        solve(text)
    assert [word for word in ["t.xml", *words] if word not in str(refusal.value)] == []


@given(st.integers(0, 10**6))
def test_random_blocks_and_their_cuts_match_brute_force(seed):
    rng, names, blocks = np.random.default_rng(seed), list("ABCDEFG"), {}
    for k in range(4):
        members = rng.choice([*names, *blocks], 4, replace=False).tolist()
        split = int(rng.integers(3))
        blocks[f"block {k}"] = members[:split], members[split:], int(rng.integers(1, 5 - split))

    def is_lost(down, name):
        if name not in blocks:
            return name in down
        series, redundant, needed = blocks[name]
        return (
            any(is_lost(down, member) for member in series)
            or sum(not is_lost(down, member) for member in redundant) < needed
        )

    rows = [
        {
            "system": "s",
            "block": block,
            "member": member,
            "role": role,
            "needed": needed if role == "redundant" else None,
        }
        for block, (series, redundant, needed) in blocks.items()
        for role, members in (("fail_safe", series), ("redundant", redundant))
        for member in members
    ]
    truth, equipment = TruthTable(names, lambda down: is_lost(down, "block 3")), equipment_for(names, seed)
    cuts = [
        {"system": "c", "cut": k, "equipment_id": name}
        for k, cut in enumerate([*truth.minimal(), names])
        for name in cut
    ]
    found = results({"equipment": equipment, "blocks": rows, "cuts": cuts}, ["structure"], structure={"max_order": 9})
    for target in ("block 3", "c"):
        truth.assert_published(found, target, chances_of(equipment))


@pytest.mark.parametrize("has_hub", [False, True])
def test_overlapping_cuts_in_any_order_stay_small(has_hub):
    """A line of 400 assets is lost with any two neighbours; the chance of none follows from a recurrence."""
    rng, q = np.random.default_rng(0), 0.05
    names, cuts = [f"A{k}" for k in rng.permutation(400)], rng.permutation(399)
    rows = [
        {"system": "S", "cut": f"C{cut}", "equipment_id": name}
        for at, cut in enumerate(cuts)
        for name in names[at : at + 2] + ["hub"] * has_hub
    ]
    equipment = {"equipment_id": [*names, "hub"], "unavailability": [q] * 401}
    found = results({"cuts": rows, "equipment": equipment}, structure={"max_nodes": 50_000})["system_reliability"]
    last_up, last_down = 1.0, 0.0
    for _ in names:
        last_up, last_down = (last_up + last_down) * (1 - q), last_up * q
    assert found["unavailability"][0] == pytest.approx((1 - last_up - last_down) * (q if has_hub else 1))
    assert found["cut_sets"][0] == 399


def test_tiny_figures_keep_their_digits_and_no_figures_still_give_cuts():
    blocks = [
        {"system": "s", "block": "top", "member": name, "role": role}
        for name, role in (("S", "series"), ("A", "redundant"), ("B", "redundant"))
    ]
    found = results(
        {
            "blocks": blocks,
            "equipment": [
                {"equipment_id": name, "unavailability": q} for name, q in (("S", 1e-3), ("A", 1e-9), ("B", 1e-9))
            ],
        }
    )
    assert found["importance"].filter(equipment_id="S")["rrw"][0] == pytest.approx(1e15, rel=1e-9)
    assert results({"blocks": blocks})["cut_sets"].select("members", "probability").rows() == [
        ("S", None),
        ("A + B", None),
    ]
