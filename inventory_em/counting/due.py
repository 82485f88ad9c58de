"""The one rule for what an item's book still lacks:

    due = the count that holds - the system's book at that moment - what was posted and is not in that book yet

It reads nothing but the item's `Facts`, so it gives the same answer whenever it is asked.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

from inventory_em.counting.entries import BACK_ROOM, SHELF
from inventory_em.counting.facts import BookDay, CountedDay, Facts, Offer
from inventory_em.counting.tracing import Posting, Trace, can_place, outside_book, shortfall, total, trace

NEW = 0
"""The id of an offer that has not been stored yet."""
IRREVERSIBLE = "irreversible"
"""The outcome where the stock was set to a count that no longer holds, which moved the book by an unknown amount."""
ENOUGH_SHARE = 0.9
"""If somebody else has corrected the book by this much of a difference, the rest is not asked for."""


@dataclass(frozen=True, kw_only=True)
class Due:
    day: date | None
    """The day of the count that holds, or else of the last that was withdrawn."""
    missing_places: dict[date, list[str]]
    """The days whose count does not hold, because it leaves out these places."""
    postings: list[Posting]
    offer: Offer | None = None
    """The item's open offer if that is still right, or a NEW one, or None if there is nothing to hand over."""
    outcome: str | None = None
    """Why that count has no offer: `agreed`, `corrected`, `sold`, `recounted`, `withdrawn` or IRREVERSIBLE."""
    difference: float | None = None
    """What the book lacks, even if that is too little to call for an offer."""
    awaits_movements: bool = False
    """The difference will be known once the records have that day."""


def what_is_due(facts: Facts) -> Due:
    traced, missing = trace(facts.offers, facts.days), missing_places(facts.places)
    recounted_on = max((day.counted_on for day in facts.days if day.counted_on), default=date.min)
    whole = [count for count in facts.counts if not count.is_withdrawn and count.day not in missing]
    void = [count for count in facts.counts if count not in whole and count.day > recounted_on]
    due = Due(day=whole[-1].day if whole else None, missing_places=missing, postings=traced.postings)

    since = max(recounted_on, whole[-1].day) if whole else recounted_on
    if any(posting.units is None and posting.offer.day > since for posting in traced.postings):
        return replace(due, outcome=IRREVERSIBLE)
    if whole and whole[-1].day > recounted_on:
        count = whole[-1]
        difference, outcome = _difference(facts, count, traced)
    elif void:
        count, difference = _reversal(facts, void[-1], traced, recounted_on)
        outcome = None if difference else "withdrawn"
    else:
        return replace(due, outcome="recounted")

    return replace(
        due,
        day=count.day,
        offer=None if outcome else _offer(facts, count, difference, traced),
        outcome=outcome,
        difference=difference,
        awaits_movements=difference is None and not count.is_withdrawn and _day_of(facts, count) is None,
    )


def missing_places(places: Mapping[date, Mapping[str, float]]) -> dict[date, list[str]]:
    """The days whose count leaves out a place that had stock when it was last counted, with those places.

    >>> counts = [{"shelf": 20, "back room": 680}, {"shelf": 15}, {"shelf": 9, "back room": 0}, {"shelf": 8}]
    >>> missing_places({date(2025, 3, day): count for day, count in enumerate(counts, 1)})
    {datetime.date(2025, 3, 2): ['back room']}
    """
    missing, stocked = {}, set[str]()
    for day, found in sorted(places.items()):
        if "" in found or {SHELF, BACK_ROOM} <= found.keys():  # It is of the whole store.
            stocked = {SHELF} if "" in found and len(found) > 1 else set()
        elif left_out := stocked - found.keys():
            missing[day] = sorted(left_out)
        stocked = (stocked - found.keys()) | {place for place, units in found.items() if place and units > 0}
    return missing


def _difference(facts: Facts, count: CountedDay, traced: Trace) -> tuple[float | None, str | None]:
    """What the book lacks by this count, and the outcome if that calls for no offer."""
    own = [posting.offer.settled or "corrected" for posting in traced.postings if posting.offer.day >= count.day]
    outcome = own[-1] if own else "agreed"
    day = _day_of(facts, count)
    lacking = _by_the_book(count, day, traced) if day else None
    if lacking is None:
        lacking = _since_it_was_set(count, traced.postings)
    if lacking is None:
        # A count that equals the last book that we know calls for nothing yet.
        return None, outcome if not own and _by_the_last_book(facts, count, traced) == 0 else None
    # What remains after a posting comes from a changed count or late records. No unknown hour explains it.
    is_remainder = any(p.offer.day == count.day and p.offer.difference is not None for p in traced.postings)
    if lacking == 0 or (day and not is_remainder and _is_explained(count, day, lacking)):
        return lacking, outcome

    # Somebody else's correction in the same direction lessens ours. One in the other direction had its own reason.
    by_others = sum(units for when, units in traced.others.items() if when > count.day and units * lacking > 0)
    return (0, "corrected") if by_others / lacking >= ENOUGH_SHARE else (round(lacking - by_others, 6), None)


def _day_of(facts: Facts, count: CountedDay) -> BookDay | None:
    return next((day for day in facts.days if day.day == count.day and can_place(day, count.time_of_day)), None)


def _by_the_book(count: CountedDay, day: BookDay, traced: Trace) -> float | None:
    is_set = any(posting.offer.difference is None and posting.units is not None for posting in traced.postings)
    if (posted := total(outside_book(traced.postings, day.day))) is None or not (day.has_level or is_set):
        return None
    lacking = shortfall(day, count.time_of_day, count.counted, posted, traced.adjustments.get(day.day, 0))
    return max(lacking, round(-day.book - posted, 6))  # No correction takes the book below 0, whatever sold later.


def _since_it_was_set(count: CountedDay, postings: list[Posting]) -> float | None:
    """What the book lacks, if "set the stock to" was posted for the count's very moment. That needs no book figure."""
    later = 0.0
    for offer in (posting.offer for posting in reversed(postings)):
        if offer.difference is None:
            is_same_moment = offer.moment == (count.day, count.time_of_day)
            return round(count.counted - offer.counted - later, 6) if is_same_moment else None
        later += offer.difference
    return None


def _by_the_last_book(facts: Facts, count: CountedDay, traced: Trace) -> float | None:
    """A rough difference, for a count whose own is not known."""
    last = next((day for day in reversed(facts.days) if day.is_complete), None)
    if last and last.has_level and (posted := total(outside_book(traced.postings, last.day))) is not None:
        return round(count.counted - last.book - posted, 6)
    if facts.last_book is None or traced.postings or len(facts.counts) > 1:
        return None
    return round(count.counted - facts.last_book, 6) if last is None else None


def _is_explained(count: CountedDay, day: BookDay, lacking: float) -> bool:
    """Whether the difference may be no more than the unknown hour of the count, or of the sales."""
    if count.time_of_day:
        return day.is_guessed and -day.sold_after <= lacking <= day.sold - day.sold_after
    is_before_delivery = 0 <= lacking + day.delivered <= day.sold
    return -day.delivered * is_before_delivery <= lacking <= day.sold


def _reversal(facts: Facts, count: CountedDay, traced: Trace, since: date) -> tuple[CountedDay, float | None]:
    """With no count to go by, all that was posted is taken back. The count that is returned has the book as it was."""
    postings = [posting for posting in traced.postings if posting.offer.day > since]
    is_known = all(day.has_level for day in facts.days) or all(p.offer.difference is not None for p in postings)
    if not (posted := total(postings) if is_known else None):
        return count._replace(is_withdrawn=True), posted
    first = next((posting for posting in postings if posting.offer.day == count.day), postings[0])
    book = round(first.offer.counted - (first.units or 0), 6)
    return CountedDay(count.day, count.time_of_day, book, is_withdrawn=True), -posted


def _offer(facts: Facts, count: CountedDay, difference: float | None, traced: Trace) -> Offer:
    change_then = next((day.change for day in facts.days if day.day == facts.as_of), None)
    offer = Offer(NEW, count.day, count.time_of_day, count.counted, difference, facts.as_of, change_then)
    same_count = [other for other in facts.offers if (other.moment, other.counted) == (offer.moment, offer.counted)]

    size = _by_the_last_book(facts, count, traced) if difference is None else difference
    size = count.counted - (facts.last_book or 0) if size is None else size
    is_large = facts.approval_units is not None and abs(size) > facts.approval_units
    is_doubted = count.is_doubted and not any(other.is_approved for other in same_count)
    offer = offer._replace(needs_approval=is_large or is_doubted)

    for other in (other for other in same_count if other.is_open):
        if other.difference == difference and (other.is_approved or other.needs_approval == offer.needs_approval):
            return other
        # An approved "set the stock to" stays approved when its size becomes known, since it is the same instruction.
        is_same = other.difference is None and not any(p.offer.day >= count.day for p in traced.postings)
        return offer._replace(is_approved=other.is_approved and is_same)
    return offer
