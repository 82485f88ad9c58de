"""Cuts the lists to their budgets. During a pilot it holds some items back, and adds a few at random."""

import io
from collections.abc import Mapping, Sequence, Set
from datetime import timedelta
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import csv
from sqlalchemy import Connection

from inventory_em.database.queries import query
from inventory_em.lists.assumptions import HELD_DAYS
from inventory_em.lists.evidence import Evidence
from inventory_em.lists.kinds import ABOUT_TO_FREEZE
from inventory_em.lists.pilot import fill_lists, lot, random_lines
from inventory_em.lists.reasons import reason
from inventory_em.run.register import Run
from inventory_em.settings.decisions import DecisionSettings

ITEM = ["store_id", "product_id"]
LINE = [*ITEM, "priority", "is_random", "kind", "reason"]


def choose_lines(
    connection: Connection,
    run: Run,
    candidates: pd.DataFrame,
    places: Mapping[str, int],
    barred: Set[tuple[str, str]],
    settings: DecisionSettings,
) -> pd.DataFrame:
    """The new lines of the stores in `places`. `kind` and `reason` are missing where the estimate's own hold.

    `candidates` has the ITEM and `priority` of all that is worth a count. `barred` items are not listed at random.
    """
    this_run = {"run_id": run.run_id, "as_of": run.as_of}
    connection.execute(query("pilot.record_sales"), {**this_run, "store_ids": list(places)})
    if not settings.control_share:
        return fill_lists(candidates, places, {}, 0, run.as_of).assign(is_random=False).reindex(columns=LINE)

    drawn = _draw_at_random(connection, run, places, barred, settings)
    taken = drawn["store_id"].value_counts()
    places = {store_id: free - taken.get(store_id, 0) for store_id, free in places.items()}
    others = candidates[~pd.MultiIndex.from_frame(candidates[ITEM]).isin(list(drawn[ITEM].itertuples(index=False)))]
    groups = {(store, product): held for store, product, held in connection.execute(query("pilot.in_force"), this_run)}
    reached = fill_lists(others, places, groups, settings.control_share, run.as_of)

    new = reached.loc[reached["is_new"], [*ITEM, "held_back"]].to_dict("list")
    terms = {"last_day": run.as_of + timedelta(HELD_DAYS), "control_share": settings.control_share}
    connection.execute(query("pilot.assign"), {**this_run, **terms, **{str(name): new[name] for name in new}})
    listed = reached[~reached["held_back"]]
    lines = [
        listed.assign(is_random=False),
        drawn.assign(is_random=True, priority=_disguised_priorities(drawn, listed, run)),
    ]
    return pd.concat(lines, ignore_index=True)[LINE].astype({"priority": float, "is_random": bool})


def read_outcomes(connection: Connection, stores: Sequence[str] | None) -> pd.DataFrame:
    """Every assignment in these stores, or in all, with the `counts` that were made of it from the lists."""
    # Through COPY, since making a row object for each takes seconds in a large pilot.
    cursor: Any = connection.connection.cursor()
    rows = cursor.mogrify(str(query("pilot.outcomes").compile(connection)), {"stores": stores}).decode()
    cursor.copy_expert(f"COPY ({rows}) TO STDOUT (FORMAT csv, HEADER)", content := io.BytesIO())
    types = {"store_id": pa.string(), "as_of": pa.date32(), "last_day": pa.date32(), "held_back": pa.bool_()}
    spelling = csv.ConvertOptions(column_types=types, true_values=["t"], false_values=["f"])
    lines = csv.ParseOptions(newlines_in_values=True)
    outcomes = csv.read_csv(pa.py_buffer(content.getvalue()), None, lines, spelling).to_pandas()
    return outcomes.astype({"held_back": bool} | dict.fromkeys(outcomes.columns[4:], float))


def count_random_lines(connection: Connection, stores: Sequence[str] | None) -> int:
    """Those that were counted."""
    return connection.execute(query("pilot.random_counts"), {"stores": stores}).scalar_one()


def _draw_at_random(
    connection: Connection,
    run: Run,
    places: Mapping[str, int],
    barred: Set[tuple[str, str]],
    settings: DecisionSettings,
) -> pd.DataFrame:
    """From the whole range, suspect or not. One that is barred is not replaced, since it may be today's own count."""
    wanted = [random_lines(settings.budget_of(store)) for store in places]
    found = connection.execute(
        query("pilot.draw_at_random"), {"run_id": run.run_id, "store_id": list(places), "lines": wanted}
    )
    lines = [
        (
            item.store_id,
            item.product_id,
            item.kind or ABOUT_TO_FREEZE,
            item.reason or reason(ABOUT_TO_FREEZE, Evidence.model_validate(item, from_attributes=True)),
        )
        for item in found
        if (item.store_id, item.product_id) not in barred
    ]
    drawn = pd.DataFrame(lines, columns=[*ITEM, "kind", "reason"], dtype="str")
    return drawn[drawn.groupby("store_id").cumcount() < drawn["store_id"].map(dict(places)).astype(int)]


def _disguised_priorities(drawn: pd.DataFrame, listed: pd.DataFrame, run: Run) -> list[float]:
    """Priorities among those of the store's other lines, since a place at the end of the list would give them away."""
    by_store = {store_id: lines.to_numpy() for store_id, lines in listed.groupby("store_id")["priority"]}
    return [
        float(pd.Series(by_store.get(store_id, [1.0])).quantile(lot("rank", run.as_of, store_id, product_id)))
        for store_id, product_id in drawn[ITEM].itertuples(index=False)
    ]
