"""The `[model]` section."""

from typing import Literal

from inventory_em.settings.section import Section

Method = Literal["retail", "paper"]
DeliveryTime = Literal["before_sales", "after_sales"]


class ModelSettings(Section):
    deliveries: DeliveryTime | Literal["detect"] = "detect"
    """Whether a delivery can be sold on the day it is booked; detected for each store unless stated."""
    deliveries_by_store: dict[str, DeliveryTime] = {}  # noqa: RUF012 (pydantic copies defaults)
    """Stores that differ from `deliveries`."""
