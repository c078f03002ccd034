"""From `states`, `transitions` and `state_log` to chains."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import sparse

from schemas.fields import HOURS_PER_YEAR
from schemas.inputs import INPUTS
from schemas.problems import FILE, ROW, gather, problem, problems_at, refuse_errors
from schemas.settings import Settings
from transforms.logs.stays import stay_doubts
from transforms.markov.names import lookalikes, match_states
from transforms.markov.state_log import estimate_rates

col = pl.col

PAIR = ["model", "from_state", "to_state"]
_ROUNDING = 0.005  # by which probabilities, as people write them, may miss a sum of 1
# Where only the up states of a model are marked, or only the down ones, the rest are the opposite.
_UNMARKED = pl.when(col("is_up").any() != (~col("is_up")).any()).then(~col("is_up").any()).over("model")


@dataclass(frozen=True)
class Chain:
    """States are in the order of their names, so that the order of rows changes no result."""

    name: str
    states: pl.DataFrame  # model, state, group, is_up
    rates: sparse.csr_array  # per year; no diagonal, no stored zero
    initial: np.ndarray
    step_h: float | None  # of a chain that moves in steps
    place: dict  # for its problems


def _once(rows: pl.DataFrame, where: pl.Expr, *by: str) -> pl.DataFrame:
    """The first such row of each model, or of each part of one."""
    return rows.filter(where).unique(["model", *by], keep="first", maintain_order=True)


def _check_states(states: pl.DataFrame, used: pl.Series) -> Iterator[pl.DataFrame]:
    message = "No row of transitions or state_log has this model. Add its moves, or correct the name."
    yield problems_at(_once(states, ~col("model").is_in(used.implode())), "states", "model", message)
    unmarked = states.filter(col("is_up").is_null() & _UNMARKED.is_null(), col("is_up").count().over("model") > 0)
    message = "Empty, though the model has states marked up and states marked down. Write true or false."
    yield problems_at(unmarked, "states", "is_up", message)
    message_of_mark = pl.format(
        "Empty, and read as {}, as all the model's marked states are the opposite. Write it to be sure.", "_meant"
    )
    guessed = _once(states.with_columns(_meant=_UNMARKED), col("is_up").is_null() & col("_meant").is_not_null())
    yield problems_at(guessed, "states", "is_up", message_of_mark, "state-mark-guessed")
    totals = states.with_columns(total=col("initial").sum().over("model"))
    message_of_sum = pl.format(
        'The initial probabilities of "{}" add up to {}. Make them add up to 1.',
        "model",
        col("total").round_sig_figs(6),
    )
    is_off = (col("initial") > 0) & ((col("total") - 1).abs() > _ROUNDING)
    yield problems_at(_once(totals, is_off), "states", "initial", message_of_sum)
    namesakes = states.filter(col("group").is_null()).join(
        states, left_on=["model", "state"], right_on=["model", "group"], how="semi", maintain_order="left"
    )
    message = "A state with no group is its own, but a group has this name. Put the state in it, or rename the group."
    yield problems_at(namesakes, "states", "state", message)


def _check_transitions(rows: pl.DataFrame, logged: pl.Series) -> Iterator[pl.DataFrame]:
    is_stepped = col("probability").is_not_null()
    stays = col("from_state") == col("to_state")
    message = "A rate from a state to itself changes nothing, and is left out. Correct either state, or remove the row."
    yield problems_at(
        rows.filter(stays, col("rate_per_year") > 0), "transitions", "to_state", message, "move-to-itself"
    )
    is_mixed = is_stepped & ((~is_stepped).any().over("model") | col("model").is_in(logged.implode()))
    message = "The model has rates or a state_log too. Give it rates alone, or probabilities alone."
    yield problems_at(_once(rows, is_mixed), "transitions", "probability", message)
    stepped = rows.filter(is_stepped)
    differs = col("step_h") != col("step_h").first().over("model")
    yield problems_at(_once(stepped, differs), "transitions", "step_h", "A model has one step. Give its rows the same.")
    sums = stepped.with_columns(
        total=col("probability").sum().over("model", "from_state"),
        leaving=col("probability").filter(~stays).sum().over("model", "from_state"),
        is_whole=stays.any().over("model", "from_state"),
    )
    is_off = (col("leaving") > 1 + 1e-9) | (col("is_whole") & ((col("total") - 1).abs() > _ROUNDING))
    message_of_sum = pl.format(
        'The probabilities from "{}" add up to {}. Make them 1, or less with no row for staying.',
        "from_state",
        col("total").round_sig_figs(10),
    )
    yield problems_at(_once(sums, is_off, "from_state"), "transitions", "probability", message_of_sum)


def _added_up(rows: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rate of each move, and warnings. Several rows of a move are causes that compete, so their rates add."""
    rate = pl.coalesce("rate_per_year", col("probability") * HOURS_PER_YEAR / col("step_h"))
    rates = rows.select(*PAIR, rate_per_year=rate)
    # A hash finds the candidates, in a fraction of the memory.
    is_shared = rows.select(pl.struct(PAIR).hash().is_duplicated()).to_series()
    if not is_shared.any():
        return rates, gather([])
    sums = rates.filter(is_shared).group_by(PAIR).agg(col("rate_per_year").sort().cum_sum().last())  # in any row order
    again = rows.filter(is_shared).filter(~pl.struct(PAIR).is_first_distinct())
    message = "An earlier row has this move too, and they are added, as separate causes. If it is a repeat, remove it."
    return pl.concat([rates.filter(~is_shared), sums]), problems_at(
        again, "transitions", "to_state", message, "move-repeated"
    )


def _all_states(
    states: pl.DataFrame, transitions: pl.DataFrame, log: pl.DataFrame
) -> tuple[pl.DataFrame, list[pl.DataFrame]]:
    """The listed states, and for other models those that are named; each model's default initial state is first."""
    parts, problems = [states.with_columns(table=pl.lit("states"))], []
    for table, rows, column in (
        ("transitions", transitions, "from_state"),
        ("transitions", transitions, "to_state"),
        ("state_log", log, "state"),
    ):
        named = rows.join(states, on="model", how="anti", maintain_order="left")
        if table == "state_log":
            named = named.sort("start", "state")
        named = named.select(FILE, ROW, "model", state=column, table=pl.lit(table), column=pl.lit(column))
        parts.append(named.unique(["model", "state"], keep="first", maintain_order=True))
    found = pl.concat(parts, how="diagonal").unique(["model", "state"], keep="first", maintain_order=True)
    problems.append(lookalikes(found.filter(col("table") != "states")))
    message = "No state of this model is marked up or down, so it has no availability or mttf_h. Give is_up in states."
    problems.append(_blame(_once(found, col("is_up").is_null().all().over("model")), message, "chain-unmarked"))
    return found, problems


def _blame(states: pl.DataFrame, message: str | pl.Expr, code: str = "bad-input") -> pl.DataFrame:
    """A problem for each of these states' models, in the table that named it."""
    return problems_at(states, "states", "model", message, code).with_columns(states["table"])


def _check_sizes(states: pl.DataFrame, settings: Settings) -> Iterator[pl.DataFrame]:
    most, times = settings.markov.max_states, len(set(settings.markov.times_h))
    sizes = states.with_columns(size=pl.len().over("model"))
    message = pl.format(f"It has {{}} states, over max_states = {most:,}. Raise that under [markov].", "size")
    yield _blame(_once(sizes, col("size") > most), message)
    if (rows := times * states.height) > (most := settings.markov.max_transient_rows):
        yield problem(
            f"{times:,} times of {states.height:,} states make {rows:,} rows, over max_transient_rows = {most:,}. "
            "Ask for fewer times_h, or raise that under [markov].",
            file="study.toml",
        )


def _settled(states: pl.DataFrame) -> pl.DataFrame:
    """With the defaults filled in, sorted, and numbered in `at`."""
    is_first = pl.int_range(pl.len()).over("model") == 0
    is_given = col("initial").sum().over("model") > 0
    initial = pl.when(is_given).then(col("initial").fill_null(0)).otherwise(is_first.cast(pl.Float64))
    states = states.with_columns(col("is_up").fill_null(_UNMARKED), pl.coalesce("group", "state"), initial=initial)
    return states.sort("model", "state").with_row_index("at")


def _numbers(rates: pl.DataFrame, end: str, states: pl.DataFrame) -> np.ndarray:
    """In slices, as a join of millions of names takes hundreds of megabytes."""
    known = states.select("model", col("state").alias(end), "at")
    slices = (part.select("model", end) for part in rates.iter_slices(250_000))
    found = [part.join(known, on=["model", end], maintain_order="left")["at"] for part in slices]
    return pl.concat([known["at"].clear(), *found]).to_numpy().astype(np.int32)


def _chains(states: pl.DataFrame, rates: sparse.csr_array, steps_h: dict[str, float]) -> Iterator[Chain]:
    for (name,), own in states.partition_by("model", as_dict=True).items():
        span, initial = slice(own["at"][0], own["at"][-1] + 1), own["initial"].to_numpy()
        yield Chain(
            name,
            own.select("model", "state", "group", "is_up"),
            rates[span, span],
            initial / initial.sum(),
            steps_h.get(name),
            {"table": own["table"][0], "file": own[FILE][0], "column": "model", "value": name},
        )


def build_chains(
    settings: Settings, states: pl.DataFrame | None, transitions: pl.DataFrame | None, state_log: pl.DataFrame | None
) -> tuple[list[Chain], pl.DataFrame, pl.DataFrame]:
    """The chains, the rows of `markov_rates`, and the warnings. A given rate takes the place of an estimated one."""
    states = INPUTS["states"].empty() if states is None else states
    given = INPUTS["transitions"].empty() if transitions is None else transitions
    log = INPUTS["state_log"].empty() if state_log is None else state_log
    given, of_sources = match_states(given, "transitions", "from_state", states)
    given, of_targets = match_states(given, "transitions", "to_state", states)
    log, of_log = match_states(log, "state_log", "state", states)
    estimated, of_estimates = estimate_rates(log, settings.study)
    every_state, of_states = _all_states(states, given, log)
    rates, of_repeats = _added_up(given)
    logged = log["model"].unique()
    problems = refuse_errors(
        [
            *of_sources, *of_targets, *of_log, *of_estimates, *of_states, of_repeats,
            *_check_states(states, pl.concat([given["model"].unique(), logged])),
            *_check_transitions(given, logged),
            *_check_sizes(every_state, settings),
        ]
    )  # fmt: skip
    problems = gather([problems, *stay_doubts(log, settings.study)])
    steps_h = dict(given.drop_nulls("probability").select("model", "step_h").unique().iter_rows())
    unreplaced = estimated.join(rates.filter(col("model").is_in(logged.implode())), on=PAIR, how="anti")
    rates, every_state = pl.concat([rates, unreplaced], how="diagonal"), _settled(every_state)
    source, target = (_numbers(rates, end, every_state) for end in ("from_state", "to_state"))
    order = np.lexsort((target, source))
    order = order[(source != target)[order]]
    rates, size = rates[order], every_state.height
    matrix = sparse.csr_array((rates["rate_per_year"].to_numpy(), (source[order], target[order])), shape=(size, size))
    matrix.eliminate_zeros()
    return list(_chains(every_state, matrix, steps_h)), rates, problems
