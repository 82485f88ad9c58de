"""An item's page in words: what the book says, what we believe and why, and why it is or is not on today's list."""

from datetime import date
from typing import Any, NamedTuple

from sqlalchemy import Row

from inventory_em.language import _, ngettext
from inventory_em.ledger.verdict import JUDGED
from inventory_em.lists import assumptions, reasons
from inventory_em.lists.answers import ANSWERS, left_alone_until
from inventory_em.lists.evidence import Evidence
from inventory_em.web import wording


class Listing(NamedTuple):
    """What decides, beside its estimate, whether an item is on the list."""

    answered: Row[Any] | None
    """The `answer` that staff last gave in place of a count, and its `day`, if that still stands."""
    held_back: Row[Any] | None
    """The `last_day` for which a pilot keeps it off the lists."""
    is_list_full: bool
    is_store_held: bool
    line: Row[Any] | None


def explain(item: Row[Any], listing: Listing, today: date) -> dict[str, str]:
    """A few sentences under each heading, for a row of `estimates`."""
    evidence = Evidence.of(item._mapping)
    return {
        _("The book"): _book(item, evidence),
        _("What we believe"): _belief(item, evidence),
        _("The evidence"): " ".join(_evidence(item, evidence, today)),
        _("Today’s list"): _listing(item, evidence, listing, today),
    }


def suspicion(item: Row[Any]) -> str:
    """Of a flagged item. One that an earlier release estimated has only its English reason."""
    if item.kind and (evidence := Evidence.of(item._mapping)):
        return reasons.reason(item.kind, evidence)
    return item.reason or _("The book shows stock, but the shelf is probably empty.")


def _book(item: Row[Any], evidence: Evidence | None) -> str:
    if item.book_inventory is None:
        return _("There is no book figure to go by.")
    units = wording.units(item.book_inventory)
    if item.has_book:
        return _("The store’s system says %(units)s.", units=units)
    if evidence and evidence.least_book is not None:
        return _(
            "The records add up to %(units)s, but lack the opening stock. With it, the book says at least %(least)s.",
            units=units,
            least=wording.units(evidence.least_book),
        )
    return _("The book says %(units)s, worked out from the recorded counts, deliveries and sales.", units=units)


def _belief(item: Row[Any], evidence: Evidence | None) -> str:
    if item.p_empty is None:
        return _("Its stock cannot be estimated. Only a count can tell it.")
    stock, chance = wording.units(item.inventory_median), wording.percent(item.p_empty)
    estimate = _("The estimated stock is %(units)s, and the chance of none is %(chance)s.", units=stock, chance=chance)
    if item.status not in JUDGED:
        return f"{estimate} {_('Do not rely on that, since its records cannot be judged.')}"
    return f"{estimate} {_beside_the_book(item, evidence)}"


def _beside_the_book(item: Row[Any], evidence: Evidence | None) -> str:
    missing = round((evidence.book if evidence else item.book_inventory) - item.inventory_median, 3)
    units = wording.units(abs(missing))
    if not missing:
        return _("That agrees with the book.")
    if missing < 0:
        return _(
            "That is %(units)s above the book, which may lack a delivery, a count or the opening stock.", units=units
        )
    if evidence and reasons.is_telling(evidence) and item.inventory_median < assumptions.CLEARLY_FEWER * evidence.book:
        return _("That is %(units)s below the book: if it were all there, some would probably have sold.", units=units)
    return _(
        "That is %(units)s below the book, which may lack a count, a short delivery or losses that nobody recorded.",
        units=units,
    )


def _evidence(item: Row[Any], evidence: Evidence | None, today: date) -> list[str]:
    sentences = [] if item.status == "ok" else [wording.status_meaning(item.status)]
    if evidence is None:
        return sentences or [item.reason or _("It will be shown after the next run.")]
    if evidence.last_sale:
        sentences.append(_("It last sold %(when)s.", when=wording.recent_day(evidence.last_sale, today)))
    if item.status in JUDGED:
        usual = _("It usually sells %(pace)s.", pace=reasons.pace(evidence.demand_rate))
        sentences.append(
            reasons.silence(evidence) if evidence.silent_days else reasons.early_last_sale(evidence) or usual
        )
    if evidence.gaps:
        sentences.append(reasons.gaps(evidence))

    if evidence.last_delivery:
        when, units = wording.recent_day(evidence.last_delivery, today), wording.units(evidence.last_delivery_units)
        sentences.append(_("The last delivery, of %(units)s, was booked %(when)s.", units=units, when=when))
    else:
        sentences.append(_("The records have no recent delivery."))
    if evidence.last_count:
        when, units = wording.recent_day(evidence.last_count, today), wording.units(evidence.last_count_units)
        sentences.append(_("The last count or correction, %(when)s, gave %(units)s.", units=units, when=when))
        if item.flagged and evidence.last_count_units and (evidence.last_sale or date.min) < evidence.last_count:
            sentences.append(_("Nothing has sold since, so that figure may be wrong, or the stock has gone."))
    else:
        sentences.append(_("The records have no recent count."))
    return sentences


def _listing(item: Row[Any], evidence: Evidence | None, listing: Listing, today: date) -> str:
    """A line that a pilot drew at random reads like any other."""
    if (line := listing.line) and line.status != "open":
        return _("It was listed, and has been counted.")
    if line and line.answer:
        return _("It was listed, and the answer was “%(answer)s”.", answer=_(ANSWERS[line.answer]))
    if line:
        return _("It is on the list, because a count may win back lost sales.")
    return f"{_('It is not on the list.')} {_barred(item, listing, today) or _not_worth_it(item, evidence, listing)}"


def _barred(item: Row[Any], listing: Listing, today: date) -> str | None:
    """What keeps it off the list whatever its estimate says."""
    if item.status not in JUDGED:
        return _("An item is listed only if its records can be judged, and these cannot.")
    if item.active is False:
        return _("The product data marks it as no longer sold.")
    if listing.held_back:
        return _("The pilot holds it back until %(day)s.", day=wording.day(listing.held_back.last_day, today))
    if (answered := listing.answered) and (until := left_alone_until(answered.answer, answered.day, item.as_of)):
        answer = _(ANSWERS[answered.answer])
        if until == date.max:
            return _("After the answer “%(answer)s”, it is left alone until its next delivery.", answer=answer)
        day = wording.day(until, today)
        return _("After the answer “%(answer)s”, it is left alone until %(day)s.", answer=answer, day=day)
    if listing.is_store_held:
        return _("This store has no new list, because its newest figures are not believable.")
    return None


def _not_worth_it(item: Row[Any], evidence: Evidence | None, listing: Listing) -> str:
    if item.kind and listing.is_list_full:
        return _("The list is full, and holds only the counts that would recover the most sales.")
    if item.kind:
        return _("A count would recover too few sales to be worth the walk.")
    if evidence and evidence.is_resting:
        return ngettext(
            "After a count, an item is left alone for %(num)s day, or until its next delivery.",
            "After a count, an item is left alone for %(num)s days, or until its next delivery.",
            assumptions.REST_DAYS,
        )
    if evidence and evidence.is_waiting:
        return _("The shelf is probably empty only until a delivery comes, and a count would not hasten that.")
    if (evidence.book if evidence else item.book_inventory) == 0:
        return _("The book already shows none, so it does not hold up an order.")
    if item.p_confirmed is not None and item.p_confirmed < assumptions.LEAST_CHANCE and not item.flagged:
        chance = wording.percent(item.p_confirmed)
        return _("The chance that a count would find a mistake that costs sales is only %(chance)s.", chance=chance)
    return _("A count is not expected to win back any sales.")
