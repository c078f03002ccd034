"""OpenDSS scripts and pandapower files, written here: what they give, what is refused, and what they cannot do."""

import json
import sys
from pathlib import Path

import pytest

from pipelines import analyse, read_study, run_direct
from pipelines.ingest import study as reading
from pipelines.ingest.importers.circuits import commands
from pipelines.running.runner import evaluate
from schemas.problems import InputError

SCRIPT = '[tables.circuits]\npath = "model/main.dss"\n'
RATES = "faultrate=0.1 pctperm=100 repair=4 units=km"
FEEDER = f"""clear
new circuit.town bus1=Sub
new line.Main bus1=sub.1.2.3 bus2=a length=2 {RATES}
new line.side a b length=3 {RATES}
new relay.head line.main 1 shots=1
new fuse.side line.side 1
new load.near bus1=a kw=300 numcust=30
new load.far bus1=b.1 kw=60 numcust=6
new load.far2 bus1=B.2 kw=40 numcust=4
"""


def rows(folder, table, *columns):
    return reading.read_study(folder).tables[table].select(columns).rows()


def results(folder):
    return evaluate(reading.read_study(folder), None)[1]


def refused(folder, **overrides):
    with pytest.raises(InputError) as refusal:
        reading.read_study(folder, overrides)
    return refusal.value.problems.filter(severity="error").select("file", "row", "message").row(0)


def scripted(study, text, **files):
    (study() / "model").mkdir(exist_ok=True)
    return study(**{"toml": SCRIPT, "model/main.dss": text} | files)


def test_a_script_gives_the_figures_worked_by_hand(study, tmp_path):
    folder = scripted(study, "Compile (Parts\\FEEDER.dss)\nsolve\nredirect more", **{"model/parts/feeder.DSS": FEEDER, "model/parts/more.dss": "show voltages"})  # fmt: skip
    run = run_direct(folder, tmp_path / "out")
    points = run.polars("load_points").select("target", "feeder", "customers", "load_mw", "failures_per_year", "down_h")
    assert points.rows() == [
        ("a", "relay.head", 30, 0.3, 0.2, 0.8),
        pytest.approx(("b", "relay.head", 10, 0.1, 0.5, 2.0)),
    ]
    assert run.polars("rates").select("basis", "mttr_basis").unique().rows() == [("circuit", "circuit")]
    listed = [entry["file"] for entry in run.manifest["inputs"] if entry["table"] == "circuits"]
    assert listed == ["model/main.dss", "model/parts/feeder.DSS", "model/parts/more.dss"]
    assert run.polars("problems").is_empty()


def test_every_way_of_writing_agrees_with_the_engine_reading_the_script_itself(study):
    text = """/* a comment
new line.ghost bus1=x bus2=y */
New object=Circuit.c bus1=s  ! a comment
var @rate=0.25
new linecode.code nphases=3 r1=0.1 x1=0.2 units=kft
new line.a s n1 code (2 3 *) fault=@rate, pct = 50 // abbreviated, and by position
~ repair=6
new "line.b" like=a
edit line.b bus1=n1 bus2='n2.1.2.3'
more len=4 units=mi
new transformer.t windings=3 buses=["n2.1" n3.1.0, n3.0.2] phases=1 kvs=[7.2 .12 .12]
new transformer.u wdg=1 bus=n2 wdg=2 bus=n4
new reactor.r bus1=n4 bus2=n5 x=1
new reactor.shunt bus1=n4 kvar=10
new capacitor.shunt bus1=n4
new line.plain bus1=n5 bus2=n6
new line.held bus1=n6 bus2=n7 length=2.5 pctperm=30
~ repair=8
new line.copy like=held bus1=n7 bus2=n8
new line.gone bus1=n1 bus2=n9
disable line.gone
Line.B.repair=9
batchedit transformer..* faultrate=0.02 pctperm=80 repair=30
select reactor.r
~ faultrate=0.3
new load.x bus1=n3.1 phases=1 kva=100 pf=0.9
new load.y bus1=n5 xfkva=50 allocationfactor=0.8 numcust=7
"""
    from opendssdirect import dss

    dss.Text.Commands("clear\n" + text.partition("*/")[2])
    expected = {}
    for name in dss.PDElements.AllNames():
        dss.Circuit.SetActiveElement(name)
        if "shunt" not in name and dss.CktElement.Enabled():
            rate = dss.PDElements.FaultRate() * (
                float(dss.Properties.Value("length")) if name.startswith("Line") else 1
            )
            share = dss.PDElements.PctPermanent() / 100
            expected[name.lower()] = pytest.approx((rate * share, rate * (1 - share), dss.PDElements.RepairTime()))
    loads = [pytest.approx((load.kW() / 1000, load.NumCust())) for load in dss.Loads]
    folder = scripted(study, text)
    figures = rows(folder, "equipment", "equipment_id", "circuit_failures_per_year", "temporary_per_year", "circuit_mttr_h", "length_km")  # fmt: skip
    assert len(expected) == 8 and {row[0]: row[1:4] for row in figures} == expected
    assert [row[4] for row in figures[:2]] == pytest.approx([6 * 0.3048, 4 * 1.609344])
    assert rows(folder, "terminals", "load_mw", "customers")[1:] == loads
    assert dss.Circuit.Name() == "c"  # the caller's own engine is left alone


def test_devices_and_ties(study):
    text = f"""{FEEDER}
new line.sw bus1=b bus2=c switch=y
new line.tie bus1=c bus2=a switch=yes enabled=no
new line.thin bus1=c.1 bus2=sub.1 phases=1 switch=true enabled=false
new line.open bus1=a bus2=c {RATES}
new line.shut bus1=c bus2=d {RATES}
new line.controlled bus1=d bus2=a {RATES}
open line.open term=2
open line.shut 1
close line.shut 1
new swtcontrol.control switchedobj=line.controlled switchedterm=2 normal=open
new swtcontrol.idle switchedobj=line.sw
new recloser.saving monitoredobj=line.main switchedobj=line.side switchedterm=2
new recloser.slow line.shut 1 numfast=0
new relay.reclosing line.shut 2
new fuse.off line.shut 1 enabled=no
"""
    devices = rows(scripted(study, text), "devices", "device", "kind", "node", "equipment_id", "to_node", "is_open", "operate_failure", "is_fuse_saving")  # fmt: skip
    assert sorted(devices) == [
        ("fuse.side", "fuse", "a", "line.side", None, False, 0, False),
        ("recloser.saving", "recloser", "b", "line.side", None, False, 0, True),
        ("recloser.slow", "recloser", "c", "line.shut", None, False, 0, False),
        ("relay.head", "breaker", "sub", "line.main", None, False, 0, False),
        ("relay.reclosing", "recloser", "d", "line.shut", None, False, 0, False),
        ("switch.controlled", "switch", "a", "line.controlled", None, True, 0, False),
        ("switch.open", "switch", "c", "line.open", None, True, 0, False),
        ("switch.sw", "switch", "b", "line.sw", None, False, 0, False),
        ("switch.thin", "switch", "c", None, "sub", True, 1, False),
        ("switch.tie", "switch", "c", None, "a", True, 0, False),
    ]


def test_a_bank_fails_as_one_place_behind_a_device_on_any_of_its_elements(study):
    bank = "".join(f"new transformer.t{n} phases=1 buses=[{ends}] faultrate=0.01 pctperm=100 repair=10\n" for n, ends in enumerate(["b.1 c.1", "c.2 b.2", "b.3 c.3"]))  # fmt: skip
    folder = scripted(study, f"{FEEDER}{bank}new load.c bus1=c", devices="system,device,kind,node,equipment_id\nmain,f,fuse,b,transformer.t1")  # fmt: skip
    assert results(folder)["load_points"]["failures_per_year"].to_list() == pytest.approx([0.2, 0.5, 0.53])


def test_the_studys_tables_add_to_the_file_and_rank_before_it(study):
    folder = scripted(
        study,
        FEEDER + "new transformer.t buses=[b c] faultrate=0.5 pctperm=100 repair=2\n",
        equipment="equipment_id,mttr_h,failures_per_year\nLine.Side,7,\nspur,1,1",
        handbook="type,source,failures_per_year,mttr_h\nTransformer,book,0.02,",
        branches="system,from_node,to_node,equipment_id\nmain,c,d,spur",
        terminals="system,node,role,customers\nmain,d,load,5\nmain,a,load,99",
        devices="system,device,kind,node,equipment_id\nmain,fuse.side,switch,a,line.side",
    )
    found = results(folder)
    assert found["rates"].select("equipment_id", "failures_per_year", "basis", "mttr_h", "mttr_basis").rows() == [
        ("line.main", 0.2, "circuit", 4, "circuit"),
        pytest.approx(("line.side", 0.3, "circuit", 7, "given")),
        ("spur", 1, "given", 1, "given"),
        pytest.approx(("transformer.t", 0.02, "handbook", 2, "circuit")),
    ]
    assert found["load_points"].select("customers", "load_mw", "failures_per_year").row(0) == pytest.approx(
        (99, 0.3, 1.52)
    )
    again = analyse(*read_study(folder))
    assert list(again["load_points"]["down_h"]) == pytest.approx(found["load_points"]["down_h"].to_list())


def test_default_rates_and_commands_that_are_not_run_are_warned_of(study):
    text = FEEDER + "new transformer.t buses=[b c]\nedit line.mian repair=9\nallocateloads\nnew load.pv bus1=a kw=-5"
    problems = reading.read_study(scripted(study, text)).problems.sort("row")
    assert problems.select("row", "code").rows() == [(10, "circuit-default-rates"), *((row, "circuit-part-unread") for row in (11, 12, 13))]  # fmt: skip
    assert "all of them temporary" in problems["message"][0]


@pytest.mark.parametrize(("given", "taken"), [("", "20% of its faults permanent, for 3 h"), ("pctperm=50", "50% of")])
def test_a_default_beside_a_faultrate_is_warned_of(study, given, taken):
    text = FEEDER + f"new line.spur b c length=1 units=km faultrate=0.5 {given}"
    problems = reading.read_study(scripted(study, text)).problems
    assert taken in problems.filter(code="circuit-default-rates", row=10)["message"].item()


def test_a_script_writes_nothing_starts_nothing_and_loads_nothing(study, tmp_path, monkeypatch):
    (here := tmp_path / "here").mkdir()
    monkeypatch.chdir(here)
    text = f"""{FEEDER}
set datapath="{here}" editor=true tracecontrol=yes recorder=yes log=yes demandinterval=yes
new loadshape.s npts=2 mult=[1 2] action=dblsave
~ act=sngsave
loadshape.s.action=dblsave
new tshape.t 2 1 [1 2] action=d
new generator.g bus1=a model=6 usermodel={here}/none.so debugtrace=yes
~ shaftm={here}/none.so
new storage.s bus1=a dynadll={here}/none.so
batchedit generator..* usermodel={here}/none.so
edit relay.head debugtrace=yes eventlog=yes
edit load.near yearly=s
new energymeter.m line.main 1 action=save
new monitor.m line.main action=save
solve
export voltages {here}/voltages.csv
save circuit dir={here}/saved
show currents
dump
plot circuit
doscmd touch {here}/started
dos touch {here}/started
fileedit {here}/edited
"""
    folder, sent, send = scripted(study, text), [], commands.Commands._send
    monkeypatch.setattr(commands.Commands, "_send", lambda self, command: (sent.append(command), send(self, command)))
    before = sorted(tmp_path.rglob("*"))
    assert rows(folder, "branches", "equipment_id") == [("line.main",), ("line.side",)]
    assert sorted(tmp_path.rglob("*")) == before and Path.cwd() == here
    assert {command.split()[0] for command in sent} == {"clear", "new", "edit"}
    assert not any(word in command for command in sent for word in (str(here), "action", "trace", "shape"))


@pytest.mark.parametrize(("line", "words"), [
    ("redirect main.dss", "loop: model/main.dss → model/main.dss"),
    ("redirect lost.dss", "no file model/lost.dss"),
    ("redirect .", "no file model"),
    ("redirect", "lacks its element or file"),
    ("nwe line.x bus1=a bus2=z", "no command"),
    ("new lien.x bus1=a bus2=z", "no such class"),
    ("new line.x bus1=a bus2=z faultrte=1", '"faultrate"'),
    ("new line.x bus1=a bus2=z length=long", "OpenDSS cannot take"),
    ("new line.x bus1=a bus2=z pctperm=150", "pctperm from 0 to 100"),
    ("new line.x bus1=a bus2=z phases=99999", "from 1 to 100"),
    ("new line.x bus1=a bus2=z length=@unknown", "no var defines"),
    ("new line.x like=nothing", "No line of this name"),
    ("new transformer.x buses=(file=buses.txt)", "cannot name a file"),
    ("new transformer.x windings=3 buses=[a y z]", "transformer.x joins buses"),
    ("new capacitor.x bus1=a bus2=z", "capacitor.x joins buses"),
    ("new autotrans.x buses=[a z]", "autotrans.x joins buses"),
    ("new fuse.x line.nothing 1", "OpenDSS cannot take"),
    ("open line.main 3", "no such terminal"),
    ("batchedit line.( repair=1", "no regular expression"),
    ("remove line.side", "not run"),
    ("new circuit.other", "second circuit"),
])  # fmt: skip
def test_a_bad_line_is_refused_with_its_place(study, line, words):
    file, row, message = refused(scripted(study, FEEDER + line))
    assert (file, row) == ("model/main.dss", 10) and words in message


def test_a_script_is_held_to_the_limits_with_all_that_it_includes(study):
    folder = scripted(study, FEEDER + "redirect a.dss\n" * 3, **{"model/a.dss": "! a comment\n" * 100})
    file, row, message = refused(folder, **{"limits.max_rows": 250})
    assert (file, row) == ("model/main.dss", 12) and "max_rows" in message
    file, row, message = refused(folder, **{"limits.max_file_mb": 0.002})
    assert (file, row) == ("model/main.dss", 11) and "max_file_mb" in message
    doubling = {f"model/{n}.dss": f"redirect {n + 1}.dss\n" * 2 * (n < 30) for n in range(31)}
    assert "1,000 times" in refused(scripted(study, FEEDER + "redirect 0.dss", **doubling))[2]


def test_a_missing_extra_is_named(study, monkeypatch):
    from pipelines.ingest.importers.circuits import engine

    engine._context.cache_clear()
    monkeypatch.setitem(sys.modules, "opendssdirect", None)
    assert 'pip install ".[opendss]"' in refused(scripted(study, FEEDER))[2]


def network(length_km=2.0, **changed):
    """As `pandapower.to_json` writes one; each table is its header, and then its rows with the index first."""
    tables = {
        "bus": ["in_service", (0, True), (1, True), (2, True), (7, True), (8, False)],
        "ext_grid": ["bus in_service", (0, 0, True)],
        "trafo": ["hv_bus lv_bus parallel in_service", (0, 0, 1, 1, True)],
        "line": ["from_bus to_bus length_km type parallel in_service", (3, 1, 2, length_km, "ol", 1, True), (4, 2, 7, 1.0, "ol", 2, True), (5, 7, 8, 1.0, "ol", 1, True), (6, 1, 7, 1.0, "cs", 1, False)],
        "switch": ["bus element et type closed", (0, 1, 3, "l", "CB", True), (1, 2, 4, "l", "LBS", True), (2, 7, 1, "b", None, False), (3, 1, 6, "l", "CB", True)],
        "load": ["bus p_mw scaling customers in_service", (0, 2, 1.0, 0.5, 9, True), (1, 2, 0.25, 1.0, None, True), (2, 7, 2.0, 1.0, 10, True), (3, 7, 9.0, 1.0, 1, False), (4, 8, 1.0, 1.0, 1, True)],
        "sgen": ["bus p_mw in_service", (0, 7, 1.0, True)],
    } | changed  # fmt: skip
    saved = {
        name: {"_module": "this", "_class": "DataFrame", "orient": "split", "_object": json.dumps({"columns": header.split(), "index": [row[0] for row in body], "data": [row[1:] for row in body]})}
        for name, (header, *body) in tables.items()
    }  # fmt: skip
    return json.dumps({"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": saved})


HANDBOOK = "type,source,failures_per_year,failures_per_km_year,mttr_h\nol,book,,0.1,5\ntransformer,book,0.02,,10"


def test_a_pandapower_network_gives_the_figures_worked_by_hand(study):
    found = results(study(**{"circuits/ring.json": network(), "handbook": HANDBOOK}))
    points = found["load_points"].select(
        "system", "target", "feeder", "customers", "load_mw", "failures_per_year", "down_h"
    )
    assert points.rows() == [
        pytest.approx(("ring", "bus.2", "switch.0", 10, 0.75, 0.32, 0.2 + 0.2 * 5 + 0.1 * 1)),
        pytest.approx(("ring", "bus.7", "switch.0", 10, 2.0, 0.32, 0.2 + 0.2 * 1 + 0.1 * 5)),
    ]
    assert found["problems"].select("value", "code").rows() == [("line.4", "circuit-simplified")]
    assert "this" not in sys.modules  # the module that the file names


def test_assets_of_one_name_in_two_files_stay_apart_where_they_differ(study):
    folder = study(**{"circuits/east.json": network(), "circuits/west.json": network(6.0), "handbook": HANDBOOK})
    found = results(folder)
    assert found["rates"]["equipment_id"].to_list() == ["east/line.3", "line.4", "trafo.0", "west/line.3"]
    assert found["feeder_indices"].filter(scope="system")["saifi"].to_list() == pytest.approx([0.32, 0.72])
    assert "SYSTEM/NAME" in refused(study(outages="equipment_id,start,duration_h\nline.3,2024-01-01,2"))[2]


@pytest.mark.parametrize(("text", "words"), [
    (network(trafo3w=["hv_bus mv_bus lv_bus in_service", (4, 0, 1, 2, True)]), "trafo3w.4 joins buses"),
    (network(impedance=["from_bus to_bus in_service", (0, 0, 1, True)]), "impedance.0 joins buses"),
    (network(load=["bus p_mw", (5, 99, 1.0)]), "load.5: no bus has this index"),
    (network(load=["bus p_mw", (5, 2, "much")]), "load.5: this is not a number"),
    (network(load=["bus p_mw customers", (5, 2, 1, 2.5)]), "whole number"),
    (network(load=["bus p_mw", (5, 2)]), "damaged"),
    (network(switch=["bus element et", (0, 1, 3, "x")]), "not one of"),
    (network(-1.0), "Too small"),
    (network()[:900], "Not valid JSON"),
    ('{"_class": "pandapowerNet", "_object": ' + "[" * 100_000, "nests too deep"),
], ids=range(10))  # fmt: skip
def test_a_bad_network_is_refused(study, text, words):
    file, _, message = refused(study(**{"circuits/ring.json": text}))
    assert file.startswith("circuits/ring.json") and words in message


def test_other_json_in_the_folder_is_no_circuit(study):
    folder = study(**{"circuits/map.json": '{"type": "FeatureCollection"}', "equipment": "equipment_id,failures_per_year,mttr_h\nA,1,2"})  # fmt: skip
    assert results(folder)["rates"].height == 1


def test_a_log_that_names_an_asset_otherwise_is_warned_of(study):
    log = "equipment_id,start,duration_h\nLine.Main,2024-01-01,2\nside,2024-06-01,2"
    problems = reading.read_study(scripted(study, FEEDER, outages=log)).problems
    assert problems.select("value", "code").rows() == [("Line.Main", "name-respelt"), ("side", "circuit-log-unmatched")]
