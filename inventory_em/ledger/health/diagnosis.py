"""From a store's sums to its traffic and the faults of its feeds."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from inventory_em.ledger.health import periodic, reports
from inventory_em.ledger.health.chance import Floats, spells
from inventory_em.ledger.health.deliveries import days_without_deliveries
from inventory_em.ledger.health.faults import Fault, Health
from inventory_em.ledger.health.incidents.patterns import SALES_FACTORS
from inventory_em.ledger.health.quiet_categories import missing_sellers
from inventory_em.ledger.health.quiet_items import is_last_day_partial, silences
from inventory_em.ledger.health.sums import RECEIVERS, SELLERS, VOLUME
from inventory_em.ledger.traffic import store_traffic

EXPLAINED = 0.6
"""A silence is that of the quiet categories if they account for this much of it."""


def diagnose(
    sums: Floats, categories: Mapping[str, Floats], incidents: Sequence[Fault], start: int
) -> tuple[NDArray[np.float32], Health]:
    """The sums are those of the window, which begins on the day `start`."""
    sellers, volume, last = sums[SELLERS], sums[VOLUME], sums.shape[1] - 1
    traffic = store_traffic(volume, sellers)
    if period := periodic.period_of_group(sellers):
        return traffic, Health((Fault("periodic_sales", start, start + last, period=period), *incidents))

    periods = {name: periodic.period_of_group(own[SELLERS]) for name, own in categories.items()}
    faults = [Fault("periodic_sales", 0, last, name, period=period) for name, period in periods.items() if period]
    daily = {name: own for name, own in categories.items() if not periods[name]}
    posted = sum((categories[fault.category or ""][SELLERS] for fault in faults), np.zeros_like(sellers))
    for period, day, items in periodic.postings_of_some_items(sums):
        if posted[day] < items:
            faults.append(Fault("periodic_items", day, last, items=round(items - posted[day]), period=period))

    busy, missing = traffic.astype(float), np.zeros_like(sellers)
    for name, own in daily.items():
        lacking = missing_sellers(own[SELLERS], busy)
        if lacking.any():
            missing += lacking
            faults += [Fault("quiet_category", first, end, name) for first, end in _over_closures(lacking > 0, busy)]
    for first, end, share, items in silences(sums, busy):
        is_posting = first > 0 and posted[max(first - 2, 0) : first].sum() >= EXPLAINED * items
        if not is_posting and missing[first : end + 1].max() < EXPLAINED * share * (sellers + missing)[first]:
            faults.append(Fault("quiet_items", first, end, items=items))

    faults += _missing_deliveries(sums, categories)
    sound = _sound_volume(volume, sellers, posted, missing)
    for fault in incidents:
        if fault.pattern in dict(SALES_FACTORS) and fault.category is None:
            days = slice(max(fault.first_day - start, 0), max(fault.last_day + 1 - start, 0))
            sound[days] = sellers[days] * volume.sum() / sellers.sum()
    if not np.array_equal(sound, volume):
        traffic = store_traffic(sound, sellers + missing)
    is_explained = any(fault.kind == "quiet_items" and fault.last_day == last for fault in faults)
    if not is_explained and is_last_day_partial(sound, sellers):
        faults.append(Fault("partial_day", last, last))

    report_days = reports.report_days(sums)
    if reports.leaves_out_zeros(sums, report_days):
        faults.append(Fault("zeros_left_out", int(report_days[0]), int(report_days[-1])))
    dated = (fault._replace(first_day=start + fault.first_day, last_day=start + fault.last_day) for fault in faults)
    return traffic, Health((*dated, *incidents), tuple((start + report_days).tolist()))


def _over_closures(days: NDArray[np.bool_], traffic: Floats) -> list[tuple[int, int]]:
    """The spells of these days. One goes on over days on which the store was shut, up to the last of all."""
    open_days = np.flatnonzero(traffic > 0)
    ends = np.r_[open_days[:-1], len(days) - 1]
    return [(int(open_days[first]), int(ends[last])) for first, last in spells(days[open_days])]


def _missing_deliveries(sums: Floats, categories: Mapping[str, Floats]) -> Iterator[Fault]:
    whole = days_without_deliveries(sums[RECEIVERS], sums[SELLERS])
    yield from (Fault("missing_deliveries", first, last) for first, last in spells(whole))
    for name, own in categories.items():
        days = days_without_deliveries(own[RECEIVERS], own[SELLERS])
        for first, last in spells(days) if days.any() else ():
            if whole[first : last + 1].mean() < 0.5:
                yield Fault("missing_deliveries", first, last, name)


def _sound_volume(volume: Floats, sellers: Floats, posted: Floats, missing: Floats) -> Floats:
    """The volume that the store would have had with sound feeds, which is the traffic that the sound items met."""
    daily = sellers - posted
    sound = volume * (sellers + missing) / np.maximum(sellers, 1)
    is_clean = (posted == 0) & (sellers > 0)
    if posted.any() and is_clean.any():
        sound = np.where(posted > 0, (daily + missing) * volume[is_clean].sum() / sellers[is_clean].sum(), sound)
    return sound
