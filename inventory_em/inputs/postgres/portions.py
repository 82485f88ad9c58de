"""A portion of an input's lines: those of a share of the products, from some day on."""

from typing import NamedTuple

import numpy as np
from psycopg2.sql import SQL, Composable, Literal

from inventory_em.inputs.days import day_of
from inventory_em.inputs.limits import EARLIEST_DAY, FIRST_DAY
from inventory_em.inputs.lines import Lines
from inventory_em.inputs.postgres.mapping import DATE, NUMBERS, TEXTS, Column, template

MOST_DAYS_BETWEEN_CLOCKS = 2


class Portion(NamedTuple):
    share: int = 0
    shares: int = 1
    first_day: int | None = None
    """Lines of earlier days are left out. Those without a plausible day are not, so that they are reported."""

    def has_product(self, product_id: Composable) -> Composable:
        if self.shares == 1:
            return SQL("true")
        return template("in_share", product_id=product_id, share=Literal(self.share), shares=Literal(self.shares))

    def may_have_day(self, day: Column) -> Composable:
        """Spares the database most of the lines that `cut` would leave out."""
        if self.first_day is None:
            return SQL("true")
        first = day_of(self.first_day - (0 if day.type == DATE else MOST_DAYS_BETWEEN_CLOCKS))

        def recent(value: Composable, spelling: str, kind: type = str) -> Composable:
            first_day, earliest_day = (Literal(kind(format(bound, spelling))) for bound in (first, EARLIEST_DAY))
            return template("recent", day=value, first_day=first_day, earliest_day=earliest_day)

        if day.type in TEXTS:
            text = day.as_text
            return template("recent_text", day=text, iso=recent(text, "%Y-%m-%d"), key=recent(text, "%Y%m%d"))
        return recent(day.sql, "%Y%m%d", int) if day.type in NUMBERS else recent(day.sql, "%Y-%m-%d")

    def cut(self, lines: Lines) -> Lines:
        if self.first_day is None:
            return lines
        return lines.take(np.flatnonzero((lines.days >= self.first_day) | (lines.days < FIRST_DAY)))


EVERYTHING = Portion()
