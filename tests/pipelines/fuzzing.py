"""Small studies with a few cells, settings or bytes changed at random.

`python -m tests.pipelines.fuzzing FIRST LAST` tries these seeds on each study, and prints each kind of fault once.
"""

import csv
import io
import random
import re
import sys
import tempfile
import time
import traceback
from pathlib import Path

from pipelines import InputError
from pipelines.ingest.study import read_study
from pipelines.running.runner import evaluate
from schemas.results import RESULTS
from schemas.validation import conform

WINDOW = '[study]\nstart = 2023-01-01\nend = 2024-01-01\ntimezone = "Europe/Lisbon"\n'
EQUIPMENT = "equipment_id,type,failures_per_year,mttr_h,cost\nA,x,1,10,5\nB,x,2,5,3\nC,y,0.5,20,8\nS,z,0.1,4,\n"
TREE = """<opsa-mef><define-fault-tree name="t">
<define-gate name="top"><or><gate name="c.g"/><basic-event name="a"/><house-event name="h"/></or></define-gate>
<define-component name="c"><define-gate name="g"><atleast min="2">
<basic-event name="b"/><event name="m"/><not><basic-event name="n"/></not></atleast></define-gate></define-component>
<define-house-event name="h"><constant value="false"/></define-house-event>
<define-parameter name="p"><mul><float value="1e-3"/><int value="2"/></mul></define-parameter>
<define-basic-event name="a"><exponential><parameter name="p"/><system-mission-time/></exponential></define-basic-event>
<define-basic-event name="b"><Weibull><float value="9"/><float value="2"/><float value="0"/><float value="3"/></Weibull>
</define-basic-event>
<define-CCF-group name="k" model="alpha-factor"><members><basic-event name="m"/><basic-event name="n"/></members>
<distribution><float value="0.1"/></distribution><factors><factor level="1"><float value="0.9"/></factor>
<factor level="2"><float value="0.1"/></factor></factors></define-CCF-group>
</define-fault-tree></opsa-mef>"""
STUDIES = {
    "rates": {
        "study.toml": WINDOW + "[rates]\nmerge_gap_min = 5\n[life]\nuse_fits = true\n",
        "equipment.csv": "equipment_id,type,length_km,capacity_mw,installed,retired,repair_cost,maintenance_cost\n"
        "A,x,10,50,2001,,900,100\nB,x,5,20,2023-02-01,2023-12-01,900,100\nC,y,,,,,,\n",
        "outages.csv": "equipment_id,start,end,duration_h,kind,lost_mw\nA,2023-01-05 10:00,2023-01-05 12:00,,forced,\n"
        "A,2023-03-26 00:30,,3,forced,10\nA,2023-07-01,,8,planned,\nB,2023-06-01,,1.5,,\nA,2023-10-29,,4,,\n"
        "A,2023-11-29,,2,,\nB,2023-08-01,,7,,\n",
        "handbook.csv": "type,source,failures_per_year,mttr_h\ny,book,0.1,8\ny,other,0.3,4\n",
    },
    "life": {
        "lifetimes.csv": "group,time_h,is_failed,entry_h,count\ng,100,1,0,1\ng,250,1,20,2\ng,400,0,0,3\ng,320,1,0,1\n",
        "equipment.csv": 'equipment_id,life,repair,repair_cost,maintenance_cost\n'
        'A,"weibull(shape=2, scale=500)",fixed(value=4),90,10\nB,"lognormal(mean=300, sd=50)",exponential(mean=3),9,1\n',
    },
    "adequacy": {
        "study.toml": '[adequacy]\nmethod = "auto"\nmax_samples = 2000\nstep_mw = 5\n[uncertainty]\ndraws = 20\n',
        "equipment.csv": EQUIPMENT,
        "units.csv": "equipment_id,capacity_mw,area\nA,50,n\nB,30,s\nC,20,s\n",
        "loads.csv": "area,hour,load_mw\nn,1,30\nn,2,45\ns,1,20\ns,2,35\n",
        "profiles.csv": "equipment_id,hour,available_mw\nC,1,5\nC,2,15\n",
        "ties.csv": "equipment_id,from_area,to_area,capacity_mw,reverse_capacity_mw\nS,n,s,10,5\n",
    },
    "networks": {
        "study.toml": "[reinforcement]\nbudget = 10\n[structure]\nmax_order = 3\n[mission]\ntimes_h = [100]\n",
        "equipment.csv": EQUIPMENT,
        "branches.csv": "system,from_node,to_node,equipment_id,is_one_way\ns,g,1,A,no\ns,g,1,B,yes\ns,1,2,C,\n",
        "terminals.csv": "system,node,role,load_mw,customers\ns,g,source,,\ns,2,load,5,100\n",
        "cuts.csv": "system,cut,equipment_id\nc,1,A\nc,1,B\nc,2,C\n",
        "common_causes.csv": "cause_id,equipment_id\nS,A\nS,B\n",
    },
    "plants": {
        "study.toml": "[simulation]\nruns = 20\nhorizon_h = 1000\nmttff_events = 10000\nmax_events = 1000000\n"
        "[mission]\ntimes_h = [100]\n",
        "equipment.csv": "equipment_id,mttf_h,mttr_h,dormancy,start_failure,switch_h,stress_exponent\n"
        "A,500,10,0.1,0.01,0,1\nB,400,5,0,0.02,0,1\nC,900,20,,,,2\nD,800,4,,,,2\n",
        "blocks.csv": "system,block,member,role,needed\np,top,in,series,\np,top,C,sharing,1\np,top,D,sharing,1\n"
        "p,in,A,standby,1\np,in,B,standby,1\n",
        "dependency_matrix.csv": "system,block,needed,a,b,c\nm,@top,,@in,FS:C,\nm,@in,1,R1:A,R2:B,D\n",
        "scenarios.csv": "scenario,equipment_id,level,time_h\none,A,0,0\none,B,0.5,10\n",
    },
    "trees": {"fault_trees/t.xml": TREE},
    "markov": {
        "study.toml": WINDOW + "[markov]\ntimes_h = [10]\n[protection]\nintervals_h = [100]\n",
        "states.csv": "model,state,is_up,group,initial\nm,up,1,a,1\nm,worn,1,a,0\nm,down,0,b,0\nl,on,1,,\nl,off,0,,\n",
        "transitions.csv": "model,from_state,to_state,rate_per_year\nm,up,worn,2\nm,worn,down,5\nm,down,up,100\n",
        "state_log.csv": "model,equipment_id,state,start,end\nl,A,on,2023-01-01,2023-02-01\n"
        "l,A,off,2023-02-01,2023-02-03\nl,A,on,2023-02-03,2023-06-01\n",
        "protection.csv": "scheme,demands_per_year,false_trips_per_year,refusals_per_year,test_interval_h,"
        "test_duration_h,mttr_h,test_cost,failure_cost\nr,2,0.1,0.05,8760,4,8,10,1000\n",
    },
    "service": {
        "study.toml": WINDOW + '[service]\nstandard = "ieee1366"\ncemi_n = 1\n[sags]\nfrequency_hz = 50\n',
        "interruptions.csv": "start,duration_min,customers,kva,location_id,event_id,cause,kind\n"
        "2023-02-01 10:00,60,10,50,a,1,wind,forced\n2023-02-01 10:30,2,,,b,1,wind,\n2023-10-29,300,,,a,2,,planned\n",
        "locations.csv": "location_id,customers,feeder,kva,load_mw,sector\na,10,f,50,0.1,home\nb,20,g,90,0.2,home\n",
        "damage.csv": "sector,duration_min,cost_per_kw\nhome,1,0.1\nhome,60,2\n",
        "sags.csv": "site,start,residual_pu,duration_ms,origin\nw,2023-03-01,0.5,200,grid\nw,2023-04-01,0.8,50,\n",
        "tolerances.csv": "equipment_id,site,restart_h,curve,min_pu,max_ms\nA,w,2,itic,,\nB,w,1,,0.7,100\n",
    },
}  # fmt: skip
NUMBERS = ["0", "1", "-1", "2", "0.5", "1e-9", "1e9", "1e-300", "1e300", "1e308", "5e-324", "4294967296", "9e18", ""]
TIMES = ["1800-01-01", "2200-12-31 23:59", "2023-01-01", "2024-01-01", "2023-10-29 01:30", "9999-12-31", "45000", ""]
WORDS = [
    "", "", "-", "nan", "inf", "system", "all", "a + b", "@", "@top", "R1:", "FS:@in", "{}", "^a.*$", "*", "'", '"', "é", "٣",
    "²", "a\nb", "9" * 400, "1,5", "5%", "1:30", "true", "false", "series", "redundant", "standby", "sharing", "source",
    "fixed(value=0)", "normal(mean=1, sd=1e9)", "weibull(shape=0.01, scale=1)", "gamma(shape=1e300, scale=1e-300)",
]  # fmt: skip
SETTINGS = [
    "[]",
    "[0]",
    "[1e300]",
    "{}",
    '""',
    "true",
    "1800-01-01",
    "2200-01-01",
    '"exact"',
    '"sequential"',
    '"prodist"',
]
SETTINGS += ['"enumeration"', '"monte_carlo"', *NUMBERS]
TAGS = (
    "and or not xor iff imply nand cardinality atleast gate event parameter float bool constant add div pow log sqrt "
)
TAGS += "ceil mod GLM periodic-test beta-deviate members factor factors distribution define-gate define-component label"


def _table(text, rng):
    rows = list(csv.reader(io.StringIO(text)))
    if len(rows) < 2:
        return text
    at, column, kind = rng.randrange(1, len(rows)), rng.randrange(len(rows[0])), rng.random()
    cell = rows[at][column]
    alike = TIMES if re.match(r"\d{4}-", cell) else NUMBERS if re.fullmatch(r"[\d.]*", cell) else WORDS
    value = rng.choice(rng.choices([alike, WORDS, [row[column] for row in rows[1:]], rows[at]], [12, 1, 5, 1])[0])
    if "=" in cell and kind < 0.5:
        rows[at][column] = re.sub(r"(?<==)\d+", lambda old: rng.choice([old[0], rng.choice(NUMBERS)]), cell)
    elif kind < 0.8:
        for row in rows[1:] if kind > 0.6 else [rows[at]]:
            row[column] = value
    elif kind < 0.95:
        rows = rng.choice([rows[:at] + rows[at + 1 :], rows[:at], [*rows, rows[at]], [rows[0], rows[at]]])
    elif len(rows[0]) > 1:
        rows = [row[:column] + row[column + 1 :] for row in rows]
    csv.writer(out := io.StringIO()).writerows(rows)
    return out.getvalue()


def _swap(text, pattern, values, rng):
    found = rng.choice(list(re.finditer(pattern, text)))
    return text[: found.start()] + rng.choice(values) + text[found.end() :]


def _tree(text, rng):
    kind = rng.random()
    if kind < 0.3:
        return _swap(text, r'(?<=value=")[^"]*|(?<=min=")[^"]*|(?<=level=")[^"]*', NUMBERS + WORDS, rng)
    if kind < 0.5:
        return _swap(text, r'(?<=name=")[^"]*', re.findall(r'name="([^"]*)', text), rng)
    if kind < 0.7:
        return _swap(text, r"<[^<>]*/>", ["", *re.findall(r"<[^<>]*/>", text)], rng)
    if kind < 0.8:
        return _swap(text, r'(?<=model=")[^"]*', ["MGL", "beta-factor", "phi-factor", ""], rng)
    tag = rng.choice(re.findall(r"<([\w-]+)", text))
    return re.sub(rf"(</?){tag}(?=[ />])", rf"\g<1>{rng.choice(TAGS.split())}", text)


def mutated(name, seed):
    rng, files = random.Random(f"{name} {seed}"), dict(STUDIES[name])
    for _ in range(rng.choice([1, 1, 2, 3])):
        file = rng.choice(list(files))
        if file.endswith(".toml"):
            files[file] = _swap(files[file], r"(?<== ).*", SETTINGS, rng)
        elif len(files) > 2 and rng.random() < 0.05:
            del files[file]
        else:
            files[file] = (_tree if file.endswith(".xml") else _table)(files[file], rng)
    return files, {"study.threads": 1, "study.bad_rows": rng.choice(["refuse", "skip"])}


def outcome(files, overrides, checks_only=False):
    """`result` or `refusal`; anything else is raised."""
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            (path := Path(folder, name)).parent.mkdir(exist_ok=True)
            path.write_bytes(text.encode() if isinstance(text, str) else text)
        try:
            _, tables = evaluate(read_study(Path(folder), overrides), None, checks_only=checks_only)
        except InputError as refusal:
            assert str(refusal)
            return "refusal"
    for name, rows in tables.items():
        conform(RESULTS[name], rows)
    return "result"


def main(first, last, *names):
    seen = set()
    for seed in range(int(first), int(last) + 1):
        for name in names or STUDIES:
            files, overrides = mutated(name, seed)
            changes = {
                file: set(text.splitlines()) - set(STUDIES[name][file].splitlines()) for file, text in files.items()
            }
            changes = str({file: lines for file, lines in changes.items() if lines})[:400]
            print(name, seed, changes, file=sys.stderr, flush=True)  # the last line names a hang
            began = time.process_time()
            try:
                outcome(files, overrides)
            except KeyboardInterrupt:
                raise
            except BaseException as fault:  # a panic of polars is no Exception
                ours = [at for at in traceback.extract_tb(fault.__traceback__) if "site-packages" not in at.filename]
                if (place := f"{ours[-1].filename}:{ours[-1].lineno}") not in seen:
                    seen.add(place)
                    print(name, seed, place, repr(fault)[:200], changes, flush=True)
            if (seconds := time.process_time() - began) > 5:
                print(name, seed, f"took {seconds:.0f} s", changes, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
