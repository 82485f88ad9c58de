"""The `[ledger]` section: how records are understood."""

import re
from datetime import date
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


def _opens_and_closes(hours: str) -> tuple[int, int]:
    """In seconds since midnight."""
    clock = r"\s*([01]?\d|2[0-3]|24(?=:00)):([0-5]\d)\s*"
    if not (match := re.fullmatch(f"{clock}[-–]{clock}", hours)):
        raise ValueError(f"{hours!r} are not opening hours; write them as in '08:00-20:00'")
    hour, minute, last_hour, last_minute = map(int, match.groups())
    return hour % 24 * 3600 + minute * 60, last_hour * 3600 + last_minute * 60


def _readable_hours(hours: str) -> str:
    _opens_and_closes(hours)
    return hours


TimeZone = Annotated[str, AfterValidator(_known_zone)]
Hours = Annotated[str, AfterValidator(_readable_hours)]


class LedgerSettings(Section):
    history_days: int = Field(default=730, ge=7, le=LONGEST_HISTORY_DAYS)
    """Days up to the as-of day that the model sees. Older records only set the opening stock."""
    returns: Literal["restock", "discard"] = "restock"
    """Whether the units on a negative sales line go back into stock."""
    case_size: Annotated[float, Field(gt=0, le=100_000)] | Literal["pack_size"] = 1.0
    """Units in a case, if `replenishments` and `open_orders` count cases. "pack_size" is each product's own, or 1."""
    unsellable_places: list[str] | None = None
    """Places in `counts` and `book` whose units cannot be sold, such as ["Damaged", "Quarantine"]. They are no stock.

    Until this is set, a place with such a name is counted as stock, and reported.
    """
    doubtful_columns: Literal["warn", "stop"] = "warn"
    """What to do about a column that may change what lines mean, such as a type with codes that we do not know."""
    stale_after_days: int = Field(default=3, ge=2)
    """A store is stale after this many days without a sale, unless chance or its usual closing days explain them."""
    trusted_days: list[date] = []  # noqa: RUF012
    """Days, such as [2025-03-31], whose records are believed even if many items do the same unlikely thing."""
    time_zone: TimeZone | None = None
    """Where the stores are, for cutting timestamps into days."""
    time_zone_by_store: dict[str, TimeZone] = {}  # noqa: RUF012 (pydantic copies defaults)
    """Stores that differ from `time_zone`."""
    opening_hours: Hours = "08:00-20:00"
    """When the stores trade. It tells how much of a day's sales came after a count, if the sales have no times.

    A store with the hours "18:00-02:00" closes after midnight.
    """
    opening_hours_by_store: dict[str, Hours] = {}  # noqa: RUF012
    """Stores that differ from `opening_hours`."""

    def hours_of(self, store_id: str) -> tuple[int, int]:
        """When it opens and closes, in seconds since midnight."""
        return _opens_and_closes(self.opening_hours_by_store.get(store_id, self.opening_hours))

    def zone_of(self, store_id: str) -> str | None:
        return self.time_zone_by_store.get(store_id, self.time_zone)
