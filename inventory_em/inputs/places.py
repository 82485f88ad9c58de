"""Places that cannot be sold from. What lies there is no stock."""

import re

import numpy as np
import pandas as pd

from inventory_em.inputs.days import day_of
from inventory_em.inputs.issues import combine, issues
from inventory_em.inputs.lines import KEPT, Lines, place_key, screen
from inventory_em.inputs.records import COUNTS
from inventory_em.phrases import amount

SUSPECT_PLACE = "unsellable_place"
"""The kind of data issue."""
_UNSELLABLE = re.compile(
    r"damage|defe[ck]t|broken|breakage|faulty|expired|out.of.date|spoil|quarant|scrap|waste|write.?off|recall|reject"
    r"|blocked|repair|transit|(?:un|non.?|not.)s[ae]l+e?able|not.for.sale|quality|\breturns?\b|\b(?:rtv|rma|dmg|qc)\b"
    r"|beschädigt|gesperrt|sperrlager|ausschuss|dañad|merma|cuarentena|caducad|endommag|défect|périmé|rebut"
)


def sellable(name: str, lines: Lines, unsellable_places: list[str] | None) -> Lines:
    """The figures of the input `name` without what lies in these places.

    A count of only such a place says nothing about the shelf. The book lists all of an item's places at once, so if it
    has only such a place, there is nothing to sell.
    """
    if not unsellable_places or lines.places is None:
        return lines
    keys = set(map(place_key, unsellable_places))
    is_unsellable = np.array([place in keys for place in lines.place_keys], np.bool_)[lines.places]
    nothing = np.nan if name in COUNTS else 0.0
    return lines._replace(units=np.where(is_unsellable & ~np.isnan(lines.units), nothing, lines.units))


def seems_unsellable(place: str) -> bool:
    return bool(_UNSELLABLE.search(place_key(place)))


def suspect_places(name: str, lines: Lines, last_day: int) -> pd.DataFrame:
    """An issue for each item that has units in a place whose name suggests that they cannot be sold."""
    is_suspect = np.array([seems_unsellable(place) for place in lines.place_keys], np.bool_)
    if lines.places is None or not is_suspect.any():
        return combine([])
    is_kept = (screen(name, lines.days, lines.units) == KEPT) & (lines.days <= last_day)
    found = np.flatnonzero(is_suspect[lines.places] & is_kept & (lines.units > 0))
    places = np.array(lines.place_keys, object)[lines.places[found]]
    figures = lines.items.iloc[lines.owners[found]].assign(
        day=lines.days[found], units=lines.units[found], place=places
    )
    latest = figures.sort_values(["day", "units", "place"]).drop_duplicates(["store_id", "product_id"], keep="last")
    details = [
        f"In {name.replace('_', ' ')}, the {amount(units)} in the place {place!r} were taken for stock."
        for units, place in zip(latest["units"], latest["place"], strict=True)
    ]
    return issues(SUSPECT_PLACE, details, latest["store_id"], latest["product_id"], map(day_of, latest["day"]))
