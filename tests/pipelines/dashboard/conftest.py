import pytest

from pipelines import run_direct

# As HTML it would run, and as Markdown it would be bold and fetch a picture.
MARKUP = "<img src=x.png onerror=alert(1)> **b** ![p](y.png)"
FILES = {
    "study.toml": f"""
        [study]
        name = "{MARKUP}"
        timezone = "America/New_York"
        start = 2023-01-01
        end = 2025-01-01
        [tables.equipment]
        carry = ["Region"]
        [tables.outages]
        carry = ["Crew"]
        [tables.locations]
        carry = ["District"]
        [publish]
        on_doubt = "hold"
    """,
    "equipment.csv": f"equipment_id,type,installed,Region\nA,line,,North\nB,line,,South\n{MARKUP},{MARKUP},2023-06-01,South\n",
    "outages.csv": f"""equipment_id,start,duration_h,kind,cause,Crew
A,2022-12-31 22:00,4,forced,tree,Red
A,2023-12-31 22:00,1,forced,tree,Red
A,2024-03-01 10:00,3,forced,wind,Blue
B,2024-03-05 10:00,5,forced,tree,Blue
B,2024-04-05 10:00,9,planned,work,Blue
{MARKUP},2023-05-31 23:00,2,forced,tree,Red
{MARKUP},2024-07-01 10:00,20,forced,{MARKUP},Red
""",
    "locations.csv": f"location_id,feeder,customers,District\nL1,F1,100,Hill\nL2,F1,300,Vale\nL3,{MARKUP},600,Vale\n",
    "interruptions.csv": """location_id,start,duration_min,cause
L1,2023-02-01 10:00,30,tree
L1,2024-02-01 10:00,60,tree
L2,2024-02-03 10:00,20,wind
L2,2024-05-03 10:00,2,wind
L3,2024-12-31 22:00,10,tree
""",
}


@pytest.fixture(scope="session")
def sliced(tmp_path_factory):
    """A study small enough to add up by hand, and its run."""
    folder = tmp_path_factory.mktemp("sliced")
    (study := folder / "study").mkdir()
    for name, text in FILES.items():
        (study / name).write_text(text, encoding="utf-8")
    return study, run_direct(study, folder / "out")
