"""The columns that every log has under a name of its own: the asset, the start and the end."""

from collections.abc import Collection, Sequence
from itertools import permutations

import polars as pl

from pipelines.ingest.guessing import vocabulary as words
from pipelines.ingest.guessing.fields import Choice, Guess, ranked
from pipelines.ingest.guessing.profile import Profile
from pipelines.ingest.guessing.units import names_unit
from schemas.fields import Field, field

_FEW_ROWS = 6  # in fewer, names need not repeat


def _seldom_repeats(column: Profile) -> bool:
    return column.cells.len() >= _FEW_ROWS and column.distinct.len() > 0.9 * column.cells.count()


def _may_name_assets(column: Profile, is_log: bool) -> bool:
    if column.says(words.ASSET.never) or names_unit(column.words):
        return False
    if column.cells.is_empty():
        return True
    if column.fill < 0.9 or column.is_time or column.is_clock or (column.numbers is not None and not column.is_whole):
        return False
    if column.distinct.len() <= 10 and all(words.meanings(field("kind"), column).values() or [None]):
        return False
    is_row_id = is_log and _seldom_repeats(column)
    return column.says(words.ASSET.likely) or not (is_row_id or column.is_remark or column.says(words.NO_ASSET))


def _pairs(first: Profile, second: Profile) -> int:
    return pl.DataFrame({"first": first.cells, "second": second.cells}).n_unique()


def guess_asset(asset: Field, spare: Sequence[Profile], is_log: bool, register: Collection[str] = ()) -> Choice:
    """A column of the register's ids; else one of names that repeat, under a header that speaks of an asset."""
    guesses = []
    for column in (column for column in spare if _may_name_assets(column, is_log)):
        score = 2.0 if column.says(words.ASSET.likely) else 1.0 if column.says(words.PLACE) else 0.0
        if column.says(words.NAME_WORDS):
            score += 0.5 if column.says("name|nome|nombre") else 0.6
        if column.cells.len() >= _FEW_ROWS and _seldom_repeats(column) == is_log:
            score -= 1
        if register and column.distinct.is_in(list(register)).sum() > column.distinct.len() / 2:
            score += 5
        guesses.append(Guess(asset, asset.name, (column,), score))
    order = ranked(guesses).guesses
    if not order:
        return Choice()
    best = order[0].columns[0]
    if best.cells.is_empty():
        return ranked(guesses)
    # A column that tells the same assets apart, as their names do beside their ids, is no rival.
    rivals = [
        g
        for g in order[1:]
        if _pairs(best, g.columns[0]) > 1.02 * min(best.distinct.len(), g.columns[0].distinct.len())
    ]
    for place in (rival.columns[0] for rival in rivals if order[0].score < 5):
        if place.says(words.PLACE) and not best.says(words.PLACE) and _pairs(best, place) > 1.02 * best.distinct.len():
            return Choice([Guess(asset, asset.name, (place, best), order[0].score), *order], is_sure=True)
    return Choice(order, ranked([order[0], *rivals]).is_sure or (len(order) == 1 and best.numbers is None))


def with_clock(day: Profile, spare: Sequence[Profile]) -> tuple[Profile, ...]:
    """A column of days, and that of their clock times: one headed alike, or else the next one."""
    if day.cells.is_empty():
        clocks = [column for column in spare if column.says(r"time$|hora$")] if day.says("date$|day$|data$") else []
    else:
        clocks = [column for column in spare if column.is_clock] if day.is_days_only else []
    clocks = [clock for clock in clocks if not clock.says(words.hint("duration_h", "").likely)]
    stem = set(day.words.split()) - {"date", "day", "data", "fecha"}
    alike = [clock for clock in clocks if set(clock.words.split()) - {"time", "hour", "hora"} == stem]
    return (day, *(alike or [clock for clock in clocks if clock.at == day.at + 1])[:1])


def _lean(column: Profile) -> float:
    """How the header leans: towards a start above 0, towards an end below."""
    if column.says(words.END):
        return -2
    return 2 if column.says(words.START) else -1 if column.says(words.WEAK_END) else 0


def _follows(start: Profile, end: Profile) -> bool:
    """Whether nearly every row's end is at or after its start, under one order of day and month."""
    if start.cells.is_empty() or not end.fill:
        return _lean(end) < 0
    is_in_order = [end.times(order) >= start.times(order) for order in ("dmy", "mdy")]
    most = max(rows.count() for rows in is_in_order)
    return any(rows.sum() >= 0.9 * most > 0 for rows in is_in_order)


def guess_span(spare: Sequence[Profile], start: Profile | None = None) -> tuple[Choice, Choice]:
    """The start, unless it is known, and the end. An estimate, or the time of the record itself, is neither."""
    if spare and spare[0].cells.is_empty():
        times = [column for column in spare if _lean(column) or column.says("date|time")]
        clocks = {clock for day in times for clock in with_clock(day, spare)[1:]}
        times = [column for column in times if column not in clocks]
    else:
        times = [column for column in spare if column.is_time or (not column.fill and _lean(column) < -1)]
    actual = [column for column in times if not column.says(words.NOT_THE_EVENT)]

    def guess(name: str, column: Profile, score: float) -> Guess:
        return Guess(field(name), name, with_clock(column, spare), score)

    starts = Choice()
    if start is None:
        # Of two times, the earlier is the start.
        pairs = [(first, second) for first, second in permutations(actual, 2) if first.fill and _follows(first, second)]
        leads, trails = {first for first, _ in pairs}, {second for _, second in pairs}
        scores = {column: 1 + _lean(column) + (column in leads) - (column in trails) / 2 for column in actual}
        filled = [column for column in times if column.cells.is_empty() or column.fill > 0.9]
        starts = ranked([guess("start", column, scores.get(column, 0)) for column in filled])
        if not starts.guesses:
            return starts, Choice()
        start = starts.guesses[0].columns[0]
    later = [column for column in times if column is not start and _follows(start, column)]
    ends = ranked([guess("end", column, 0.5 - _lean(column) if column in actual else 0) for column in later])
    return starts, Choice(ends.guesses, ends.is_sure and (starts.is_sure or not starts.guesses))
