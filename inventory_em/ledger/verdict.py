"""Whether records give a trustworthy list. `check`, the pages, the messages and the metrics all ask here."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Literal, NamedTuple

import pandas as pd

from inventory_em.language import _, isolated, ngettext
from inventory_em.language.formats import spelled_day
from inventory_em.ledger.advice import KINDS, Gravity

JUDGED = ("ok", "sales_beyond_book")
"""The statuses of the items that can be flagged, listed and given an order."""
NOTHING_TO_JUDGE = ("no_sales", "not_stocked")
LEAST_JUDGED = 0.5
"""The share of the selling items that must be judged for the lists to be worth trusting."""
USUALLY_UNJUDGED = 0.1
"""Sound records leave up to this share unjudged, such as new items and goods on consignment."""
GRAVE_KINDS = [kind for kind, about in KINDS.items() if about.gravity == Gravity.GRAVE]
DATED_BY_THEIR_END = ("periodic_sales", "short_history")
"""The day of these issues does not say since when they have lasted."""
STORES_NAMED = 3


class Problem(NamedTuple):
    """The grave issues of one kind."""

    kind: str
    stores: frozenset[str]
    """Empty if the issues name none."""
    items: int
    """The items that the issues name. An issue of a whole feed names none."""
    first_day: date | None
    example: str
    first_reported: date | None = None
    """The as-of day since which every run has reported it."""

    @property
    def name(self) -> str:
        return _(KINDS[self.kind].name)

    @property
    def since(self) -> date | None:
        """By the records themselves."""
        return None if self.kind in DATED_BY_THEIR_END else self.first_day

    @property
    def where(self) -> str:
        """
        >>> Problem("likely_twin", frozenset("ABCDE"), 12, None, "").where
        'for 12 items in A, B, C and 2 more stores'
        """
        names = [isolated(store_id) for store_id in sorted(self.stores)[:STORES_NAMED]]
        if unnamed := len(self.stores) - len(names):
            names.append(ngettext("%(num)s more store", "%(num)s more stores", unnamed))
        if len(names) > 1:
            names = [_("%(first)s and %(second)s", first=", ".join(names[:-1]), second=names[-1])]
        where = _("in %(stores)s", stores=names[0]) if names else _("in all stores")
        if not self.items:
            return where
        return ngettext("for %(num)s item %(where)s", "for %(num)s items %(where)s", self.items, where=where)

    def __str__(self) -> str:
        since = [_("since %(day)s", day=spelled_day(self.since, "yMd"))] if self.since else []
        return ", ".join([self.name, self.where, *since]) + "."


def problems_among(issues: pd.DataFrame) -> Iterator[Problem]:
    for kind, found in issues[issues["kind"].isin(GRAVE_KINDS)].groupby("kind"):
        stores, first_day = frozenset(found["store_id"].dropna()), min(found["day"].dropna(), default=None)
        yield Problem(str(kind), stores, int(found["product_id"].count()), first_day, found["detail"].iloc[0])


def merged(problems: Iterable[Problem]) -> list[Problem]:
    """One for each kind. Those of whole feeds come first, and then those that name the most items."""
    by_kind = defaultdict(list)
    for problem in sorted(problems, key=lambda problem: problem.first_day or date.max):
        by_kind[problem.kind].append(problem)
    wholes = [
        parts[0]._replace(
            stores=frozenset().union(*(part.stores for part in parts)),
            items=sum(part.items for part in parts),
            first_reported=min((part.first_reported for part in parts if part.first_reported), default=None),
        )
        for parts in by_kind.values()
    ]
    return sorted(wholes, key=lambda problem: (problem.items > 0, -problem.items, GRAVE_KINDS.index(problem.kind)))


@dataclass(frozen=True)
class Verdict:
    """Of a chain, or of some of its stores."""

    statuses: Mapping[str, int]
    """The number of items with each."""
    problems: list[Problem]
    """As `merged` gives them."""

    @property
    def selling(self) -> int:
        return sum(items for status, items in self.statuses.items() if status not in NOTHING_TO_JUDGE)

    @property
    def unjudged_by_status(self) -> Counter[str]:
        exempt = (*JUDGED, *NOTHING_TO_JUDGE)
        return Counter({status: items for status, items in self.statuses.items() if status not in exempt})

    @property
    def unjudged(self) -> int:
        return self.unjudged_by_status.total()

    @property
    def judged(self) -> int:
        return self.selling - self.unjudged

    @property
    def answer(self) -> Literal["yes", "in part", "no"]:
        if self.judged == 0 or self.judged < LEAST_JUDGED * self.selling:
            return "no"
        return "in part" if self.problems or self.unjudged > USUALLY_UNJUDGED * self.selling else "yes"

    @property
    def is_serious(self) -> bool:
        """Whether those who count need to know: more is wrong than the records of a few items."""
        is_a_feed_broken = any(not problem.items for problem in self.problems)
        return is_a_feed_broken or self.answer == "no" or self.unjudged > USUALLY_UNJUDGED * self.selling

    @property
    def headline(self) -> str:
        if self.problems:
            return self.problems[0].name
        return _("The records are sound") if self.answer == "yes" else _("Many items are not judged")

    @property
    def coverage(self) -> str:
        """
        >>> Verdict({"ok": 21, "unreliable_book": 279, "no_sales": 4}, []).coverage
        '279 of 300 items with sales are not judged.'
        """
        selling = ngettext("%(num)s item with sales", "%(num)s items with sales", self.selling)
        return ngettext(
            "%(num)s of %(all)s is not judged.", "%(num)s of %(all)s are not judged.", self.unjudged, all=selling
        )

    def __str__(self) -> str:
        return " ".join([*map(str, self.problems), self.coverage])
