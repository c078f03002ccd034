"""The arguments of the public functions. One of a wrong type is named, with what to give in its place."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import polars as pl


def wrong_type(name: str, value: object, wanted: str) -> TypeError:
    given = "None" if value is None else f"of the type {type(value).__name__}"
    return TypeError(f"{name} should be {wanted}, but is {given}.")


def as_path(name: str, value: object) -> Path:
    if not isinstance(value, str | PathLike):
        raise wrong_type(name, value, "the path of a folder")
    return Path(value)


def as_study(value: object) -> Path:
    if not isinstance(value, str | PathLike):
        raise wrong_type("study", value, "the path of a study's folder (tables in memory go to analyse)")
    return Path(value)


def _as_mapping(name: str, value: object, wanted: str) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise wrong_type(name, value, wanted)
    for key in value:
        if not isinstance(key, str):
            raise wrong_type(f"Each key of {name}", key, "a name")
    return value


def _is_nothing(value: object) -> bool:
    return value is None or (isinstance(value, list | tuple | str) and not value)


def as_overrides(value: object) -> Mapping[str, Any]:
    return {} if _is_nothing(value) else _as_mapping("overrides", value, 'a dict such as {"rates.estimator": "type"}')


def as_settings(value: object) -> Mapping[str, Any]:
    wanted = 'a dict shaped like study.toml, such as {"rates": {"estimator": "type"}}'
    return {} if _is_nothing(value) else _as_mapping("settings", value, wanted)


def as_only(value: object) -> list[str] | str | None:
    if value is None or isinstance(value, str):
        return value
    if not isinstance(value, Iterable):
        raise wrong_type("only", value, 'a list of analyses, such as ["rates"]')
    names = list(value)
    for name in names:
        if not isinstance(name, str):
            raise wrong_type("Each of only", name, 'the name of an analysis, such as "rates"')
    return names


def as_dask(value: object) -> str | None:
    if value and not isinstance(value, str):
        raise wrong_type("dask", value, '"local", or an address such as "tcp://HOST:PORT"')
    return value if isinstance(value, str) else None


def as_frames(name: str, value: object) -> Mapping[str, Any]:
    import pandas as pd

    frames = _as_mapping(name, value, 'a dict of frames by the name of their table, such as {"outages": log}')
    for table, frame in frames.items():
        if not isinstance(frame, pd.DataFrame | pl.DataFrame):
            raise wrong_type(f'{name}["{table}"]', frame, "a pandas or polars DataFrame")
    return frames
