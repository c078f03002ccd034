"""Doubts, as Python's warnings."""

import warnings

import polars as pl

from schemas.doubts import doubt_lines


class DoubtWarning(UserWarning):
    """The figures may be materially wrong. The message names the rows and the mend; the table `problems` has all.

    Example:
        warnings.simplefilter("error", gridrel.DoubtWarning)  # stop a script at a doubt
    """


def warn_of_doubts(problems: pl.DataFrame) -> None:
    """One warning for all open doubts, placed at the line that called the public function."""
    if "is_doubt" in problems.columns and (lines := doubt_lines(problems)):  # the first release had no doubts
        warnings.warn("\n".join(lines), DoubtWarning, stacklevel=3)
