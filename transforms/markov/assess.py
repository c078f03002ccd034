"""The result tables of the Markov chains."""

from collections import defaultdict
from collections.abc import Iterator
from math import floor

import numpy as np
import polars as pl

from schemas.fields import HOURS_PER_YEAR
from schemas.names import listing
from schemas.problems import problem, refuse_errors
from schemas.results import RESULTS
from schemas.settings import Settings
from schemas.subjects.markov import MarkovSettings
from transforms.markov.elimination import UnsolvedError
from transforms.markov.groups import group_figures
from transforms.markov.long_run import Classes, classify, limit, mean_time_to_failure
from transforms.markov.model import Chain, build_chains
from transforms.markov.transient import stepped, transient

Tables = dict[str, pl.DataFrame]


def _warnings(chain: Chain, classes: Classes) -> Iterator[pl.DataFrame]:
    def names(is_meant: np.ndarray) -> str:
        return listing(chain.states["state"].filter(is_meant), 6)

    start = f"It is solved from its initial state ({names(chain.initial > 0)})"
    if not classes.is_reached.all():
        message = (
            f"The chain is disconnected: it never reaches {names(~classes.is_reached)}. {start}. "
            "Add any move that is missing."
        )
        yield problem(message, code="chain-disconnected", kind="disconnected", **chain.place)
    if classes.is_passing.any() or len(np.unique(classes.label[classes.is_closed])) > 1:
        message = (
            f"The chain has an absorbing part: it ends among {names(classes.is_closed)}. {start}, and the long-run "
            "figures are those after absorption. Add any move back that is missing."
        )
        yield problem(message, code="chain-absorbing", kind="absorbing", **chain.place)


def _summary(chain: Chain, shares: np.ndarray, max_fill: int) -> pl.DataFrame:
    row: dict = dict.fromkeys(RESULTS["markov_summary"].fields) | {"model": chain.name, "states": len(shares)}
    if not chain.states["is_up"].has_nulls():
        is_up = chain.states["is_up"].to_numpy()
        down, failures = float(shares[~is_up].sum()), float(shares[is_up] @ (chain.rates @ (1.0 * ~is_up))[is_up])
        row |= {
            "availability": min(shares[is_up].sum(), 1.0),
            "unavailability": min(down, 1.0),
            "failures_per_year": failures,
            "mean_down_h": HOURS_PER_YEAR * down / failures if failures else None,
            "mttf_h": HOURS_PER_YEAR * mean_time_to_failure(chain.rates, chain.initial, is_up, max_fill),
        }
    return RESULTS["markov_summary"].typed(pl.DataFrame([row]))


def _transient(chain: Chain, is_reached: np.ndarray, shares: np.ndarray, settings: MarkovSettings) -> pl.DataFrame:
    times_h = np.unique(settings.times_h)
    rates, start, end = chain.rates[is_reached][:, is_reached], chain.initial[is_reached], shares[is_reached]
    found = np.zeros((len(times_h), len(shares)))
    if not rates.nnz:
        found[:] = chain.initial
    elif chain.step_h:
        steps = [floor(time / chain.step_h * (1 + 1e-15)) for time in times_h]  # 0.3 / 0.1 is under 3
        found[:, is_reached] = stepped(rates * (chain.step_h / HOURS_PER_YEAR), start, end, steps, settings)
    else:
        found[:, is_reached] = transient(rates, start, end, times_h / HOURS_PER_YEAR, settings)
    return pl.concat([chain.states] * len(times_h)).with_columns(
        time_h=pl.Series(np.repeat(times_h, len(shares))), probability=pl.Series(np.minimum(found.ravel(), 1))
    )


def _solve(chain: Chain, classes: Classes, settings: MarkovSettings) -> Tables:
    shares = np.minimum(limit(chain.rates, chain.initial, classes, settings.max_fill), 1)
    out, group = pl.Series(chain.rates.sum(axis=1)), chain.states["group"]
    by_group = group_figures(chain.rates, shares, group.rank("dense").to_numpy().astype(np.int64) - 1)
    tables = {
        "markov_states": chain.states.with_columns(
            probability=pl.Series(shares),
            frequency_per_year=out * pl.Series(shares),
            mean_stay_h=HOURS_PER_YEAR / out,
        ),
        "markov_groups": pl.DataFrame({"model": chain.name, "group": group.unique().sort(), **by_group}),
        "markov_summary": _summary(chain, shares, settings.max_fill),
    }
    if settings.times_h:
        tables["markov_transient"] = _transient(chain, classes.is_reached, shares, settings)
    return tables


def check_markov(
    settings: Settings,
    states: pl.DataFrame | None = None,
    transitions: pl.DataFrame | None = None,
    state_log: pl.DataFrame | None = None,
) -> Tables:
    """Builds each chain, and solves none."""
    chains, _, problems = build_chains(settings, states, transitions, state_log)
    warnings = [found for chain in chains for found in _warnings(chain, classify(chain.rates, chain.initial))]
    return {"problems": refuse_errors([problems, *warnings])}


def assess_markov(
    settings: Settings,
    states: pl.DataFrame | None = None,
    transitions: pl.DataFrame | None = None,
    state_log: pl.DataFrame | None = None,
) -> Tables:
    """Frequency and duration of each chain's states, from given rates or from a log of states (Siqueira, 1999).

    The long-run probabilities solve πQ = 0. A state's frequency, a year, is its probability times its rate out, and its
    mean stay in hours is 8,760 over that rate. An estimated rate is the moves seen over the time spent in the state.
    """
    chains, rates, of_input = build_chains(settings, states, transitions, state_log)
    parts, problems = defaultdict(list), [of_input]
    for chain in chains:
        classes = classify(chain.rates, chain.initial)
        problems += _warnings(chain, classes)
        try:
            for name, rows in _solve(chain, classes, settings.markov).items():
                parts[name].append(rows)
        except UnsolvedError as reason:
            problems.append(problem(f"The chain cannot be solved. {reason}", **chain.place))
    names = ["markov_states", "markov_groups", "markov_summary"] + ["markov_transient"] * bool(settings.markov.times_h)
    tables = {name: RESULTS[name].typed(pl.concat(parts[name]) if parts[name] else None) for name in names}
    return tables | {"markov_rates": rates, "problems": refuse_errors(problems)}
