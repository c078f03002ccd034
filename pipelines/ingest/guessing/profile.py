"""What can be told of one column from its header and a sample of its cells."""

import re
import unicodedata
from functools import cached_property

import numpy as np
import polars as pl

from pipelines.ingest.cells.numbers import NumberText
from pipelines.ingest.cells.times import TimeText
from schemas.fields import Field

SAMPLE = 20_000
_GLANCE = 50  # different cells, from which a column's type is told
_MIXED_CASE_UNITS = re.compile(r"[kMG]Wh?(?![a-z])|[kM]VA|kV(?![a-z])|EFORd")
_CLOCK = r"(?i)^[0-9]{1,2}[:h][0-9]{2}(?::[0-9]{2}(?:\.[0-9]+)?)?(?: ?[ap]\.?m\.?)?$"
_ANY_NUMBER = Field("", "", unit="h", at_most=1)  # takes 1:30 and 2%


def words_of(text: str) -> str:
    """In lower case, with no accents, and apart by spaces: `numCustomersOut` is "num customers out"."""
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text[:200]))
    text = _MIXED_CASE_UNITS.sub(lambda unit: f" {unit[0].lower()} ", text)
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text).lower().replace("/", " per ")
    text = re.sub(r"(?<=[a-z]{2})(?<!\bup)(?<!date)(?=(?:datetime|date|time|name|type)\b)", " ", text)
    return " ".join(re.findall(r"[^\W\d_]+|[0-9]+|[%#]", text))


def sample_rows(height: int) -> pl.Series:
    """The positions of all rows, or of a fixed draw from the whole of a long table, in order."""
    if height <= SAMPLE:
        return pl.int_range(height, eager=True)
    return pl.Series(np.unique(np.random.default_rng(0).integers(height, size=SAMPLE)))


class Profile:
    """`cells` is a sample, with the same rows for each column of a sheet. `at` is the column's position."""

    def __init__(self, at: int, header: str, cells: pl.Series) -> None:
        self.at, self.header, self.cells = at, header, cells
        self.words = words_of(header)

    def says(self, pattern: str) -> bool:
        """Whether a word of the header begins so."""
        return bool(pattern and re.search(rf"(?<!\w)(?:{pattern})", self.words))

    @cached_property
    def distinct(self) -> pl.Series:
        return self.cells.drop_nulls().unique(maintain_order=True)

    @property
    def fill(self) -> float:
        """The share of cells that are not empty."""
        return self.cells.count() / max(self.cells.len(), 1)

    @cached_property
    def is_remark(self) -> bool:
        """Whether it is free text: sentences that seldom repeat."""
        if self.distinct.len() <= self.cells.count() / 4:
            return False
        words = self.distinct.head(500).str.count_matches(r"\s+") + 1
        return (
            self.says(r"descri|comment|remark|notes?\b|observ|detail|narrative") or (words > 3).sum() > len(words) / 2
        )

    def _is_mostly(self, is_read: pl.Series) -> bool:
        """Of the cells that have a digit, nearly all; and words such as "still out" are few."""
        has_digit = self.distinct.head(_GLANCE).str.contains("[0-9]")
        return (
            is_read.any()
            and is_read.sum() >= 0.8 * int(has_digit.sum())
            and (~has_digit).sum() <= max(is_read.sum(), 2)
        )

    @cached_property
    def _times(self) -> TimeText | None:
        glance = self.distinct.head(_GLANCE)
        if glance.str.contains(r"^[0-9]+(?:[.,][0-9]+)?$").any() and not self.says("date|data|time|start|end|fecha"):
            return None  # 45000 or 20240131 may be any number
        text = TimeText(glance)
        is_read = text.under("dmy").is_not_null() | text.under("mdy").is_not_null()
        return TimeText(self.cells) if self._is_mostly(is_read) else None

    @property
    def is_time(self) -> bool:
        return self._times is not None

    def times(self, order: str) -> pl.Series:
        """In microseconds, on the writer's clock."""
        assert self._times
        return self._times.under(order)

    @property
    def is_days_only(self) -> bool:
        return self.is_time and not self.distinct.str.contains(r"[1-9][0-9]?:|:[0-9]?[1-9]|\s[0-9]{3,4}$").any()

    @cached_property
    def is_clock(self) -> bool:
        """As 14:30; or as 1430, under a header that says so."""
        glance = self.distinct.head(_GLANCE)
        is_bare = self.says(r"time$|hora$|hhmm") & glance.str.contains("^(?:[01]?[0-9]|2[0-4])[0-5][0-9]$")
        return self._is_mostly(glance.str.contains(_CLOCK) | is_bare)

    @cached_property
    def numbers(self) -> pl.Series | None:
        """Under the decimal mark that reads most cells; None for a column of something else."""
        glance = NumberText(self.distinct.head(_GLANCE), _ANY_NUMBER)
        mark = max(".,", key=lambda mark: glance.under(mark).count())
        if not self._is_mostly(glance.under(mark).is_not_null()):
            return None
        return NumberText(self.cells, _ANY_NUMBER).under(mark)

    @property
    def is_whole(self) -> bool:
        return self.numbers is not None and bool((self.numbers == self.numbers.round()).all())


def profiles_of(headers: dict[int, str], cells: pl.DataFrame) -> list[Profile]:
    """Of these columns of a sheet, by position. One with no header cannot be mapped, and has none."""
    rows = sample_rows(cells.height)
    return [Profile(at, header, cells[str(at)].gather(rows)) for at, header in headers.items() if header]
