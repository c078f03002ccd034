"""What only the study's own file may say, and what it had better not."""

from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from pipelines.ingest.settings import FILE_NAME
from schemas.passwords import has_password, is_url
from schemas.problems import problem, warning
from schemas.settings import Settings


def _reaching_out(settings: Settings) -> Iterator[tuple[str, str]]:
    """Each setting that makes a run talk to another system, with its value."""
    values = [("publish.copy_to", settings.publish.copy_to), ("publish.web_url", settings.publish.web_url)]
    for table, options in settings.tables.items():
        values += [(f"tables.{table}.path", path) for path in options.path if is_url(path)]
        values += [(f"tables.{table}.connection", options.connection), (f"tables.{table}.query", options.query)]
    return ((key, value) for key, value in values if value)


def _as_written(tree: Any, key: str) -> list[Any]:
    for name in key.split("."):
        tree = tree.get(name) if isinstance(tree, Mapping) else None
    return tree if isinstance(tree, list) else [tree]


def overridden_sources(settings: Settings, written: Mapping[str, Any]) -> Iterator[pl.DataFrame]:
    """The settings are compared with the file, so it does not matter how an override was spelt or nested."""
    for key, value in _reaching_out(settings):
        if value not in _as_written(written, key):
            message = f"An override cannot set a connection, a query, a URL or copy_to. Write it in {FILE_NAME}."
            yield problem(message, file="--set", column=key)


def written_passwords(settings: Settings) -> Iterator[pl.DataFrame]:
    for key, value in _reaching_out(settings):
        if not key.endswith(".query") and has_password(value):
            mend = "Leave it out, and give it in the environment, as the store's own tools take it"
            if key.endswith(".connection"):
                mend = 'Put the URL in an environment variable, and write connection = "env:NAME"'
            message = f"Whoever can read {FILE_NAME} can read the password in it. {mend}."
            yield warning(message, code="password-in-settings", file=FILE_NAME, column=key)
