"""What each item's estimate means for the store: whether to count it, why, and what to order."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from inventory_em.decisions.activity import Activity, recent_activity
from inventory_em.decisions.kinds import ABOUT_TO_FREEZE, LIKELY_EMPTY, NEGATIVE_BOOK, NOT_SELLING
from inventory_em.decisions.orders import units_needed, whole_packs
from inventory_em.decisions.reasons import Facts, reason
from inventory_em.decisions.recovery import Outlook, expected_recovery
from inventory_em.decisions.reordering import Floats, Reordering, infer_reordering
from inventory_em.ledger.ledger import Ledger
from inventory_em.model.posterior import Posterior
from inventory_em.settings.decisions import DecisionSettings

REST_DAYS = 7
"""An item is left alone for this long after a count, unless a delivery has been booked since."""
LEAST_CHANCE = 0.2
"""However much is at stake, nobody is sent to look for what is less likely than this."""
FADING_DAYS = 120.0
"""After this many open days without a sale, the chance that a product is still wanted is down to 1/e."""


def assess(ledger: Ledger, posterior: Posterior, settings: DecisionSettings) -> pd.DataFrame:
    """One row per item of a ledger whose items are all estimable. The posterior is in the model's units."""
    items, histories, activity = ledger.items, ledger.histories, recent_activity(ledger.histories)
    scale, p_empty = _numbers(items["scale"]), posterior.p_empty[:, -1].astype(float)
    is_judged = ~items["status"].isin(("stale", "no_sales")).to_numpy()  # Their silence says nothing.
    is_traded = is_judged & items["active"].to_numpy(bool)
    wanted = is_traded * np.exp(-activity.silence / FADING_DAYS)

    book = (histories.book[:, -1] + activity.unstated_opening).astype(float)
    demand, variance = posterior.demand_rate * activity.open_share, posterior.demand_variance * activity.open_share
    points, leads = _numbers(items["reorder_point"]) * scale, _numbers(items["lead_days"])
    rule = infer_reordering(histories, activity.unstated_opening, demand, points, leads, settings.lead_days)
    outlook = Outlook(book, demand, variance, posterior.loss_rate.astype(float), _confirming_count(book, demand, rule))

    recovery = expected_recovery(posterior.today, outlook, rule)
    # Whoever counted since the last sale has seen the stock, and looking again will not make it sell.
    is_unseen = activity.since_count >= activity.since_sale
    is_resting = (activity.since_count < REST_DAYS) & (activity.since_count <= activity.since_delivery)
    units = (recovery.by_ordering + recovery.by_finding * is_unseen) * wanted * ~is_resting / scale
    p_confirmed = np.clip(np.where(book < 0, 1 - recovery.p_low, recovery.p_low), 0, 1)
    kind = np.where(units > 0, _kinds(book, p_empty, posterior.p_stalled * is_unseen, p_confirmed), "")

    pack_size, price = _numbers(items["pack_size"].fillna(1)), _numbers(items["price"])
    # Tomorrow's order is the next chance, so today's must last the lead time and a day.
    needed = units_needed(posterior.today, demand + outlook.loss, variance, rule.lead_days + 1, settings.service_level)
    order = whole_packs(needed / scale * (wanted > np.exp(-1)), pack_size)
    return pd.DataFrame(
        {
            "flagged": is_judged & (histories.book[:, -1] > 0) & (p_empty >= settings.flag_threshold),
            "priority": units * unit_value(price),
            "kind": pd.Series(kind, dtype="str").mask(kind == ""),
            "reason": _reasons(kind, ledger, posterior, activity, book, rule),
            "lost_sales": (book > 0) * p_empty * demand * wanted / scale,
            "confirming_count": outlook.confirming_count / scale,
            "p_confirmed": p_confirmed,
            "active": items["active"].to_numpy(bool),
            "has_book": items["has_book"].to_numpy(bool),
            "reorder_point": rule.point / scale,
            "lead_days": rule.lead_days,
            "pack_size": pack_size,
            "order_quantity": np.where(is_judged, order, np.nan),
        }
    )


def unit_value(price: Floats, usual: Floats | float = 1.0) -> Floats:
    """What priority takes one unit to be worth: its price, or `usual` if it has none."""
    return np.where(price > 0, price, usual)


def _numbers(column: pd.Series) -> Floats:
    return column.to_numpy(float, copy=True, na_value=np.nan)


def _confirming_count(book: Floats, demand: Floats, rule: Reordering) -> Floats:
    """Half the book is missing, or enough to freeze the item; and more than selling on until the count explains."""
    missing = np.maximum(np.minimum(book / 2, rule.point + 1), 2 * demand)
    return np.maximum(np.floor(book - missing), 0)


def _kinds(book: Floats, p_empty: Floats, p_stalled: NDArray, p_confirmed: Floats) -> NDArray[np.str_]:
    """Blank where a count would probably find nothing."""
    signs = {
        NEGATIVE_BOOK: book < 0,
        "": book == 0,
        LIKELY_EMPTY: p_empty >= 0.5,
        NOT_SELLING: p_stalled >= 0.5,
        ABOUT_TO_FREEZE: p_confirmed >= LEAST_CHANCE,
    }
    return np.select(list(signs.values()), list(signs), "")


def _reasons(
    kind: NDArray, ledger: Ledger, posterior: Posterior, activity: Activity, book: Floats, rule: Reordering
) -> pd.Series:
    rows = np.flatnonzero(kind != "")
    scale, since_delivery = _numbers(ledger.items["scale"])[rows], activity.since_delivery[rows]
    is_silent = since_delivery < activity.since_sale[rows]
    facts = (
        kind[rows],
        book[rows] / scale,
        activity.unstated_opening[rows] > 0,
        posterior.median[rows, -1] / scale,
        rule.point[rows] / scale,
        book[rows] <= rule.point[rows],
        posterior.demand_rate[rows] / scale,
        activity.silence[rows],
        is_silent * ledger.histories.deliveries[rows, -1 - is_silent * since_delivery] / scale,
    )
    texts = [reason(Facts(*row)) for row in zip(*(column.tolist() for column in facts), strict=True)]
    return pd.Series(texts, rows, dtype="str").reindex(range(len(kind)))
