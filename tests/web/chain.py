"""The chain that the UI's tests look at: two simulated stores, and a few hand-made items with known stories."""

from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import pandas as pd

from inventory_em.inputs.postgres.loading import store_frame
from inventory_em.simulation.chain import simulate_chain

DAYS = 100
TIME_ZONE = f"Etc/GMT{datetime.now(UTC).hour - 12:+d}"
"""Where it is about noon, so that no test runs past the stores' midnight."""
TODAY = datetime.now(ZoneInfo(TIME_ZONE)).date()
AS_OF = TODAY - timedelta(1)

STORE = "Harbour"
ODD_STORE = 'Nord/Süd <1> & "Söhne\'s"'
FROZEN, FROZEN_NAME = "0017", "Crème fraîche"
"""In STORE: the book says 40, and nothing has sold for twelve days."""
SECOND_FROZEN = "17"
SELLING = "selling"
WEIGHED = "weighed"
UNSTOCKED = "unstocked"
"""It has sales and no other record."""
ODD, ODD_NAME = "../a/b?c=<i>&d#'é\"%20", "=1+1 <script>document.title='run'</script> \"Œufs\" {{ 7 * 7 }}"
"""In ODD_STORE, and frozen."""


def load_chain(engine):
    simulated = simulate_chain(stores=2, products=60, days=DAYS, last_day=date(2025, 3, 31))  # The same on any day.
    shop = [
        _item(STORE, FROZEN, FROZEN_NAME, silent_days=12),
        _item(STORE, SECOND_FROZEN, "Rye bread", silent_days=9),
        _item(STORE, SELLING, "100% orange juice"),
        _item(STORE, WEIGHED, "Loose walnuts", unit=0.25),
        {"sales": _item(STORE, UNSTOCKED, None)["sales"]},
        _item(ODD_STORE, ODD, ODD_NAME, silent_days=12),
        *(_item(ODD_STORE, f"steady {number}", None) for number in range(12)),
    ]
    for name, frame in simulated.inputs.items():
        moved = frame.assign(day=frame["day"] + (AS_OF - simulated.as_of)) if "day" in frame else frame
        store_frame(engine, name, pd.concat([moved, *(item[name] for item in shop if name in item)], ignore_index=True))


def _item(store_id, product_id, name, silent_days=0, unit=1):
    """It sells five a day, and each tenth day's delivery brings its book back to 40."""

    def lines(units_by_day):
        days = pd.to_datetime([AS_OF - timedelta(silent_days + before) for before in units_by_day])
        return pd.DataFrame({**key, "day": days, "units": [unit * units for units in units_by_day.values()]})

    key = {"store_id": store_id, "product_id": product_id}
    return {
        "sales": lines(dict.fromkeys(range(80), 5)),
        "replenishments": lines(dict.fromkeys(range(2, 80, 10), 50)),
        "counts": lines({80: 40}),
        "products": pd.DataFrame([{**key, "name": name, "category": "<Deli>", "price": 10.0, "pack_size": 6 * unit}]),
    }
