"""The backtest from end to end: read, replay, judge and store."""

from datetime import date

from sqlalchemy import Engine

from inventory_em.errors import InputError
from inventory_em.evidence.replay import replay
from inventory_em.evidence.sampling import read_sample
from inventory_em.evidence.scoring import Backtest, judge
from inventory_em.evidence.stored import counts_from_lists, store_backtest
from inventory_em.ledger.survey import NoSalesError
from inventory_em.progress import Progress, silent
from inventory_em.run.retries import outlasting_a_standby
from inventory_em.settings import Settings


def backtest(engine: Engine, settings: Settings, as_of: date | None = None, progress: Progress = silent) -> Backtest:
    """Judge the counts of the year up to `as_of`, by default the last day with sales."""
    try:
        sample = outlasting_a_standby(lambda: read_sample(engine, settings, progress), settings.run.retries)
    except NoSalesError as error:
        raise InputError(
            f"{error} Load them with `inventory-em load sales FILE`, or map them in [sources.sales]."
        ) from None
    last_day = sample.survey.findings().calendar.as_of
    with engine.connect() as connection:
        listed = counts_from_lists(connection, sample.rows.items["store_id"].unique().tolist())
    replayed = replay(sample, settings, min(as_of or last_day, last_day), progress, listed)
    result = judge(replayed, settings.decisions.daily_budget)
    with engine.begin() as connection:
        store_backtest(connection, result)
    return result
