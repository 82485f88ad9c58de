"""The `[decisions]` section."""

from typing import Annotated

from pydantic import Field

from inventory_em.settings.section import Section

Budget = Annotated[int, Field(ge=0, le=1_000_000)]


class DecisionSettings(Section):
    flag_threshold: float = Field(default=0.5, gt=0, le=1)
    """An item with a positive book is flagged once `p_empty` reaches this."""
    daily_budget: Budget = 20
    """The most items that one store is asked to count in a day."""
    daily_budget_by_store: dict[str, Budget] = Field(default_factory=dict)
    """Stores that differ from `daily_budget`."""
    count_cost: float = Field(default=2.0, ge=0)
    """What a count must recover to be worth the walk, in units of the store's median-priced product."""
    approval_value: float | None = Field(default=None, ge=0)
    """A correction worth more than this, at cost or else at price, waits for a manager. By default none does."""
    staff_may_settle: bool = True
    """Counters may mark a correction as made. Turn it off where a job posts them, or both will post the same one."""
    service_level: float = Field(default=0.95, ge=0.5, le=0.999)
    """The chance that stock and suggested order together last until the next order could arrive."""
    lead_days: int = Field(default=3, ge=0, le=365)
    """Days from an order to its delivery, where neither `products` nor past deliveries tell."""
    control_share: float = Field(default=0.0, ge=0, le=0.5)
    """For a pilot: this share of the items that reach a list is held back for four weeks, for `impact` to compare."""
    count_minutes: float = Field(default=3.0, gt=0, le=600)
    """How long one count takes, with the walk and the correction. `impact` reports the labour by it."""

    def budget_of(self, store_id: str) -> int:
        return self.daily_budget_by_store.get(store_id, self.daily_budget)
