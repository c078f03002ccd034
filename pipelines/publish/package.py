"""`datapackage.json`: a run's tables as a Frictionless Data Package, for catalogues and for other people's programs."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from schemas.fields import Field
from schemas.relations import references
from schemas.results import RESULTS

_TYPES = {"number": "number", "count": "integer", "boolean": "boolean", "date": "date", "time": "datetime"}
# Frictionless reads Parquet through pandas, and takes a null for a value unless it is told how pandas spells one.
_NULLS = {"number": "nan", "count": "nan", "time": "NaT"}


def _field(field: Field) -> dict[str, Any]:
    entry: dict[str, Any] = {"name": field.name, "type": _TYPES.get(field.type, "string")}
    entry["description"] = field.description
    if field.unit:
        entry["unit"] = field.unit
    if field.type in _NULLS:
        entry["missingValues"] = [_NULLS[field.type]]
    return entry


def _resource(name: str, tables: Mapping[str, pl.DataFrame]) -> dict[str, Any]:
    """A table that the run lacks, or that is empty as the study has no such register, is referred to by none."""
    table = RESULTS[name]
    schema: dict[str, Any] = {"fields": [_field(field) for field in table.published_fields(tables[name]).values()]}
    if table.key:
        schema["primaryKey"] = table.key
    schema["foreignKeys"] = [
        {"fields": [column], "reference": {"resource": target, "fields": [column]}}
        for column, target in references(name)
        if target in tables and tables[target].height
    ]
    return {
        "name": name,
        "type": "table",
        "description": table.description,
        "path": f"{name}.parquet",
        "format": "parquet",
        "mediatype": "application/vnd.apache.parquet",
        "schema": {part: value for part, value in schema.items() if value},
    }


def data_package(tables: Mapping[str, pl.DataFrame], manifest: Mapping[str, Any]) -> dict[str, Any]:
    """It holds no size or digest, so it stays true when a promotion brings `runs` up to date."""
    return {
        "name": "gridrel-run",
        "id": manifest["run_id"],
        "title": manifest["settings"]["study"]["name"] or "Reliability results",
        "created": manifest["created"],
        "resources": [_resource(name, tables) for name in tables],
    }
