"""The guesses for all the fields that a sheet lacks, with no column taken twice."""

from collections.abc import Collection, Sequence

from pipelines.ingest.guessing.fields import Choice, guess_field
from pipelines.ingest.guessing.logs import guess_asset, guess_span
from pipelines.ingest.guessing.profile import Profile
from schemas.tables import InputTable


def guess_table(
    table: InputTable,
    wanted: Collection[str],
    spare: Sequence[Profile],
    start: Profile | None = None,
    register: Collection[str] = (),
) -> dict[str, Choice]:
    """`start` is the column of that field, where the sheet has it. `register` holds the ids of `equipment`."""
    choices: dict[str, Choice] = {}

    def free() -> list[Profile]:
        taken = {column for choice in choices.values() if choice.sure for column in choice.sure.columns}
        return [column for column in spare if column not in taken]

    if {"start", "end"} & set(wanted):
        span = guess_span(spare, start if start and (start.is_time or start.cells.is_empty()) else None)
        choices = {name: choice for name, choice in zip(("start", "end"), span, strict=True) if name in wanted}
    for name, field in table.fields.items():
        if name in wanted and name not in choices and name != "equipment_id":
            choices[name] = guess_field(field, table.name, free())
    if "equipment_id" in wanted:  # last, as nearly any column could be one of names
        choices["equipment_id"] = guess_asset(table.fields["equipment_id"], free(), not table.key, register)
    return {name: choices[name] for name in table.fields if name in choices}
