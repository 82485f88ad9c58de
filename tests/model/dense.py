"""The retail network written out as full matrices, in float64, for stocks small enough for one unit a cell."""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from inventory_em.ledger.histories import EARLIEST, LATEST, UNKNOWN, UNSCHEDULED
from inventory_em.ledger.stock import run_day
from inventory_em.model.retail.assumptions import (
    BURST_DAYS,
    GAIN_DAYS,
    LONGEST_STRIDE,
    LOSS_SHARES,
    MISCOUNT_SHARE,
    MISCOUNT_UNITS,
    RECENT_DAYS,
    STRIDE_CHANCE,
    STRIDE_DEMAND,
    UNCOUNTED_DAYS,
)

LEVELS = 200
STOCK = np.arange(LEVELS)
FALL = STOCK[:, None] - STOCK[None, :]


def shift(units):
    return np.eye(LEVELS)[np.clip(STOCK + units, 0, LEVELS - 1)]


def arrivals(network, item):
    """For each day on which a delivery may come: its size, the chance of each such day, and whether it is a double."""
    booked, lags, own = network.histories.deliveries[item], network.items[item]["lags"], network.items[item]
    bookings, sizes = np.flatnonzero(booked), booked[booked > 0]
    usual = [size for size in sizes if len(sizes) >= 4 and np.mean(sizes == size) >= 0.75]
    days, last, as_due = {}, 0, network.items[item]["came_when_due"]
    due_lags = [*network.due_lags[item, bookings], UNSCHEDULED]
    for number, (booking, following) in enumerate(zip(bookings, [*bookings[1:], 10**6], strict=False)):
        (due, next_due), between = due_lags[number : number + 2], following - booking - 1
        first = max(booking + EARLIEST * bool(due), last + 1)
        last = booking + min(LATEST * bool(due), max(between + EARLIEST * bool(next_due), (between + 1) // 3))
        chances = lags[:-1]
        if due != UNSCHEDULED:
            chances = (1 - as_due) * chances + as_due * chances.sum() * (np.arange(EARLIEST, LATEST + 1) == due)
        chances = np.bincount(np.clip(booking + np.arange(EARLIEST, LATEST + 1), first, last), chances)
        days |= dict.fromkeys(range(first, last + 1), (booked[booking], first, chances, booked[booking] / 2 in usual))
    free = [day for day in range(len(booked) - 1 - own["overdue_days"], len(booked)) if day not in days]
    if own["overdue"] and free:
        days[free[0]] = own["overdue"], free[0], np.eye(free[0] + 1)[-1] * as_due, False
    return days


def count(figure, book, restock, kinds):
    """From stock to stock, times the likelihood of the figure in a routine count."""
    ends, off = 1 / (MISCOUNT_UNITS + MISCOUNT_SHARE * figure), np.abs(FALL)
    miscounted = np.where(off > 0, (1 - ends) ** np.maximum(off - 1, 0) * ends / 2, 0)
    miscounted[:, 0] /= ends  # all that would fall below 0
    partial, overlooked = (FALL > 0) / np.maximum(STOCK, 1)[:, None], shift(-LEVELS)
    looked = np.array([np.eye(LEVELS), miscounted, partial, overlooked])
    looked[:, 0] = overlooked[0]
    matrix = np.diag(kinds[:4] @ looked[:, :, figure] + kinds[4] * (figure == max(book, 0)))
    rise = figure - STOCK[:figure]
    matrix[:figure, figure] += kinds[5] * (restock / (restock + rise - 1) - restock / (restock + rise))
    return matrix


def opening(network, item):
    """P(stock | loss share) on the eve of the first day."""
    figure, mean, kinds = (
        network.items[item]["opening"],
        network.items[item]["mean_demand"],
        network.items[item]["opening_kinds"],
    )
    reach, surplus = figure + 2 * network.items[item]["restock"] >= STOCK, 2 + mean
    lost = (LOSS_SHARES.clip(0)[:, None] * mean + network.items[item]["spoilage"] * figure) * UNCOUNTED_DAYS
    too_high = (figure >= STOCK) * (lost / (1 + lost)) ** np.maximum(figure - STOCK, 0) / (1 + lost)
    too_high[:, 0] += 1 - too_high.sum(axis=1)
    too_low = (figure < STOCK) * reach * (1 - 1 / surplus) ** (STOCK - figure - 1.0) / surplus
    ways = [np.equal(STOCK, figure), too_high, too_low, np.equal(STOCK, 0), reach / reach.sum()]
    return sum(chance * way for chance, way in zip(kinds, ways, strict=True))


def sale(units, chance, odds, unrecorded, restock):
    """From stock to stock while selling, times the likelihood of the sale."""
    if units == 0:
        return np.diag(np.where(STOCK > 0, 1 - chance, 1 - chance * unrecorded))
    matrix = 1.0 * np.equal(FALL, units)
    matrix[units, 0] += odds * (1 - unrecorded)
    matrix[:units, : restock + 1] = unrecorded / (restock + 1)
    return chance * matrix


@lru_cache(200)
def losses(rate, days, spoilage, stocked, handful, part, whole):
    spoilage *= days
    mean_size = handful + (rate + spoilage * stocked) * BURST_DAYS
    chance = (rate * days + spoilage * np.minimum(STOCK, stocked * BURST_DAYS))[:, None] / mean_size
    drip = np.where(FALL > 0, (1 - 1 / mean_size) ** np.maximum(FALL - 1, 0) / mean_size, 0) * chance
    drip += np.eye(LEVELS) * (1 - chance)
    drip[:, 0] += 1 - drip.sum(axis=1)
    some = (FALL > 0) / np.maximum(STOCK, 1)[:, None]
    some[0, 0] = 1
    return (1 - part - whole) * drip + part * some + whole * shift(-LEVELS)


@lru_cache(200)
def surpluses(*kinds):
    """Each kind is a chance and a mean size."""
    matrix = np.eye(LEVELS)
    for chance, size in kinds:
        rise = np.where(FALL < 0, (1 - 1 / size) ** np.maximum(-FALL - 1, 0) / size, 0)
        matrix = matrix + chance * (rise - np.eye(LEVELS))
    return matrix


def follows_delivery(network, item, day):
    deliveries, counts = network.histories.deliveries[item], network.histories.counts[item]
    return (
        deliveries[day]
        if network.items[item]["early"]
        else day > 1 and deliveries[day - 1] and counts[day - 1] == UNKNOWN
    )


def gathered(network, item):
    """For each day, how many days' losses fall on it, and how many days' surpluses."""
    own, counts = network.items[item], network.histories.counts[item]
    rare = own["part_vanishes"] + own["all_vanishes"] + own["surplus"] + own["never_booked"] / 2
    longest = int(np.clip(STRIDE_CHANCE / rare, 1, LONGEST_STRIDE))
    is_seen = (counts != UNKNOWN) | network.chances["is_reported"][item]
    due = {*np.flatnonzero(is_seen), *range(len(counts) - RECENT_DAYS, len(counts))}
    around = {day - before for day in range(len(counts)) if follows_delivery(network, item, day) for before in (0, 1)}

    def spans(ends, stride):
        bounds = pairwise(sorted({0, *(end for end in ends if end > 0)}))
        days = [day for start, end in bounds for day in (*range(start + stride, end, stride), end)]
        return np.bincount(days, np.diff(days, prepend=0))

    return spans(due | around, int(np.clip(STRIDE_DEMAND / network.items[item]["mean_demand"], 1, longest))), spans(
        due, longest
    )


def events_of(network, item, day, booked_stock):
    """For each event in turn: whether it happens today, and what it does to P(awaiting, loss share, mode, stock)."""
    histories, own, today = network.histories, network.items[item], network.chances[item, day]
    mean = own["mean_demand"]
    sold, delivered, adjusted, figure, book, traffic = (days[item, day] for days in histories[:6])
    early, restock, due = own["early"], own["restock"], arrivals(network, item).get(day)
    loss_days, surplus_days = (days[day] for days in gathered(network, item))
    days_at_risk = loss_days * own["proneness"] * float(today["exposed"])
    part = own["short_delivery"] if follows_delivery(network, item, day) else own["part_vanishes"] * days_at_risk
    book = book if figure == UNKNOWN else histories.book[item, day - 1] + delivered + adjusted - sold
    noticed = float(today["noticed"]) * np.equal(STOCK, 0) * bool(book > 0 and (traffic or sold))

    def receive(belief):
        units, first, chances, is_double = due
        settled, awaiting = belief[::-1] if day == first else belief
        comes, halved = chances[day] / (1 - chances[:day].sum()), own["booked_twice"] * is_double
        settled = settled + comes * awaiting @ ((1 - halved) * shift(units) + halved * shift(units // 2))
        awaiting = awaiting * (1 - comes)
        return np.array([settled + awaiting, 0 * awaiting] if day == len(chances) - 1 else [settled, awaiting])

    def trade(belief):
        stall, resume = float(today["stall"]), float(today["resume"])
        belief = np.array([[1 - stall, resume], [stall, 1 - resume]]) @ belief
        chance, odds = float(today["sale"]), float(today["sell_out_odds"])
        belief[:, :, 0] = belief[:, :, 0] @ sale(sold, chance, odds, own["unrecorded_delivery"], restock)
        belief[:, :, 1] *= sold == 0
        return belief

    def stall_midday(belief):
        chance = float(today["midday_stall"])
        belief[:, :, 1] = belief[:, :, 0] * (STOCK > 0) * chance * float(today["cut_short"])
        belief[:, :, 0] *= 1 - chance
        return belief

    def adjust(belief):
        chance = own["put_right"] * (figure == UNKNOWN and not delivered and book > 0)
        unlost = run_day(booked_stock, sold, adjusted, 0, early).closing
        return belief @ ((1 - chance) * shift(adjusted) + chance * np.equal(STOCK, unlost))

    def look(belief):
        return belief * np.where(STOCK > 0, today["reports"][:2, None], today["reports"][2])

    def lose(belief):
        whole = own["all_vanishes"] * days_at_risk
        others = own["spoilage"], max(booked_stock, restock), own["handful"], part, whole
        return belief @ [
            losses(max(float(share), 0) * mean * float(today["handled"]), loss_days, *others) for share in LOSS_SHARES
        ]

    def go_uncounted(belief):
        unseen = own["routine_count"] * own["count_kinds"][0] * own["only_changes"]
        return belief * (1 - noticed) / (1 - unseen * np.equal(STOCK, book))

    def find(belief):
        found = own["surplus"] * surplus_days, 1 + own["surplus_size"] * (1 + mean)
        unbooked = own["never_booked"] * surplus_days * min(mean / restock, 0.5), restock
        gains = [max(-float(share), 0) * mean for share in LOSS_SHARES]
        sizes = 1 + np.array(gains) * max(GAIN_DAYS, 2 * surplus_days)
        return belief @ [
            surpluses(found, unbooked, (g * surplus_days / n, n)) for g, n in zip(gains, sizes, strict=True)
        ]

    def observe(belief):
        by_routine = (belief * (1 - noticed)) @ count(figure, book, restock, own["count_kinds"])
        return by_routine + belief * noticed / own["routine_count"] * (figure == 0)

    return [
        (due and early, receive),
        (sold or traffic, trade),
        (today["cut_short"], stall_midday),
        (adjusted, adjust),
        (loss_days, lose),
        (surplus_days, find),
        (today["is_looked_at"], look),
        (due and not early, receive),
        (figure != UNKNOWN, observe),
        (figure == UNKNOWN, go_uncounted),
    ]


def dense_filter(network, item):
    """P(awaiting, loss share, mode, stock) for each day after day 0, which only opens; and the log-likelihood."""
    histories, belief = network.histories, np.zeros((2, len(LOSS_SHARES), 2, LEVELS))
    belief[0] = network.items[item]["first_lanes"].reshape(2, -1).T[:, :, None] * opening(network, item)[:, None]
    beliefs, log_likelihood, booked_stock = [], 0.0, network.items[item]["opening"]
    for day in range(1, network.chances.shape[1]):
        for happens, effect in events_of(network, item, day, booked_stock):
            belief = effect(belief) if happens else belief
        log_likelihood += np.log(belief.sum())
        belief /= belief.sum()
        beliefs.append(belief.copy())
        moves = (days[item, day] for days in (histories.sales, histories.adjustments, histories.deliveries))
        booked_stock = run_day(booked_stock, *moves, network.items[item]["early"]).closing
        booked_stock = booked_stock if histories.counts[item, day] == UNKNOWN else histories.counts[item, day]
    return np.array(beliefs), log_likelihood
