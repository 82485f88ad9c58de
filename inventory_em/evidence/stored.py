"""The stored results of backtests."""

import pandas as pd
from sqlalchemy import Connection

from inventory_em.database.frames import read_frame
from inventory_em.database.queries import query
from inventory_em.evidence.scoring import MEASURES, METHODS, Backtest

_TABLES = ("scores", "calibration")


def store_backtest(connection: Connection, backtest: Backtest) -> None:
    figures = {name: value for name, value in vars(backtest).items() if name not in _TABLES}
    backtest_id = connection.execute(query("backtests.add"), figures).scalar_one()
    for table in _TABLES:
        rows = getattr(backtest, table).to_json(orient="records", double_precision=15)
        connection.execute(query(f"backtests.add_{table}"), {"backtest_id": backtest_id, "rows": rows})


def latest_backtest(connection: Connection) -> Backtest | None:
    row = connection.execute(query("backtests.latest")).one_or_none()
    if row is None:
        return None
    figures = row._asdict()
    key = {"backtest_id": figures.pop("backtest_id"), "methods": list(METHODS)}
    for table in _TABLES:
        figures[table] = read_frame(connection, f"backtests.{table}", key)
    figures["scores"] = figures["scores"].astype(dict.fromkeys(MEASURES, float))
    return Backtest(**figures)


def counts_from_lists(connection: Connection, store_ids: list[str]) -> pd.DataFrame:
    """`store_id`, `product_id` and `day` of the counts that resolved one of our lines, and whether it `is_random`."""
    return read_frame(connection, "backtests.counts_from_lists", {"store_ids": store_ids})
