"""The `[ledger]` section: how records are understood."""

from typing import Annotated, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, Field

from inventory_em.settings.section import Section

LONGEST_HISTORY_DAYS = 11_000


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a time zone; write a name such as 'Europe/Madrid' or 'UTC'") from None
    return name


TimeZone = Annotated[str, AfterValidator(_known_zone)]


class LedgerSettings(Section):
    history_days: int = Field(default=730, ge=7, le=LONGEST_HISTORY_DAYS)
    """Days up to the as-of day that the model sees. Older records only set the opening stock."""
    returns: Literal["restock", "discard"] = "restock"
    """Whether the units on a negative sales line go back into stock."""
    case_size: Annotated[float, Field(gt=0, le=100_000)] | Literal["pack_size"] = 1.0
    """Units in one of `replenishments`: a number, or "pack_size" for each product's own."""
    stale_after_days: int = Field(default=3, ge=2)
    """A store is stale once it has been silent for this many days that chance and its usual week do not explain."""
    time_zone: TimeZone | None = None
    """Where the stores are, for cutting timestamps into days."""
    time_zone_by_store: dict[str, TimeZone] = {}  # noqa: RUF012 (pydantic copies defaults)
    """Stores that differ from `time_zone`."""

    def zone_of(self, store_id: str) -> str | None:
        return self.time_zone_by_store.get(store_id, self.time_zone)
