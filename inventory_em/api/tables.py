"""Many items, from DataFrames."""

from collections.abc import Mapping
from datetime import date
from typing import Any

import pandas as pd
from pydantic import ValidationError

from inventory_em.api import check_method
from inventory_em.errors import InputError
from inventory_em.inputs.issues import combine
from inventory_em.ledger.frames import FrameSource
from inventory_em.run.estimation.batch import COLUMNS, estimate_ledger
from inventory_em.run.estimation.learning import learn
from inventory_em.settings import Settings
from inventory_em.settings.model import Method
from inventory_em.threads import map_in_threads

SECTIONS = ("ledger", "model", "decisions")


def estimate(
    sales: pd.DataFrame,
    replenishments: pd.DataFrame | None,
    counts: pd.DataFrame | None = None,
    *,
    adjustments: pd.DataFrame | None = None,
    book: pd.DataFrame | None = None,
    products: pd.DataFrame | None = None,
    links: pd.DataFrame | None = None,
    promotions: pd.DataFrame | None = None,
    open_orders: pd.DataFrame | None = None,
    gaps: pd.DataFrame | None = None,
    as_of: date | str | None = None,
    method: Method = "retail",
    settings: Mapping[str, Mapping[str, Any]] | None = None,
) -> pd.DataFrame:
    """Estimate every item's rates and stock at the end of `as_of`, by default the last day with sales.

    Every input but `products`, `links`, `promotions` and `gaps` has the columns store_id, product_id, day and units.
    `adjustments` may have `from_count`: true for a count's difference, which moved no stock, and false for a real
    movement. Where it is blank, that is worked out.

    `gaps` has a row for each time that somebody found an item's shelf empty: store_id, product_id, day and, optionally,
    `source`, such as "picker". In sales and gaps alike, `day` may be a timestamp, or `time_of_day` may give the time.

    `settings` holds the `ledger`, `model` and `decisions` sections of inventory-em.toml, as in
    {"model": {"deliveries": "before_sales"}}; no file or environment variable is read.

    The result has one row per item, in store and product order, with the first columns of the table `estimates`.
    Whatever was assumed or set aside is listed in `result.attrs["data_issues"]`, as dicts of store_id, product_id,
    day, kind and detail.
    """
    check_method(method)
    chosen = _settings(settings or {})
    source = FrameSource(
        sales,
        replenishments,
        counts,
        adjustments=adjustments,
        book=book,
        products=products,
        links=links,
        promotions=promotions,
        open_orders=open_orders,
        gaps=gaps,
        as_of=as_of,
        settings=chosen.ledger,
    )
    learned = learn(source, method, chosen)

    def estimate_batch(number: int) -> tuple[pd.DataFrame, pd.DataFrame]:
        estimates = estimate_ledger(source.batch(number), learned, chosen)
        return estimates.items[COLUMNS], estimates.issues

    batches = map_in_threads(estimate_batch, range(source.batch_count))
    result = pd.concat([items for items, _ in batches if len(items)] or [pd.DataFrame(columns=COLUMNS)])
    result = result.sort_values(["store_id", "product_id"], ignore_index=True)
    result.attrs["data_issues"] = DataIssues(combine([source.issues, *(issues for _, issues in batches)]))
    return result


class DataIssues(tuple[dict[str, Any], ...]):
    """Dicts of store_id, product_id, day, kind and detail, with None for what does not apply."""

    def __new__(cls, issues: Any) -> "DataIssues":
        if isinstance(issues, pd.DataFrame):
            # Plain text, so that a result can still be written to Parquet, which stores `attrs` as JSON.
            plain = issues.assign(day=issues["day"].map(str, na_action="ignore")).astype(object)
            issues = plain.where(plain.notna(), None).to_dict("records")
        return super().__new__(cls, issues)

    def __deepcopy__(self, memo: object) -> "DataIssues":
        return self  # pandas deep-copies `attrs` in every operation


def _settings(sections: Mapping[str, Mapping[str, Any]]) -> Settings:
    if unknown := sorted(set(sections) - set(SECTIONS)):
        raise InputError(f"settings has no section {unknown[0]!r}; it takes {', '.join(SECTIONS)}.")
    try:
        return Settings.model_validate(sections)
    except ValidationError as error:
        problem = error.errors()[0]
        raise InputError(f"The setting {'.'.join(map(str, problem['loc'][:2]))} is wrong: {problem['msg']}.") from None
