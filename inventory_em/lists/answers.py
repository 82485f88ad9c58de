"""What staff may say of a line in place of a count, and how long each answer keeps the item off the lists."""

from datetime import date, timedelta
from typing import Literal

from inventory_em.language import N_
from inventory_em.lists.assumptions import REST_DAYS_BY_ANSWER

Answer = Literal["found_in_back_room", "no_longer_sold", "could_not_check"]

ANSWERS: dict[str, str] = {
    "found_in_back_room": N_("Found in the back room"),
    "no_longer_sold": N_("No longer sold"),
    "could_not_check": N_("Could not check"),
}


def left_alone_until(answer: str, given_on: date, as_of: date) -> date | None:
    """None if the item may be on the list that is counted on the day after `as_of`. date.max: until a delivery."""
    days = REST_DAYS_BY_ANSWER[answer]
    until = date.max if days is None else given_on + timedelta(days)
    return until if until > as_of + timedelta(1) else None
