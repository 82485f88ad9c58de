"""The JSON API."""

from collections.abc import Callable
from datetime import date, datetime, timedelta
from functools import partial
from typing import Annotated, Any, Self

from fastapi import Body, Query, Request
from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from inventory_em.counting import counts, gaps
from inventory_em.errors import InputError
from inventory_em.inputs.clock import now_in
from inventory_em.inputs.limits import EARLIEST_DAY, LARGEST_UNITS, LATEST_DAY
from inventory_em.lists.evidence import Evidence
from inventory_em.run.register import current_run
from inventory_em.settings.ledger import LedgerSettings
from inventory_em.web.access import AsCounter
from inventory_em.web.api_router import MOST_ROWS, Limit, Offset, StoreFilter, api_router
from inventory_em.web.database import Text, reading, rows, writing
from inventory_em.web.rendering import settings_of

FAST_CLOCK = timedelta(minutes=10)
"""How far a sender's clock may be ahead of ours."""

router = api_router()


class _Item(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)

    store_id: str
    product_id: str
    name: str | None
    category: str | None
    run_id: int
    """The run. If it changes between two pages, a newer run was published meanwhile."""
    as_of: date
    """The day at whose end the stock is estimated."""
    book_inventory: float | None
    """What the store's system believes."""
    inventory_mmle: float | None
    """The most probable stock."""
    p_empty: float | None
    """The probability that the store has none."""
    priority: float | None
    """Expected sales recovered by counting now; in money where prices are known."""


class Estimate(_Item):
    status: str
    """`ok`, or why the item has no full estimate."""
    demand_rate: float | None
    """σ: expected demand per open day."""
    loss_rate: float | None
    """λ: expected unrecorded loss, units per day."""
    inventory_low: float | None
    """The 5% point of the stock."""
    inventory_median: float | None
    """The 50% point."""
    inventory_high: float | None
    """The 95% point."""
    p_stalled: float | None
    """The probability that the store has some, but they are not selling."""
    flagged: bool
    """A likely stock freeze."""
    order_quantity: float | None
    """The suggested order in units, less what the input `open_orders` says is on its way."""
    evidence: Evidence | None
    """What the estimate rests on. Null for an item without an estimate, and in a run of release 1.1.0 or earlier."""
    pack_size: float | None
    """The order is a multiple of this."""
    pack_source: str | None
    """Where `pack_size` comes from: `products`; `deliveries`, if it was inferred; or `default`, for single units."""
    lead_days: float | None
    """The days that the order is taken to need."""
    lead_source: str | None
    """Where `lead_days` comes from: `products`; `deliveries`, if it was inferred; or `default`, for the setting."""
    on_order: float | None
    """The units on their way that the order allows for."""
    supplier: str | None


class Inspection(_Item):
    rank: int | None
    """The place on the store's list; null for a counted line of an earlier day."""
    kind: str
    """`likely_empty`, `about_to_freeze`, `not_selling` or `negative_book`."""
    reason: str
    """Why the item is listed, in plain English."""
    evidence: Evidence | None
    """The reason as fields, as of the line's day. Null if release 1.1.0 or an earlier one listed it."""
    p_confirmed: float
    """The probability, given before anyone counted, that a count confirms it."""
    status: str
    """`open`, `confirmed` or `cleared`."""
    counted: float | None
    """The count that settled it."""
    counted_day: date | None
    awaiting_correction: bool
    """Confirmed, and the store's system still has the wrong book."""
    listed_since: date
    """The as-of day since which the item has stood on the lists uncounted."""
    answer: str | None
    """What staff said in place of a count: `found_in_back_room`, `no_longer_sold` or `could_not_check`."""


class _Sent(BaseModel):
    """What somebody saw of an item."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    store_id: Text
    product_id: Text

    @field_validator(
        "store_id", "product_id", "place", "request_id", "counted_by", "source", mode="before", check_fields=False
    )
    @classmethod
    def _integer_as_text(cls, value: Any) -> Any:
        return str(value) if type(value) is int else value

    @field_validator("day", mode="before", check_fields=False)
    @classmethod
    def _spelled_day(cls, value: Any) -> Any:
        # Pydantic would read a number as seconds since 1970.
        if value is not None and (not isinstance(value, str) or "-" not in value):
            raise ValueError("write the day as 2025-03-31")
        return value

    @field_validator("counted_at", "seen_at", mode="before", check_fields=False)
    @classmethod
    def _spelled_time(cls, value: Any) -> Any:
        if value is not None and (not isinstance(value, str) or ":" not in value):
            raise ValueError("write the time as 2025-03-31T14:10")
        return value

    def _local(
        self,
        field: str,
        moment: datetime,
        day: date | None,
        settings: LedgerSettings,
        refused: Callable[[str], InputError],
    ) -> datetime:
        """The `moment` of this field on the store's clock. It must not be in the future, nor contradict the `day`."""
        if moment.date() > LATEST_DAY or _is_ahead(moment, self.store_id, settings):
            raise refused(f"has the {field} {moment.isoformat()}, which is in the future.")
        days = {moment.date()}
        if moment.tzinfo and settings.zone_of(self.store_id) and EARLIEST_DAY <= moment.date() <= LATEST_DAY:
            moment = moment.astimezone(now_in(self.store_id, settings).tzinfo)
        if day not in {None, moment.date(), *days}:
            raise refused(f"is dated {day}, but its {field} is on {moment.date()}.")
        return moment


class Count(_Sent):
    day: date | None = None
    """Needed unless there is `counted_at`. By itself, the count stands for the end of this day."""
    counted_at: datetime | None = None
    """When it was counted: at most 10 minutes ahead of the server's clock. Without an offset, on the store's clock."""
    place: Text | None = None
    """A shelf, bin or lot. Places add up. A count without one is of the whole store, and replaces them."""
    request_id: Text | None = None
    """Your own id for this count. One that the item has had before stores nothing, whatever came since."""
    counted_by: Text | None = None
    """Who counted. It is kept beside the name of the token."""
    units: float = Field(allow_inf_nan=False, json_schema_extra={"minimum": 0, "maximum": LARGEST_UNITS})
    """Units found; 0 is an empty shelf."""

    @model_validator(mode="after")
    def _is_dated(self) -> Self:
        if self.day is None and self.counted_at is None:
            raise ValueError("give its day, or counted_at")
        return self

    def on_store_clock(self, settings: LedgerSettings) -> counts.Count:
        count = counts.Count(**self.model_dump(exclude={"counted_at"}))
        if self.counted_at is None:
            return count
        moment = self._local("counted_at", self.counted_at, self.day, settings, count.refused)
        return count._replace(day=moment.date(), time_of_day=moment.time())

    @field_validator("units", mode="before")
    @classmethod
    def _no_truth_value(cls, value: Any) -> Any:
        if isinstance(value, bool):
            raise ValueError("write a number")
        return value


class Gap(_Sent):
    day: date | None = None
    """Needed unless there is `seen_at`."""
    seen_at: datetime | None = None
    """When the shelf was empty, read as a count's `counted_at` is. A later sale or delivery that day ends the gap."""
    source: Text | None = None
    """Who looked, such as "picker" or "gap scan". How far to trust each is learned, so name kinds and not people."""
    request_id: Text | None = None
    """Your own id for this report. One that the item has had before stores nothing."""

    @model_validator(mode="after")
    def _is_dated(self) -> Self:
        if self.day is None and self.seen_at is None:
            raise ValueError("give its day, or seen_at")
        return self

    def on_store_clock(self, settings: LedgerSettings) -> gaps.Gap:
        gap = gaps.Gap(**self.model_dump(exclude={"seen_at"}))
        if self.seen_at is None:
            return gap
        refused = partial(gaps.refusal, self.store_id, self.product_id)
        moment = self._local("seen_at", self.seen_at, self.day, settings, refused)
        return gap._replace(day=moment.date(), time_of_day=moment.time())


def _is_ahead(moment: datetime, store_id: str, settings: LedgerSettings) -> bool:
    now = now_in(store_id, settings)
    return (moment if moment.tzinfo else moment.replace(tzinfo=now.tzinfo)) > now + FAST_CLOCK


class Receipt(BaseModel):
    received: int = Field(description="Counts in the request.")
    stored: int = Field(description="Those that were new or changed a stored count.")


class GapReceipt(BaseModel):
    received: int = Field(description="Gaps in the request.")
    stored: int = Field(description="Those that were new.")


@router.get("/inspections", summary="What each store should count today")
def inspections(
    request: Request,
    person: AsCounter,
    store_id: StoreFilter = None,
    include_done: Annotated[bool, Query(description="Also the counted lines that need nothing more.")] = False,
    limit: Limit = 1000,
    offset: Offset = 0,
) -> list[Inspection]:
    """The open lines and those whose book is still to be corrected, by store and rank."""
    filters = {"stores": person.stores_within(store_id), "include_done": include_done}
    with reading(request) as connection:
        found = rows(connection, "api.inspections", limit=limit, offset=offset, **filters)
    return [Inspection(**line._asdict()) for line in found]


@router.get("/estimates", summary="The current estimate of every item")
def estimates(
    request: Request,
    person: AsCounter,
    store_id: StoreFilter = None,
    product_id: Annotated[Text | None, Query(description="Only this product.")] = None,
    flagged: Annotated[bool | None, Query(description="Only likely stock freezes, or only the others.")] = None,
    limit: Limit = 1000,
    offset: Offset = 0,
) -> list[Estimate]:
    """Ordered by store and product. The list is empty before the first run."""
    filters = {"stores": person.stores_within(store_id), "product_id": product_id, "flagged": flagged}
    with reading(request) as connection:
        if (run := current_run(connection)) is None:
            return []
        found = rows(connection, "api.estimates", run_id=run.run_id, limit=limit, offset=offset, **filters)
    return [Estimate(**item._asdict(), evidence=Evidence.of(item._mapping)) for item in found]


@router.post("/counts", summary="Store counts")
def store_counts(
    request: Request, person: AsCounter, found: Annotated[list[Count], Body(max_length=MOST_ROWS)]
) -> Receipt:
    """All are stored, or none. A count replaces an earlier one of its item, day and place, so a repeat is safe."""
    for count in found:
        person.require_store(count.store_id)
    settings = settings_of(request).ledger
    given = [count.on_store_clock(settings) for count in found]
    with writing(request) as connection:
        return Receipt(received=len(given), stored=counts.record_counts(connection, given, settings, person.name))


@router.post("/gaps", summary="Report empty shelves")
def store_gaps(
    request: Request, person: AsCounter, seen: Annotated[list[Gap], Body(max_length=MOST_ROWS)]
) -> GapReceipt:
    """All are stored, or none. A gap is evidence for the next run, which also reports those of unknown items. It is no
    count, and corrects no book. With `request_id`, a repeat is safe.
    """
    for gap in seen:
        person.require_store(gap.store_id)
    settings = settings_of(request).ledger
    given = [gap.on_store_clock(settings) for gap in seen]
    with writing(request) as connection:
        return GapReceipt(received=len(given), stored=gaps.record_gaps(connection, given, settings, person.name))
