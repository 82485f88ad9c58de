"""The present moment on a store's own clock."""

from datetime import date, datetime
from zoneinfo import ZoneInfo

from inventory_em.settings.ledger import LedgerSettings


def now_in(store_id: str, settings: LedgerSettings) -> datetime:
    zone = settings.zone_of(store_id)
    return datetime.now(ZoneInfo(zone)) if zone else datetime.now().astimezone()


def moment_ago(seconds: float, store_id: str, settings: LedgerSettings) -> datetime:
    """Subtracting a timedelta would be an hour off across a change of the clocks."""
    now = now_in(store_id, settings)
    return datetime.fromtimestamp(now.timestamp() - seconds, now.tzinfo)


def today_in(store_id: str, settings: LedgerSettings) -> date:
    return now_in(store_id, settings).date()
