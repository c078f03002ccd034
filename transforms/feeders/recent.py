"""The systems that were built last. Each step that decides asks for them again, from the very same frames."""

import weakref

from schemas.settings import Settings
from transforms.feeders.build import Built
from transforms.feeders.counting import Rules
from transforms.feeders.names import Tables
from transforms.feeders.system import System

_kept: dict[tuple, tuple[list[System], Rules]] = {}


def _key(settings: Settings, tables: Tables) -> tuple:
    """The step's own results are among a model's tables, and no system is built from them."""
    frames = frozenset((name, id(rows)) for name, rows in tables.items() if not _is_own_result(name))
    return frames, settings.feeders.model_dump_json(), settings.service.standard


def _is_own_result(table: str) -> bool:
    return table.startswith("feeder_") or table in ("load_points", "failure_modes")


def keep(settings: Settings, tables: Tables, built: Built) -> None:
    """Until any of the frames is gone, as another could then take its `id`."""
    key = _key(settings, tables)
    _kept.clear()
    _kept[key] = built.systems, built.rules
    for rows in tables.values():
        weakref.finalize(rows, _kept.pop, key, None)


def recall(settings: Settings, tables: Tables) -> tuple[list[System], Rules] | None:
    return _kept.get(_key(settings, tables))
