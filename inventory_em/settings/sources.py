"""The `[sources]` section: where each input is read from. One that is not named comes from our own table."""

from typing import Self

from pydantic import Field, SecretStr, model_validator

from inventory_em.settings.ledger import TimeZone
from inventory_em.settings.section import Section


class Relation(Section):
    """A table or a SELECT. A column that is not named here is looked for under our own name for it."""

    table: str | None = Field(default=None, min_length=1)
    """A table or view, with its schema if needed."""
    query: str | None = Field(default=None, min_length=1)
    """A SELECT, in place of `table`."""
    where: str | None = Field(default=None, min_length=1)
    """An SQL condition on the rows to read."""
    product_id: str | None = None

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if (self.table is None) == (self.query is None):
            raise ValueError("give either `table` or `query`")
        return self


class LineSource(Relation):
    store_id: str | None = None
    day: str | None = None
    time_of_day: str | None = None
    """The column of the time, if `day` holds only the date."""
    store: str | None = Field(default=None, min_length=1)
    """The store that every row belongs to, where there is no store column."""
    recorded_in: TimeZone | None = None
    """The zone of timestamps that are stored without one, if it is not the store's."""

    @model_validator(mode="after")
    def _has_one_store(self) -> Self:
        if self.store is not None and self.store_id is not None:
            raise ValueError("give either the column `store_id` or the fixed `store`")
        return self


class RecordSource(LineSource):
    units: str | None = None
    negate: bool = False
    """Reverse the sign of `units`, as for a movements table in which sales are negative."""


class GapSource(LineSource):
    source: str | None = None
    """The column that says who found the shelf empty, such as "picker"."""


class AdjustmentSource(RecordSource):
    from_count: str | None = None
    """The column that is true for a count's difference, and false for a real movement."""


class FigureSource(RecordSource):
    place: str | None = None


class LinkSource(Relation):
    stock_id: str | None = None
    units: str | None = None


class PromotionSource(Relation):
    store_id: str | None = None
    day: str | None = None
    first_day: str | None = None
    last_day: str | None = None


class ProductSource(Relation):
    store_id: str | None = None
    name: str | None = None
    category: str | None = None
    price: str | None = None
    reorder_point: str | None = None
    pack_size: str | None = None
    lead_days: str | None = None
    active: str | None = None
    barcode: str | None = None
    aisle: str | None = None
    cost: str | None = None
    stocked: str | None = None
    supplier: str | None = None


class SourceSettings(Section):
    database_url: SecretStr | None = None
    """The database of the mapped inputs, if it is not the one that holds the results. Any SQLAlchemy URL will do."""
    wait_minutes: float = Field(default=60, ge=0)
    """How long to wait for a loader that has locked an input."""
    sales: RecordSource | None = None
    replenishments: RecordSource | None = None
    adjustments: AdjustmentSource | None = None
    counts: FigureSource | None = None
    book: FigureSource | None = None
    products: ProductSource | None = None
    links: LinkSource | None = None
    promotions: PromotionSource | None = None
    open_orders: RecordSource | None = None
    gaps: GapSource | None = None
