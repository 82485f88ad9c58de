"""What is known of an item that bears on its stock, as fields. Reasons are put into words from them.

Each field is a column of `estimates`, and a line of a list keeps them all as JSON. A new one needs a default, since
older lines lack it.
"""

from collections.abc import Mapping
from datetime import date, time
from typing import Any, Self

from pydantic import BaseModel, ConfigDict


class Evidence(BaseModel):
    """Quantities are in the item's own units. A day is null if the history has none."""

    model_config = ConfigDict(use_attribute_docstrings=True, frozen=True)

    book_inventory: float
    """What the store's system believes."""
    least_book: float | None = None
    """Where no count or book figure tells the opening stock: the store's system says this much or more."""
    inventory_median: float
    """The estimated stock."""
    demand_rate: float
    """Expected demand per open day."""
    reorder_point: float
    """The book figure at which the system orders: given, or inferred."""
    silent_days: int
    """Open days since the last sale."""
    last_sale: date | None = None
    last_sale_time: time | None = None
    """On the store's clock, where sales have the tills' times."""
    day_left: float | None = None
    """The share of that day's trade that was still to come then."""
    last_delivery: date | None = None
    last_delivery_units: float | None = None
    last_count: date | None = None
    """The day of the last count, or of the last correction of the book in the store's system."""
    last_count_units: float | None = None
    gaps: int = 0
    """How often its shelf was reported empty since it last sold, came, was counted or was found."""
    gap_sources: str | None = None
    """Who reported those gaps, with commas. Null unless all are named."""
    first_gap: date | None = None
    gap_days: int = 0
    """Days from `first_gap` to the as-of day."""
    other_stores: int = 0
    """How many other stores had the product in stock during the silent days."""
    sold_elsewhere: float | None = None
    """What they sold in those days, as a share of what they usually do. Null if there is too little to tell."""
    is_resting: bool = False
    """It was counted lately, and no delivery has been booked since, so it is not worth a count."""
    is_waiting: bool = False
    """The shelf is probably empty only until a delivery comes, so it is not worth a count."""

    @classmethod
    def of(cls, fields: Mapping[Any, Any] | None) -> Self | None:
        """Of a row of `estimates` or a line's JSON. None if it has no estimate, or an earlier release stored it."""
        if not fields or fields["silent_days"] is None:
            return None
        return cls.model_validate({name: fields[name] for name in cls.model_fields if fields.get(name) is not None})

    @property
    def book(self) -> float:
        return self.book_inventory if self.least_book is None else self.least_book

    @property
    def is_silent_since_delivery(self) -> bool:
        return (self.last_delivery or date.min) > (self.last_sale or date.min)
