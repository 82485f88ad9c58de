"""What each item's estimate means for the store: whether to count it, why, and what to order."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from inventory_em.ledger.histories import Floats, Ints
from inventory_em.ledger.ledger import Ledger
from inventory_em.ledger.ordering.packs import pack_sizes
from inventory_em.ledger.ordering.reordering import Reordering, Stated, infer_reordering
from inventory_em.lists import assumptions
from inventory_em.lists.activity import NEVER, Activity, recent_activity
from inventory_em.lists.evidence import Evidence
from inventory_em.lists.kinds import ABOUT_TO_FREEZE, LIKELY_EMPTY, NEGATIVE_BOOK, NOT_SELLING
from inventory_em.lists.orders import units_needed, whole_packs
from inventory_em.lists.reasons import reason
from inventory_em.lists.recovery import Outlook, expected_recovery
from inventory_em.lists.signs import last_sale_times, recent_gaps
from inventory_em.model.posterior import Posterior
from inventory_em.settings.decisions import DecisionSettings


def assess(ledger: Ledger, posterior: Posterior, settings: DecisionSettings) -> pd.DataFrame:
    """One row per item of a ledger whose items are all estimable. The posterior is in the model's units."""
    items, histories, activity = ledger.items, ledger.histories, recent_activity(ledger.histories)
    scale, p_empty = _numbers(items["scale"]), posterior.p_empty[:, -1].astype(float)
    is_judged = items["judged"].to_numpy(bool)
    p_wanted = (is_judged & items["active"].to_numpy(bool)) * np.exp(-activity.silence / assumptions.FADING_DAYS)

    stated = Stated(_numbers(items["reorder_point"]) * scale, _numbers(items["lead_days"]), activity.unstated_opening)
    rule = infer_reordering(histories, stated, posterior.demand_rate * activity.open_share, settings.lead_days)
    outlook = _outlook(ledger, posterior, activity, rule)
    book, recovery = outlook.book, expected_recovery(posterior.today, outlook, rule)

    # Whoever counted since the last sale has seen the stock, and looking again will not make it sell.
    is_unseen = activity.since_count >= activity.since_sale
    is_resting = (activity.since_count < assumptions.REST_DAYS) & (activity.since_count <= activity.since_delivery)
    is_waiting = _p_waiting(ledger, posterior, outlook, rule) >= assumptions.LIKELY
    p_confirmed = np.clip(np.where(book < 0, 1 - recovery.p_low, recovery.p_low), 0, 1)
    # Without this, a fast seller would always seem worth a count, on the remote chance of an unseen loss.
    by_ordering = recovery.by_ordering * np.minimum(p_confirmed / assumptions.REMOTE_CHANCE, 1) ** 2
    units = (by_ordering + recovery.by_finding * is_unseen) * p_wanted * ~(is_resting | is_waiting) / scale
    kind = np.where(units > 0, _kinds(outlook, p_empty, posterior.p_stalled * is_unseen, p_confirmed), "")

    # Tomorrow's order is the next chance, so today's must last the lead time and a day.
    outflow, (pack_size, pack_source) = outlook.demand + outlook.loss, pack_sizes(ledger)
    needed = units_needed(posterior.today, outflow, outlook.variance, rule.lead_days + 1, settings.service_level)
    order = whole_packs(needed / scale * (p_wanted > np.exp(-1)) - _numbers(items["on_order"]), pack_size)
    evidence = _evidence(ledger, posterior, activity, outlook, rule)
    evidence |= {"is_resting": is_resting, "is_waiting": is_waiting}
    return pd.DataFrame(
        {
            "flagged": is_judged & (histories.book[:, -1] > 0) & (p_empty >= settings.flag_threshold),
            "priority": units * unit_value(_numbers(items["price"])),
            "kind": pd.Series(kind, dtype="str").mask(kind == ""),
            "reason": _reasons(kind, evidence),
            "lost_sales": (book > 0) * p_empty * outlook.demand * p_wanted / scale,
            "confirming_count": recovery.confirming_count / scale,
            "p_confirmed": p_confirmed * (1 - posterior.p_copied),  # A count that copies the book confirms nothing.
            "active": items["active"].to_numpy(bool),
            "has_book": items["has_book"].to_numpy(bool),
            "lead_days": rule.lead_days,
            "lead_source": rule.lead_source,
            "pack_size": pack_size,
            "pack_source": pack_source,
            "on_order": _numbers(items["on_order"]),
            "order_quantity": np.where(is_judged, order, np.nan),
            **evidence,
        }
    )


def unit_value(price: Floats, usual: Floats | float = 1.0) -> Floats:
    """What priority takes one unit to be worth: its price, or `usual` if it has none."""
    return np.where(price > 0, price, usual)


def _numbers(column: pd.Series) -> Floats:
    return column.to_numpy(float, na_value=np.nan)


def _outlook(ledger: Ledger, posterior: Posterior, activity: Activity, rule: Reordering) -> Outlook:
    items = ledger.items
    book = (ledger.histories.book[:, -1] + activity.unstated_opening).astype(float)
    on_order = _numbers(items["on_order"] * items["scale"])
    is_order_supposed = (on_order == 0) & (book <= rule.point)
    overdue = np.maximum(rule.days_at_point - rule.lead_days - (rule.review_days - 1), 0)
    missed = assumptions.MISSED_ORDER
    none_ordered = missed / (missed + (1 - missed) * np.exp(-overdue / assumptions.DELAY_DAYS))
    is_inferred, most = items["reorder_point"].isna(), assumptions.MOST_COUNT_RATE
    point_wrong = np.where(is_inferred, assumptions.INFERRED_POINT_WRONG, assumptions.GIVEN_POINT_WRONG)
    routine = np.nan_to_num(posterior.routine_count_rate, nan=assumptions.USUAL_ROUTINE_RATE).clip(0, most)
    at_gap = np.nan_to_num(posterior.gap_count_rate, nan=assumptions.USUAL_GAP_RATE).clip(routine, most)
    return Outlook(
        book=book,
        demand=posterior.demand_rate * activity.open_share,
        variance=posterior.demand_variance * activity.open_share,
        loss=posterior.loss_rate.astype(float),
        routine_count_rate=routine.astype(float),
        gap_count_rate=(at_gap - routine).astype(float),
        on_order=np.where(is_order_supposed, rule.quantity, on_order),
        p_not_ordered=is_order_supposed * none_ordered * point_wrong,
        p_awaited=posterior.p_awaited.astype(float),
    )


def _p_waiting(ledger: Ledger, posterior: Posterior, outlook: Outlook, rule: Reordering) -> Floats:
    """The chance of a shelf that is empty only until a delivery comes. If its book is wrong, a later list will tell."""
    # Some items always have a small order on its way, so only one that is large enough explains an empty shelf.
    is_enough = outlook.on_order >= outlook.demand * (np.minimum(rule.lead_days, assumptions.REST_DAYS) + 1)
    is_coming = is_enough & (_numbers(ledger.items["order_due_in"]) >= 0)
    return np.where(is_coming, posterior.p_empty[:, -1], posterior.p_empty_awaiting)


def _kinds(outlook: Outlook, p_empty: Floats, p_stalled: NDArray, p_confirmed: Floats) -> NDArray[np.str_]:
    """Blank where a count would probably find nothing."""
    signs = {
        NEGATIVE_BOOK: outlook.book < 0,
        "": outlook.book == 0,
        LIKELY_EMPTY: p_empty >= assumptions.LIKELY,
        NOT_SELLING: p_stalled >= assumptions.LIKELY,
        ABOUT_TO_FREEZE: p_confirmed - outlook.p_awaited >= assumptions.LEAST_CHANCE,
    }
    return np.select(list(signs.values()), list(signs), "")


def _evidence(
    ledger: Ledger, posterior: Posterior, activity: Activity, outlook: Outlook, rule: Reordering
) -> dict[str, NDArray]:
    """Fields of `Evidence`, each with a value for every item. NaN and NaT stand for None."""
    histories, scale = ledger.histories, _numbers(ledger.items["scale"])

    def day(since: NDArray[np.int64]) -> NDArray[np.datetime64]:
        return np.where(
            since == NEVER, np.datetime64("NaT", "D"), np.datetime64(ledger.as_of, "D") - since.astype("m8[D]")
        )

    def units(daily: Ints, since: NDArray[np.int64]) -> Floats:
        happened = since != NEVER
        return np.where(happened, daily[np.arange(len(since)), -1 - happened * since] / scale, np.nan)

    return {
        "book_inventory": histories.book[:, -1] / scale,
        "least_book": np.where(activity.unstated_opening > 0, outlook.book / scale, np.nan),
        "inventory_median": posterior.median[:, -1] / scale,
        "demand_rate": posterior.demand_rate / scale,
        "reorder_point": rule.point / scale,
        "silent_days": activity.silence,
        "last_sale": day(activity.since_sale),
        "last_delivery": day(activity.since_delivery),
        "last_delivery_units": units(histories.deliveries, activity.since_delivery),
        "last_count": day(activity.since_count),
        "last_count_units": units(histories.counts, activity.since_count),
        "other_stores": posterior.other_stores,
        "sold_elsewhere": posterior.sold_elsewhere.astype(float),
        **recent_gaps(ledger, activity),
        **last_sale_times(ledger, activity),
    }


def _reasons(kind: NDArray, evidence: dict[str, NDArray]) -> pd.Series:
    rows = np.flatnonzero(kind != "")
    columns = [np.ma.array(values[rows], mask=pd.isna(values[rows])).tolist() for values in evidence.values()]
    items = (Evidence(**dict(zip(evidence, fields, strict=True))) for fields in zip(*columns, strict=True))
    return pd.Series(list(map(reason, kind[rows], items)), rows, dtype="str").reindex(range(len(kind)))
