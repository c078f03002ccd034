"""What the synthetic utility might do. Some of it pays."""

from pathlib import Path

from data.makers.writing import write

NEW_LINE = "L69-091"  # from the port to the town
PROJECTS = (
    ("New line from port to town", NEW_LINE, "", "build", "", "", 3_600_000, 20_000, 40, "town supply"),
    ("Covered conductor on the town line", "L69-001", "", "", 0.35, "", 1_400_000, "", 25, "town supply"),
    ("Trim trees along all 69 kV lines", "", "line 69 kV", "", 0.75, "", "", 4000, "", ""),
    ("Spare feed pumps for the steam units", "", "steam unit", "", "", 0.8, 150_000, "", 20, ""),
    *(("Retube the three coastal boilers", f"ST-00{k}", "", "", 0.7, "", 1_000_000, "", 15, "") for k in (2, 4, 6)),
    ("Service contract for the island diesels", "", "diesel", "", "", 0.5, "", 15_000, "", ""),
    *(("Spare transformer for the harbour", f"TR-00{k}", "", "", "", 0.3, 750_000, "", 40, "") for k in (1, 2)),
    ("Second line from the dam", "L230-007", "", "duplicate", "", "", 14_000_000, 60_000, 40, ""),
    ("Another 50 MW gas turbine", "GT-004", "", "duplicate", "", "", 45_000_000, 600_000, 25, ""),
    ("Close gas turbine 10", "GT-010", "", "retire", "", "", 500_000, -600_000, "", ""),
)


def make(folder: Path) -> None:
    header = "project equipment_id type change failure_factor repair_factor cost cost_per_year life_years choice"
    write(folder / "projects.csv", header, PROJECTS)
