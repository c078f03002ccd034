"""What a run shows on its Prefect page."""

import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote

import polars as pl
from prefect import get_run_logger
from prefect.artifacts import create_link_artifact, create_markdown_artifact, create_table_artifact

from pipelines.publish.run import REPORT, Run
from pipelines.running.stages import Stages
from pipelines.subjects import summary
from schemas.doubts import IS_OPEN, doubt_lines, judged
from schemas.results import RESULTS

_MOST_PROBLEMS = 200
# What makes emphasis, code, a link, an image, a tag, an entity, a heading or a list; and a bare address.
_MARKUP = re.compile(r"[\\`*<|~@]|\][(:\[]|\b_|_\b|&#?\w+;|://|www\.|^\s*(?:[#>]|[-+=]+(?!\S)|\d+[.)]\s)")


def _as_text(cell: object) -> object:
    """Prefect's older page renders a table's cells as Markdown, and its newer one shows them as they are.

    A span of code reads well in both, where backslashes would not.
    """
    if not isinstance(cell, str):
        return cell
    line = " ".join(cell.splitlines())
    if not _MARKUP.search(line):
        return line
    fence = "`" * (1 + max(map(len, re.findall("`+", line)), default=0))
    return f"{fence} {line} {fence}"


def _key(study: Path, what: str) -> str:
    """Prefect lists the artifacts of one key as a history. A key holds only a-z, 0-9 and dashes."""
    name = study.resolve().name
    plain = re.sub("[^a-z0-9]+", "-", name.lower()).strip("-")
    return f"{plain if plain and name.isascii() else f'study-{zlib.crc32(name.encode()):08x}'}-{what}"


@contextmanager
def _if_possible() -> Iterator[None]:
    """The outcome of a run does not hang on its page."""
    try:
        yield
    except Exception as fault:
        get_run_logger().warning("The artifacts were not all recorded: %r", fault)


def _record_problems(study: Path, problems: pl.DataFrame, is_published: bool) -> None:
    """The first are the doubts of a run, or the errors of a refusal."""
    if "is_doubt" not in problems.columns:  # refused before its settings were known
        problems = judged(problems, [])
    shown = problems.sort(~IS_OPEN if is_published else "severity", maintain_order=True)
    shown = shown.select(list(RESULTS["problems"].fields)).head(_MOST_PROBLEMS)
    shown = shown.with_columns(pl.col("value").str.head(200))
    description = f"{shown.height:,} of {problems.height:,} problems" if problems.height else "No problems"
    rows = [{column: _as_text(cell) for column, cell in row.items()} for row in shown.iter_rows(named=True)]
    create_table_artifact(rows, _key(study, "problems"), description)


def record_refusal(study: Path, problems: pl.DataFrame) -> None:
    with _if_possible():
        _record_problems(study, problems, is_published=False)


def record_run(study: Path, run: Run, stages: Stages) -> None:
    with _if_possible():
        steps = [{"step": name, "seconds": s, "is_cached": name in stages.cached} for name, s in stages.seconds.items()]
        create_table_artifact(steps, _key(study, "steps"), "Steps")
        # Indented, it is a block of code, in which no name is taken for markup.
        problems = run.polars("problems")
        doubts, place = doubt_lines(problems), f"{'Held back' if run.is_held else 'Published'} in {run.path}"
        text = "\n".join([*doubts, *([""] if doubts else []), *summary(run), "", place])
        block = "".join(f"    {line}\n" for line in text.splitlines())
        create_markdown_artifact(f"Run `{run.run_id}`\n\n{block}", _key(study, "headlines"), "Headline figures")
        _record_problems(study, problems, is_published=True)
        if (run.path / REPORT).exists():
            _record_report(study, run)


def _record_report(study: Path, run: Run) -> None:
    """A browser follows no link from a web page to a file, so the address is also the link's text, to be pasted."""
    address = (run.path / REPORT).as_uri()
    if web_url := run.manifest["settings"]["publish"]["web_url"]:
        address = f"{quote(web_url.rstrip('/'), safe=':/%')}/{run.path.parent.name}/{run.run_id}/{REPORT}"
    create_link_artifact(address, f"`{address}`", _key(study, "report"), "The report")
