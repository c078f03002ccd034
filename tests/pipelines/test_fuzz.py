"""Whatever is written, the outcome is a result or a refusal. `fuzzing.py` runs more seeds."""

import random
from contextlib import suppress

import pytest

from pipelines import InputError
from pipelines.ingest.settings import build_settings, parse_override, parse_toml, sections
from pipelines.ingest.sheet import Unreadable
from pipelines.ingest.study import read_study
from schemas.distributions import FORMS, parse_distribution
from tests.pipelines import fuzzing, test_model_forms, test_saved_forms

VALUES = [
    *fuzzing.SETTINGS, *fuzzing.TIMES, *fuzzing.WORDS, "9" * 5000, "\udcff", "\0", '"\\u0000"', "12:00:00", "[[1]]", "[{}]",
    "{ a = 1 }", "{ 2023 = -1 }", "{ start = [] }", '{ a = { b = [] } }', "0001-01-01T00:00:00+14:00", '"9999 years"', '"0 days"', "today",
    "hex", "utf-16", "idna", "undefined", "unicode_escape", "/", "..", "**", "[", "x" * 5000,
]  # fmt: skip
KEYS = [
    f"{'tables.cuts' if section == 'tables' else section}.{key}"
    for section, model in sections().items()
    for key in model.model_fields
]
PIECES = [
    b",",
    b";",
    b'"',
    b"\n",
    b"\r",
    b"\t",
    b"\0",
    b"\xff",
    b"\xef\xbb\xbf",
    b" ",
    b"@",
    b":",
    b"=",
    b"[",
    b"<",
    b"&",
    b"9" * 30,
]


def damaged(data, rng):
    data = bytearray(data.encode() if isinstance(data, str) else data)
    for _ in range(rng.choice([1, 1, 2, 5])):
        at, other = rng.randrange(len(data) + 1), rng.randrange(len(data) + 1)
        piece = rng.choice([rng.choice(PIECES), rng.randbytes(1), b"", data[other : other + rng.randrange(30)]])
        data[at : at + rng.choice([0, 1, len(piece), len(piece), 20])] = piece
    return bytes(data)


def test_any_setting_may_have_any_value():
    rng = random.Random(0)
    odd = ["", ".", "study", "tables", "tables.cuts", "limits", "study.seed.a", "mission.a", "life.weibull_shape.a"]
    for _ in range(1500):
        with suppress(InputError):
            build_settings(
                {},
                dict(
                    parse_override(f"{rng.choice(KEYS + odd)}={rng.choice(VALUES)}") for _ in "ab"[: rng.choice([1, 2])]
                ),
            )


def test_any_table_setting_may_have_any_value(study):
    rng, folder = random.Random(0), study(cuts="system,cut,equipment_id\ns,1,é\n")
    keys = [key for key in KEYS if key.startswith(("tables.", "limits."))]
    keys += ["tables.cuts.columns.cut", "tables.cuts.keep.cut", "tables.cuts.values.cut.1"]
    for _ in range(200):
        with suppress(InputError):
            read_study(folder, dict([parse_override(f"{rng.choice(keys)}={rng.choice(VALUES)}")]))


def test_damaged_settings():
    rng = random.Random(0)
    texts = [files["study.toml"] for files in fuzzing.STUDIES.values() if "study.toml" in files]
    for _ in range(500):
        with suppress(InputError, Unreadable):
            build_settings(parse_toml(damaged(rng.choice(texts), rng)))


def test_a_distribution_is_refused_or_reads_back_as_itself():
    rng, read = random.Random(0), 0
    for _ in range(5000):
        family = rng.choice(list(FORMS))
        text = f"{family}({', '.join(f'{name}={rng.choice(fuzzing.NUMBERS)}' for name in rng.choice(FORMS[family]))})"
        try:
            found = parse_distribution(damaged(text, rng).decode(errors="replace") if rng.random() < 0.3 else text)
        except ValueError as refusal:
            assert str(refusal).endswith((".", "?"))
        else:
            assert parse_distribution(str(found)) == found
            read += 1
    assert read > 1000


@pytest.mark.parametrize(
    ("name", "forms"),
    [
        ("outages.csv", test_saved_forms.FORMS),
        ("dependency_matrix.csv", test_model_forms.MATRICES),
        ("lifetimes.csv", test_model_forms.LIFETIMES),
        ("fault_trees/t.xml", {"tree": fuzzing.TREE}),
    ],
    ids=["log", "matrix", "lifetimes", "tree"],
)
def test_damaged_files(study, name, forms):
    rng, refused = random.Random(0), 0
    for _ in range(40):
        try:
            read_study(study(**{name: damaged(rng.choice(list(forms.values())), rng)}))
        except InputError:
            refused += 1
    assert 0 < refused < 40, "some damage is harmless, and some is not"


@pytest.mark.parametrize("name", fuzzing.STUDIES)
def test_studies_with_changed_cells(name):
    assert fuzzing.outcome(fuzzing.STUDIES[name], {}) == "result"
    outcomes = [fuzzing.outcome(*fuzzing.mutated(name, seed)) for seed in range(4)]
    more = (fuzzing.outcome(*fuzzing.mutated(name, seed)) for seed in range(4, 40))
    assert "result" in outcomes or "result" in more, "if every change is refused, no analysis has met one"
