"""Follows each correction that was posted into the records, so that it is counted once: in the book, or beside it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, time, timedelta
from itertools import compress, product
from typing import NamedTuple

from inventory_em.counting.facts import BookDay, Offer
from inventory_em.ledger.postings import MATCHING_DAYS

WINDOW = timedelta(MATCHING_DAYS)
MOST_SETTLED, MOST_UNSETTLED = 8, 4
"""One day's change is compared with every sum of at most this many of the latest offers."""


@dataclass
class Posting:
    offer: Offer
    units: float | None
    """For "set the stock to", None until the book at its moment is known."""
    leeway: float = 0
    """How far that may be off, where its day has sales without a time."""
    shown: float = 0
    """While its size is unknown: the changes in the records that may be this posting."""
    seen_on: date | None = None
    """The day on which it came back in the records."""
    in_book_on: date | None = None
    """That day, or the first whose book must include it anyway."""


class Trace(NamedTuple):
    postings: list[Posting]
    """The offers that the records show to be posted although nobody said so, and then those that were settled."""
    adjustments: dict[date, float]
    """By day, the part of `adjusted` that is postings."""
    others: dict[date, float]
    """By day, the part of `corrected` that is none of ours."""


def trace(offers: Sequence[Offer], days: Sequence[BookDay]) -> Trace:
    settled = [Posting(offer, offer.difference) for offer in offers if offer.settled_as_of]
    unsettled = [Posting(o, o.difference) for o in offers if o.difference and not (o.settled_as_of or o.is_held)]
    adjustments, others = {}, {}
    for day in days:
        if not day.corrected:
            _mark_absorbed(settled, day)
        adjustments[day.day], others[day.day] = _explain(day, settled, unsettled)
        _mark_absorbed(settled, day)
    return Trace([posting for posting in unsettled if posting.seen_on] + settled, adjustments, others)


def outside_book(postings: Sequence[Posting], day: date) -> list[Posting]:
    """Those that the book of that day does not have."""
    return [posting for posting in postings if (posting.in_book_on or date.max) > day]


def total(postings: Sequence[Posting]) -> float | None:
    """None if the size of one is unknown."""
    sizes = [posting.units for posting in postings if posting.units is not None]
    return round(sum(sizes), 6) if len(sizes) == len(postings) else None


def can_place(day: BookDay, time_of_day: time | None) -> bool:
    """Whether the day's records tell the book at that time."""
    return day.is_complete and (time_of_day in (None, day.time_of_day) or not (day.sold or day.delivered or day.change))


def shortfall(day: BookDay, time_of_day: time | None, counted: float, posted: float, adjustments: float) -> float:
    """What the day's book, with `posted` added, lacks by a count. `adjustments` of the day moved no stock."""
    lacking = counted - day.book - posted
    if time_of_day and time_of_day == day.time_of_day:
        lacking += day.delivered_after - day.sold_after
        if adjustments != day.adjusted:
            lacking += min(day.adjusted_after, day.adjusted_after - adjustments, key=abs)
        # A delivery without a time came on the side of the count that leaves the smaller difference.
        lacking = min(lacking, lacking + day.delivered_unclear, key=abs)
    return round(lacking, 6)


def _explain(day: BookDay, settled: list[Posting], unsettled: list[Posting]) -> tuple[float, float]:
    """Note which postings came back on this day. Returns the day's entries of `Trace.adjustments` and `others`."""
    ours = [posting for posting in outside_book(settled, day.day) if _may_show_on(day, posting.offer)]
    unreported = [
        posting
        for posting in outside_book(unsettled, day.day)
        if _may_show_on(day, posting.offer) and _is_recent(day, posting.offer)
    ]
    recent = [posting for posting in ours if _is_recent(day, posting.offer)]

    if unknown := [posting for posting in recent if _stays_unknown(day, posting)]:  # It may be any change.
        unknown[0].shown += day.change
        _size_stock_resets(day, settled, day.adjusted, in_book=0)
        return day.adjusted, 0

    if day.adjusted and recent:
        _size_stock_resets(day, settled, day.adjusted, in_book=day.change)
        # Waste can have any size, so an adjustment never shows by itself that an offer was posted.
        if back := next((some for some in _sums(recent, unreported, day.change) if some[-1] in recent), None):
            _note(back, day)
            return day.adjusted, 0
        # Where the system states its book a posting must show, if only in one sum with the day's waste.
        overdue = [p for p in recent if day.stated_on and (p.offer.settled_as_of or day.day) < day.day]
        if back := _nearest([posting for posting in overdue if posting.offer.difference], day.change):
            return _note(back, day) - day.corrected, 0

    _size_stock_resets(day, settled, 0, in_book=day.corrected)
    if not day.corrected:
        return 0, 0
    back = next(_sums(ours, unreported, day.corrected), None) or _nearest(ours, day.corrected)
    return 0, round(day.corrected - _note(back, day), 6)


def _may_show_on(day: BookDay, offer: Offer) -> bool:
    """What the records showed before an offer was made is not its posting."""
    if day.day == offer.offered_as_of >= offer.day:
        return offer.change_then not in (None, day.change)
    return day.day > offer.offered_as_of and day.day >= offer.day


def _is_recent(day: BookDay, offer: Offer) -> bool:
    return day.day - (offer.settled_as_of or offer.replaced_as_of or day.day) <= WINDOW


def _stays_unknown(day: BookDay, posting: Posting) -> bool:
    return posting.units is None and not (_is_set_on(day, posting.offer) and day.has_level)


def _is_set_on(day: BookDay, offer: Offer) -> bool:
    return offer.difference is None and offer.day == day.day and can_place(day, offer.time_of_day)


def _size_stock_resets(day: BookDay, settled: list[Posting], adjustments: float, in_book: float) -> None:
    """Work out by how many units each "set the stock to" for this day moved the book.

    `in_book` is the part of the day's change that is taken to be postings, although none is marked as seen yet.
    """
    for position, posting in enumerate(settled):
        if _is_set_on(day, offer := posting.offer):
            for other in settled[:position]:
                if other.units is None and other.offer.day <= day.day:  # This reset makes up for its rest.
                    other.units, other.in_book_on = other.shown, other.in_book_on or day.day
            if (earlier := total(outside_book(settled[:position], day.day))) is not None:
                posting.units = shortfall(day, offer.time_of_day, offer.counted, earlier - in_book, adjustments)
                posting.leeway = day.sold if offer.time_of_day is None or day.is_guessed else 0


def _mark_absorbed(settled: Sequence[Posting], day: BookDay) -> None:
    """Mark the postings that this day's book must already include, although they were never seen in the records.

    That holds after a count of the system's own, or once the system states its book a week after the last of them.
    It must be the last, because two postings that cancel out may never show.
    """
    waiting = [(posting, posting.offer.settled_as_of or day.day) for posting in outside_book(settled, day.day)]
    earlier = [(posting, as_of) for posting, as_of in waiting if max(as_of, posting.offer.day) < day.day]
    is_old = day.stated_on is not None and all(as_of + WINDOW <= day.stated_on for _, as_of in earlier)
    for posting, as_of in earlier:
        if is_old or as_of < (day.counted_on or date.min):
            posting.in_book_on = day.day


def _subsets(postings: Sequence[Posting], most: int) -> Iterator[list[Posting]]:
    """Postings come back in their order, so the subsets that have the earliest come first."""
    sized = [posting for posting in postings if posting.units is not None and posting.in_book_on is None][-most:]
    return (list(compress(sized, chosen)) for chosen in product((True, False), repeat=len(sized)))


def _sums(ours: list[Posting], unreported: list[Posting], change: float) -> Iterator[list[Posting]]:
    """The sets of postings that add up to a change, beginning with those that have the fewest unsettled offers."""
    for guessed in sorted(_subsets(unreported, MOST_UNSETTLED), key=len):
        for known in _subsets(ours, MOST_SETTLED):
            some = guessed + known
            if some and abs((total(some) or 0) - change) <= max(posting.leeway for posting in some) + 1e-3:
                yield some


def _nearest(ours: list[Posting], change: float) -> list[Posting]:
    return min(_subsets(ours, MOST_SETTLED), key=lambda some: abs((total(some) or 0) - change))


def _note(back: list[Posting], day: BookDay) -> float:
    """Returns their sum."""
    for posting in back:
        posting.seen_on = posting.in_book_on = day.day
    return total(back) or 0
