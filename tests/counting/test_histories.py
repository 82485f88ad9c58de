"""Whatever happens to an item, in whatever order, its corrections bring the system's book to the truth.

The state machine keeps the journal in lists and asks the pure function, so it needs no database.
"""

from dataclasses import replace
from datetime import date, time, timedelta

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from inventory_em.counting.due import IRREVERSIBLE, NEW, what_is_due
from inventory_em.counting.entries import Entry, standing
from inventory_em.counting.facts import BookDay, CountedDay, Facts
from inventory_em.inputs.lines import place_key
from tests.counting.retailer import COUNTS_AT, FEEDS, FIRST_DAY, Retailer

DAY_ZERO = date(2025, 3, 1)
PLACES = st.sampled_from(["whole", "both", "shelf only"])
MISSING = st.sampled_from([0, 20, 40, 45, 60, 73, -45])


def dated(day):
    return DAY_ZERO + timedelta(day)


class Item(RuleBasedStateMachine):
    @initialize(feed=st.sampled_from(FEEDS), approval_units=st.sampled_from([None, 30]), missing=MISSING)
    def open_store(self, feed, approval_units, missing):
        self.shop, self.approval_units = Retailer(feed), approval_units
        self.today, self.hour = 1, COUNTS_AT[0]
        self.entries, self.batches, self.offers, self.settled = [], [], {}, []
        self.days, self.as_of, self.lacking = {}, 0, 0
        self.read, self.unsettled = None, []
        self.approved, self.handed_out = set(), {}
        self.run(lag=0, lacking=0)
        self.count(missing, "whole")

    # People

    @rule(missing=MISSING, places=PLACES)
    def count(self, missing, places):
        self.enter(self.today, self.hour, missing, places)

    @rule(missing=MISSING, places=PLACES)
    def count_without_a_time(self, missing, places):
        self.hour = time(23)
        self.enter(self.today, None, missing, places)

    @precondition(lambda self: self.shop.saved)
    @rule(missing=MISSING)
    def change_the_last_count(self, missing):
        day, hour, found = self.shop.saved[-1]
        self.enter(day, hour, missing, "whole" if None in found else "both")

    def enter(self, day, hour, missing, places):
        if any(when == day and at != hour for when, at, _ in self.shop.saved) and places == "shelf only":
            places = "both"  # Places that are counted hours apart have no one moment.
        found = self.shop.find(day, hour, missing, places)
        first = len(self.entries) + 1
        for place, units in found.items():
            self.entries.append(Entry(len(self.entries) + 1, "A", "x", dated(day), "count", hour, place, units))
        self.batches.append(list(range(first, len(self.entries) + 1)))
        self.shop.saved.append((day, hour, found))
        self.derive()

    @precondition(lambda self: self.shop.saved)
    @rule()
    def undo(self):
        undo = Entry(len(self.entries) + 1, "A", "x", dated(self.today), "undo", replaces=self.batches[-1])
        self.entries.append(undo)
        if what_is_due(self.facts()).outcome == IRREVERSIBLE:
            self.entries.pop()
            return
        self.batches.pop(), self.shop.saved.pop()
        self.derive()

    @rule()
    def approve(self):
        if (offer := self.due.offer) and offer.is_held:
            self.offers[offer.correction_id] = offer._replace(is_approved=True)
            self.approved.add((offer.moment, offer.counted, offer.difference))
            self.derive()

    @precondition(lambda self: not self.unsettled and not self.read)
    @rule()
    def set_the_stock_by_hand(self):
        if (offer := self.hand_out()) and offer.difference is None:
            self.post(offer)
            self.settle()

    # The job

    @rule()
    def job_reads(self):
        offer = self.hand_out()
        self.read = offer if offer and offer.difference is not None else None

    @precondition(lambda self: self.read)
    @rule(dies=st.booleans())
    def job_posts_what_it_read(self, dies):
        self.post(self.read)
        self.read = None
        if not dies:
            self.settle()

    @rule()
    def job_reads_and_posts(self):
        self.job_reads()
        if self.read:
            self.job_posts_what_it_read(dies=False)

    @rule(lacking=st.sampled_from([0, 7]), is_posted=st.booleans())
    def next_morning(self, lacking, is_posted):
        """The usual course of things, which single steps would seldom reach."""
        self.night(lag=0, lacking=lacking)
        self.approve()
        if is_posted:
            self.job_reads_and_posts()

    @precondition(lambda self: self.unsettled)
    @rule()
    def settle(self):
        for correction_id in self.unsettled:
            if correction_id not in self.settled:
                self.settled.append(correction_id)
                offer = self.offers[correction_id]
                self.offers[correction_id] = offer._replace(settled="corrected", settled_as_of=dated(self.as_of))
        self.unsettled = []
        self.derive()

    def hand_out(self):
        offer = self.due.offer
        return None if offer is None or offer.is_held else offer

    def post(self, offer):
        now = self.today, self.hour.replace(minute=30)
        day = (offer.day - DAY_ZERO).days
        self.shop.post(offer.correction_id, day, offer.time_of_day, offer.counted, offer.difference, now)
        self.unsettled.append(offer.correction_id)

    # Time, and the records

    @precondition(lambda self: self.hour < COUNTS_AT[-1])
    @rule()
    def some_hours_pass(self):
        self.hour = COUNTS_AT[COUNTS_AT.index(self.hour) + 1]

    @rule(lag=st.sampled_from([0, 0, 1, 2]), lacking=st.sampled_from([0, 0, 0, 7]))
    def night(self, lag, lacking):
        self.today, self.hour = self.today + 1, COUNTS_AT[0]
        if self.read and self.read.offered_as_of < dated(self.today - 4):
            self.read = None
        if any(self.shop.posted[one][0] < self.today - 3 for one in self.unsettled):
            self.settle()
        self.run(lag, lacking)

    @precondition(lambda self: not self.unsettled and not self.read)
    @rule()
    def weeks_pass(self):
        self.today, self.hour = self.today + 15, COUNTS_AT[0]
        self.run(lag=0, lacking=0)

    def run(self, lag, lacking):
        """The records reach up to `lag` nights ago. Their last day lacks a sale, which a later run will have."""
        self.as_of = max(self.as_of, self.today - 1 - lag)
        self.lacking = 0 if "book" in self.shop.feed else lacking
        hours = {count.day: count.time_of_day for count in self.counts() if not count.is_withdrawn}
        known = {day: row.time_of_day for day, row in self.days.items()}
        stated = [day for day in range(FIRST_DAY, self.as_of + 1) if self.shop.states_book(day)]
        self.days = {
            day: self.book_day(day, hours.get(dated(day)) or known.get(day), stated)
            for day in range(self.as_of + 1)
            if day == self.as_of or self.shop.posted_on(day) or any(e.day == dated(day) for e in self.entries)
        }
        self.derive()

    def book_day(self, day, hour, stated):
        shop = self.shop
        is_adjusted, stated_on = "adjustments" in shop.feed, max((one for one in stated if one <= day), default=None)
        book = shop.by_trade(day) if shop.feed == "nothing" else shop.closing_book(day)
        return BookDay(
            dated(day),
            book + self.lacking * (day == self.as_of),
            stated_on=None if stated_on is None else dated(stated_on),
            corrected=shop.posted_on(day) if "book" in shop.feed and not is_adjusted else 0,
            adjusted=shop.posted_on(day) * is_adjusted,
            sold=sum(shop.sales(day).values()),
            time_of_day=hour,
            sold_after=shop.by_trade(day, hour) - shop.by_trade(day),
            adjusted_after=shop.posted_on(day, hour) * is_adjusted if hour else 0,
        )

    # What the database does

    def counts(self):
        holding = standing(self.entries)
        for day in sorted({entry.day for entry in self.entries if entry.action == "count"}):
            own = [entry for entry in holding if entry.day == day]
            last = own or [entry for entry in self.entries if entry.day == day and entry.action == "count"][-1:]
            hours = [entry.time_of_day for entry in last]
            yield CountedDay(day, max(hours) if all(hours) else None, sum(e.units for e in last), not own)

    def facts(self):
        places = {}
        for entry in standing(self.entries):
            places.setdefault(entry.day, {})[place_key(entry.place)] = entry.units
        offers = [self.offers[one] for one in self.settled]
        offers += [offer for one, offer in self.offers.items() if one not in self.settled]
        known = list(self.counts()), places, offers, list(self.days.values()), dated(self.as_of)
        return Facts(*known, last_book=self.shop.by_trade(self.as_of), approval_units=self.approval_units)

    def derive(self):
        self.due = what_is_due(self.facts())
        for one, offer in self.offers.items():
            if offer.is_open and offer != self.due.offer:
                self.offers[one] = offer._replace(replaced_as_of=dated(self.as_of))
        if self.due.offer and self.due.offer.correction_id == NEW:
            new = self.offers[len(self.offers) + 1] = self.due.offer._replace(correction_id=len(self.offers) + 1)
            self.due = replace(self.due, offer=new)

    # What must hold

    @invariant()
    def is_sound(self):
        self.asking_again_changes_nothing()
        self.nothing_large_is_handed_out_without_approval()
        self.what_is_handed_out_is_right()

    def asking_again_changes_nothing(self):
        if self.due.offer:
            assert what_is_due(self.facts()).offer == self.due.offer

    def nothing_large_is_handed_out_without_approval(self):
        offer = self.hand_out()
        if offer and self.approval_units and abs(offer.difference or 0) > self.approval_units:
            assert {(offer.moment, offer.counted, size) for size in (offer.difference, None)} & self.approved

    def what_is_handed_out_is_right(self):
        """Unless the job has posted what we cannot know of yet, or the records lack a sale."""
        if (offer := self.due.offer) is None or self.unsettled:
            return
        truth = self.shop.truth()
        if offer.difference is None:
            assert truth == ((offer.day - DAY_ZERO).days, offer.time_of_day, offer.counted)
        elif not self.lacking:
            assert offer.difference == -self.shop.error()

    def teardown(self):
        """At rest, the system's book equals the truth."""
        if not hasattr(self, "shop"):
            return
        self.read = None
        self.settle()
        for _ in range(3):
            self.night(lag=0, lacking=0)
            self.approve()
            self.set_the_stock_by_hand()
            self.job_reads_and_posts()
        assert self.due.offer is None
        day, hour, _ = self.shop.truth() or (0, time(), 0)
        explained = 0 if hour else sum(self.shop.sales(day).values())
        assert 0 <= -self.shop.error() <= explained


TestItem = Item.TestCase
TestItem.settings = settings(
    max_examples=3 * settings().max_examples,
    stateful_step_count=30,
    suppress_health_check=list(HealthCheck),
    report_multiple_bugs=False,
)
