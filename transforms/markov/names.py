"""One spelling for each state of each model. Case may tell states apart: `Ab` and `aB` are common names."""

from collections import defaultdict

import polars as pl

from schemas.names import fold, listing, suggest
from schemas.problems import problems_at

col = pl.col

_SUGGESTIONS = 10  # each one searches every state of the model


def match_states(
    rows: pl.DataFrame, table: str, column: str, states: pl.DataFrame
) -> tuple[pl.DataFrame, list[pl.DataFrame]]:
    """The rows with the spellings of `states`, in the models that it lists."""
    strangers = rows.join(states, on="model", how="semi", maintain_order="left").join(
        states, left_on=["model", column], right_on=["model", "state"], how="anti", maintain_order="left"
    )
    if strangers.is_empty():
        return rows, []
    by_fold = defaultdict(list)
    for model, state in states.select("model", "state").iter_rows():
        by_fold[model, fold(state)].append(state)
    verdicts = []
    for at, (model, name) in enumerate(strangers.select("model", column).unique(maintain_order=True).iter_rows()):
        found = by_fold[model, fold(name)]
        if len(found) == 1:
            message = f'Read as "{found[0]}", as states has it. Spell it so to be sure.'
        elif found:
            message = f"This may be any of {listing(found)} in states. Spell it exactly."
        else:
            hint = suggest(name, states.filter(model=model)["state"]) if at < _SUGGESTIONS else ""
            message = f'Not a state of "{model}" in states. Add it there, or correct the name.{hint}'
        verdicts.append((model, name, found[0] if len(found) == 1 else None, message))
    schema = dict.fromkeys(["model", column, "_meant", "_message"], pl.String)
    judged = rows.join(
        pl.DataFrame(verdicts, schema, orient="row"), on=["model", column], how="left", maintain_order="left"
    )
    unknown = judged.filter(col("_message").is_not_null(), col("_meant").is_null())
    respelt = judged.drop_nulls("_meant").unique(["model", column], keep="first", maintain_order=True)
    return judged.with_columns(pl.coalesce("_meant", column).alias(column)).drop("_meant", "_message"), [
        problems_at(unknown, table, column, col("_message")),
        problems_at(respelt, table, column, col("_message"), "state-spelling"),
    ]


def lookalikes(named: pl.DataFrame) -> pl.DataFrame:
    """Warnings for states that differ only by case, spaces or accents. Each row has its `table` and `column`."""
    folded = pl.Series([fold(name) for name in named["state"]], dtype=pl.String)
    twins = named.with_columns(_fold=folded).with_columns(_first=col("state").first().over("model", "_fold"))
    twins = twins.filter(col("state") != col("_first"))
    message = pl.format('Read as another state than "{}". Spell them alike, or list both in states.', "_first")
    return problems_at(twins, "states", "state", message, "state-spelling").with_columns(
        twins["table"], twins["column"]
    )
