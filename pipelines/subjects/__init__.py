"""A module for each subject: its headline figures, its lines of the summary, and its sections of the report."""

from pipelines.publish.run import LoadedTables, Run
from pipelines.report import warnings
from pipelines.report.parts import Results, Row
from pipelines.subjects import (
    adequacy,
    checks,
    decisions,
    investments,
    life,
    markov,
    plant,
    protection,
    rates,
    sags,
    service,
    structure,
)

_ANALYSES = (
    rates.SECTION,
    life.FITS,
    life.MAINTENANCE,
    adequacy.SECTION,
    structure.SECTION,
    structure.REINFORCEMENT,
    plant.STATES,
    plant.MISSIONS,
    plant.SIMULATION,
    markov.SECTION,
    protection.SECTION,
    service.SECTION,
    sags.SECTION,
)
SECTIONS = (
    investments.SECTION,
    decisions.PRIORITIES,
    warnings.SECTION,
    decisions.UNCERTAINTY,
    checks.SECTION,
    *_ANALYSES,
)


def summary(run: Run) -> list[str]:
    """The few figures of a run that a person wants first, as lines of plain text."""
    results = Results(LoadedTables(run), currency=run.manifest["settings"]["study"].get("currency"))
    sections = (investments.SECTION, *_ANALYSES, checks.SECTION, decisions.PRIORITIES, decisions.UNCERTAINTY)
    writers = [write for section in sections for table, write in section.lines if results.has(table)]
    return [line for write in writers for line in write(results)]


def history_figures(results: Results) -> Row:
    """The headline figures, by their columns in `runs`."""
    choosers = [choose for section in SECTIONS for table, choose in section.history if results.has(table)]
    return {name: figure for choose in choosers for name, figure in choose(results).items()}
