"""A comparison as `gridrel compare` prints it."""

import json
from collections.abc import Iterator

import polars as pl

from pipelines.publish.comparison import Comparison
from pipelines.publish.run import Run
from schemas.results import RESULTS

col = pl.col


def _numbers(before: float | None, after: float | None) -> str:
    """With as many digits as tell the two apart."""
    for digits in range(4, 13):
        old, new = (
            "null" if value is None else f"{value:,.0f}" if abs(value) >= 10**digits else f"{value:,.{digits}g}"
            for value in (before, after)
        )
        if old != new:
            break
    return f"{old} -> {new}" + (
        f" ({100 * (after - before) / abs(before):+.3g}%)" if before and after is not None else ""
    )


def _move(row: dict) -> str:
    line = f"{row['key']}  {row['figure']} {_numbers(row['before'], row['after'])}".strip()
    if row["is_beyond_error"] is None:
        return line
    verdict = "more than its sampling error" if row["is_beyond_error"] else "within its sampling error"
    distance = f" ({abs(row['after'] - row['before']) / row['change_se']:,.1f} se)" if row["change_se"] else ""
    return f"{line}, {verdict}{distance}"


def _some(lines: list[str], count: int) -> Iterator[str]:
    yield from (f"  {line}" for line in lines)
    if count > len(lines):
        yield f"  and {count - len(lines):,} more"


def _table(found: Comparison, name: str, most: int | None) -> Iterator[str]:
    rows, figures, labels = (part.filter(table=name) for part in (found.rows, found.figures, found.labels))
    is_headline = name == "runs"
    counts = {
        "added": rows.filter(change="added").height,
        "removed": rows.filter(change="removed").height,
        "changed": pl.concat([figures["key"], labels["key"]]).n_unique(),
    }
    if not any(counts.values()):
        return
    tally = ", ".join(f"{count:,} row{'s' * (count != 1)} {what}" for what, count in counts.items() if count)
    if sampled := figures["is_beyond_error"].count():
        tally += f"; {figures['is_beyond_error'].sum():,} of {sampled:,} sampled figures beyond their error"
    yield "Headline figures:" if is_headline else f"{name}: {tally}"
    if not is_headline:
        # Against the column's largest figure, so that a doubling of next to nothing does not come first.
        size = (col("after") - col("before")).abs() / pl.max_horizontal(col("before", "after").abs()).max().over(
            "figure"
        )
        is_real = col("is_beyond_error").fill_null(True)
        figures = figures.sort(is_real, size, descending=True, nulls_last=True, maintain_order=True)
    shown = slice(None if is_headline else most)
    yield from _some([f"{key}  {change}" for _, key, change in rows[shown].iter_rows()], rows.height)
    changes = [f"{key}  {column} {old} -> {new}".strip() for _, key, column, old, new in labels[shown].iter_rows()]
    yield from _some(changes, labels.height)
    yield from _some([_move(row) for row in figures[shown].iter_rows(named=True)], figures.height)


def comparison_lines(found: Comparison, most: int | None) -> Iterator[str]:
    """At most `most` lines of each kind for a table: what is not mere sampling first, then the largest moves."""
    assert isinstance(found.before, Run) and isinstance(found.after, Run)
    old, new = found.before.manifest, found.after.manifest
    yield f"From {found.before.run_id} to {found.after.run_id}"
    if old["package_version"] != new["package_version"]:
        yield f"gridrel: {old['package_version']} -> {new['package_version']}"
    elif old.get("code") != new.get("code"):
        yield "gridrel: the same version, with other source or libraries"
    yield "Inputs:" if found.inputs else "Inputs: the same"
    yield from (f"  {file} {change}" for file, change in found.inputs.items())
    yield "Settings:" if found.settings else "Settings: the same"
    for name, values in found.settings.items():
        yield f"  {name} {' -> '.join(json.dumps(value, ensure_ascii=False) for value in values)}"
    lines = [line for name in RESULTS for line in _table(found, name, most)]
    lines += [f"{name}: table {change}" for name, change in found.tables.items()]
    yield from lines or ["No figure moved."]
