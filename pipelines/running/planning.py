"""Which steps a study runs, and why the others do not."""

from collections.abc import Collection
from operator import attrgetter

from pipelines.steps import ANALYSES, STEPS, Step
from schemas.names import suggest
from schemas.problems import problem, refuse_errors
from schemas.settings import Settings

_A_SYSTEM = "system_reliability", "a network that is no feeder, a block diagram, a list of cuts or a fault tree"
_A_MODEL = "priorities", "a model, such as a network, a feeder, or units with loads"
# Settings that ask for a result: the table that shows they have something to act on, and what to call that.
_ACTS_ON = {
    "rates.temperature_edges_c": ("temperatures", "the table temperatures"),
    "life.use_fits": ("distributions", "the table equipment"),
    "life.weibull_shape": ("fits", "lifetimes or outages"),
    "life.weibull_location": ("fits", "lifetimes or outages"),
    "adequacy.credit_figures": ("portfolios", "the table portfolios"),
    "adequacy.criteria": ("adequacy", "units and loads"),
    "structure.mission_h": ("fault_trees", "a fault tree"),
    "reinforcement.budget": _A_SYSTEM,
    "reinforcement.target_unavailability": _A_SYSTEM,
    "reinforcement.cost_per_down_h": _A_SYSTEM,
    "mission": _A_SYSTEM,
    "simulation": _A_SYSTEM,
    "markov.times_h": ("markov_states", "transitions or a state_log"),
    "protection": ("protection", "the table protection"),
    "uncertainty": _A_MODEL,
    "investment": ("investments", _A_MODEL[1]),
}


def _possible(tables: Collection[str], left_out: Collection[Step] = ()) -> list[Step]:
    present, steps = set(tables), []
    for step in STEPS:
        if step in left_out:
            continue
        if present.issuperset(step.needs) and (present.intersection(step.needs_one_of) or not step.needs_one_of):
            steps.append(step)
            present.update(step.makes)
    return steps


def lacking(step: Step, tables: Collection[str]) -> list[str]:
    """The input tables that the step waits for."""
    made = {table for other in STEPS for table in other.makes}
    missing = [table for table in step.needs if table not in tables and table not in made]
    present = {*tables, *(table for other in _possible(tables) for table in other.makes)}
    if "outage_statistics" in step.needs and "outage_statistics" not in present:
        missing.append("outages")
    if step.needs_one_of and present.isdisjoint(step.needs_one_of):
        choices = [table for table in step.needs_one_of if table not in made and not table.startswith("_")]
        indirect = f"the tables that lead to {' or '.join(step.needs_one_of)}"
        missing.append("one of " * (len(choices) > 1) + ", ".join(choices) if choices else indirect)
    return missing


def idle_tables(tables: Collection[str]) -> dict[str, Step]:
    """Each table that no analysis of its own will read, with the step that would have.

    A step that needs only results reads the inputs behind them, so it is no table's own.
    """
    possible, made = _possible(tables), {table for step in STEPS for table in step.makes}
    direct = [step for step in STEPS if not made.issuperset(step.needs + step.needs_one_of)]
    idle = {}
    for table in tables:
        readers = [step for step in direct if table in step.needs + step.needs_one_of and table not in step.borrows]
        readers = readers or [step for step in direct if table in step.uses]
        if readers and not set(readers) & set(possible):
            idle[table] = readers[0]
    return idle


def idle_settings(tables: Collection[str], settings: Settings) -> dict[str, str]:
    """Each setting or section that is not at its default and has nothing to act on, with what it needs."""
    present, defaults = {*tables, *(table for step in _possible(tables) for table in step.makes)}, Settings()
    return {
        name: needed
        for name, (table, needed) in _ACTS_ON.items()
        if table not in present and attrgetter(name)(settings) != attrgetter(name)(defaults)
    }


def _why_not(name: str, tables: Collection[str], steps: list[Step], left_out: Collection[Step]) -> str | None:
    own = [step for step in STEPS if name in (step.analysis, step.name)]
    if not own:
        return f"No such analysis; there are {', '.join(ANALYSES)}.{suggest(name, ANALYSES)}"
    if set(own) & set(steps):
        return None
    if set(own) & set(left_out):
        return "It is left out of this study; gridrel check says why."
    if off := [step.when for step in _possible(tables) if step in own]:
        return f"It is switched off. Set [{off[0]}] in study.toml."
    missing = next(filter(None, (lacking(step, tables) for step in own)), ["equipment"])
    return f"The study lacks its tables. Add {' and '.join(missing)}."


def _is_set(when: str, settings: object) -> bool:
    path, _, word = when.partition("=")
    value = attrgetter(path)(settings)
    return value == word if word else bool(value)


def plan(
    tables: Collection[str], only: Collection[str] = (), settings: object = None, left_out: Collection[Step] = ()
) -> list[Step]:
    """The steps whose tables are there; with `only`, those of these analyses or names, and the steps that feed them."""
    steps = [
        step for step in _possible(tables, left_out) if not (step.when and settings) or _is_set(step.when, settings)
    ]
    reasons = {name: _why_not(name, tables, steps, left_out) for name in only}
    refuse_errors(problem(why, file="--only", value=name) for name, why in reasons.items() if why)
    chosen: list[Step] = []
    for step in reversed(steps):
        is_read = any(table in later.reads for later in chosen for table in step.makes)
        if not only or step.analysis in only or step.name in only or is_read:
            chosen.insert(0, step)
    return chosen
