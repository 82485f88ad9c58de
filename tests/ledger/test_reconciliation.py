"""A system whose records are exact, read through right and wrong mappings."""

import numpy as np
import pandas as pd
import pytest

from inventory_em.ledger.reconciliation import proof as proof_module
from inventory_em.ledger.reconciliation.proof import Reconciliation
from inventory_em.ledger.reconciliation.wording import conclusion, summary
from inventory_em.settings.ledger import LedgerSettings
from tests.ledger.shop import MONDAY, batches, frame_source
from tests.tiers import seeds

PRODUCTS, DAYS = 30, 63
ITEMS = pd.MultiIndex.from_product([["North", "South"], [f"P{number:02}" for number in range(PRODUCTS)]])
CASES = np.resize([6, 12, 24], len(ITEMS))[:, None]
DAILY, WEEKLY, ONCE = np.s_[:], np.s_[5::7], np.s_[-2:-1]
CADENCES = [pytest.param(DAILY, id="daily"), pytest.param(WEEKLY, id="weekly", marks=pytest.mark.slow)]
OPENING = np.random.default_rng(0).integers(1, 30, (len(ITEMS), 1))
"""A stock from before the records begin."""


def lines(units, days=DAILY, blank=0):
    chosen = np.zeros(units.shape, bool)
    chosen[:, days] = (units != blank)[:, days]
    items, numbers = np.nonzero(chosen)
    ids = ITEMS[items].to_frame(False, ["store_id", "product_id"])
    return ids.assign(day=np.datetime64(MONDAY) + numbers, units=units[chosen].astype(float))


class System:
    """Each field is (items, days). The store begins empty, and posts each count's difference at once."""

    def __init__(self, seed=0):
        rng, shape = np.random.default_rng(seed), (len(ITEMS), DAYS)

        def sometimes(share, most):
            return (rng.random(shape) < share) * rng.integers(1, most + 1, shape)

        self.sold = rng.poisson(rng.uniform(0.4, 5, (len(ITEMS), 1)), shape)
        self.delivered = sometimes(0.12, 4) * CASES
        self.delivered[:, 0] = 16 * 24
        self.returned, self.wasted, self.transferred = sometimes(0.02, 2), sometimes(0.03, 3), sometimes(0.01, 9)
        self.is_counted = sometimes(0.03, 1) > 0
        self.difference = self.is_counted * rng.integers(-9, 5, shape)
        self.stray = sometimes(0.04, 12)
        """Lines that never moved the book."""
        moved = self.delivered - self.sold + self.returned - self.wasted + self.transferred + self.difference
        self.book = moved.cumsum(axis=1)
        self.counted = np.where(self.is_counted, self.book, -1)

    def read(self, figures=DAILY, **changed):
        fields = vars(self) | changed
        adjustments = [lines(fields["transferred"] - fields["wasted"]), lines(fields["difference"])]
        return {
            "sales": pd.concat([lines(fields["sold"]), lines(-fields["returned"])]),
            "replenishments": lines(fields["delivered"]),
            "adjustments": pd.concat([adjustments[0].assign(from_count=False), adjustments[1].assign(from_count=True)]),
            "counts": lines(fields["counted"], blank=-1),
            "book": lines(fields["book"], figures, blank=None),
        }


def later(units, days=1):
    return np.pad(units, ((0, 0), (days, 0)))[:, :DAYS] if days > 0 else np.pad(units, ((0, 0), (0, -days)))[:, -days:]


def prove(tables, batch_items=2000, **settings):
    reconciliation = Reconciliation(LedgerSettings(**settings))
    for ledger in batches(frame_source(tables, batch_items=batch_items, **settings)):
        reconciliation.add(ledger)
    return reconciliation.proof()


def grave(proof):
    return [(finding.fault, finding.part, finding.size) for finding in proof.findings if finding.is_grave]


SYSTEM = System()
NOTHING = np.zeros_like(SYSTEM.sold)

MISREADINGS = {
    "deliveries with the wrong sign": (lambda s: {"delivered": -s.delivered}, ("factor", "replenishments", -1)),
    "waste without its sign": (lambda s: {"wasted": -s.wasted, "transferred": NOTHING}, ("factor", "additions", -1)),
    "differences with the wrong sign": (lambda s: {"difference": -s.difference}, ("factor", "differences", -1)),
    "deliveries in cases of 6": (lambda s: {"delivered": s.delivered / 6}, ("factor", "replenishments", 6)),
    "the book in thousandths": (lambda s: {"book": s.book * 1000, "counted": NOTHING - 1}, ("factor", "book", 1000)),
    "each sale twice": (lambda s: {"sold": s.sold * 2, "returned": s.returned * 2}, ("factor", "sales", 0.5)),
    "each delivery twice": (lambda s: {"delivered": s.delivered * 2}, ("factor", "replenishments", 0.5)),
    "differences also among the movements": (
        lambda s: {"sold": s.sold - s.difference.clip(max=0), "delivered": s.delivered + s.difference.clip(0)},
        ("factor", "differences", 0),
    ),
    "sales a day late": (lambda s: {"sold": later(s.sold), "returned": later(s.returned)}, ("shift", "sales", 1)),
    "deliveries a day late": (lambda s: {"delivered": later(s.delivered)}, ("shift", "replenishments", 1)),
    "the book at dawn": (lambda s: {"book": later(s.book)}, ("shift", "book", -1)),
}


@pytest.mark.parametrize("figures", [DAILY, WEEKLY, ONCE], ids=["daily", "weekly", "once"])
def test_a_right_mapping_is_proven(figures):
    proof = prove(SYSTEM.read(figures))
    assert (proof.outcome, proof.items, proof.findings) == ("proven", (60, 60), [])
    assert proof.days.some == proof.days.of
    assert ("cannot prove each movement's day" in "".join(summary(proof))) == (figures is ONCE)


@pytest.mark.parametrize("seed", seeds(1, 3))
@pytest.mark.parametrize("figures", CADENCES)
@pytest.mark.parametrize("name", MISREADINGS)
def test_a_misreading_is_named_with_its_input(name, figures, seed):
    system, (misread, expected) = System(seed), MISREADINGS[name]
    proof = prove(system.read(figures, **misread(system)))
    assert (proof.outcome, grave(proof)[0]) == ("wrong", expected)
    assert "proven" not in conclusion(proof)
    assert sum("Example: " in line for line in summary(proof)) >= 2


@pytest.mark.slow
@pytest.mark.parametrize("name", MISREADINGS)
def test_one_figure_never_proves_a_misreading(name):
    assert prove(SYSTEM.read(ONCE, **MISREADINGS[name][0](SYSTEM))).outcome in ("wrong", "unproven")


def test_one_figure_shows_a_factor_but_not_an_unknown_opening_stock():
    uncounted = {"counted": NOTHING - 1}
    in_cases = prove(SYSTEM.read(ONCE, delivered=SYSTEM.delivered / 6, **uncounted))
    assert (in_cases.outcome, grave(in_cases)) == ("wrong", [("factor", "replenishments", 6)])

    once, weekly = (prove(SYSTEM.read(days, book=SYSTEM.book + OPENING, **uncounted)) for days in (ONCE, WEEKLY))
    assert (once.outcome, once.findings, weekly.outcome) == ("unproven", [], "proven")
    assert "a stock that was there before the records begin" in conclusion(once)


@pytest.mark.parametrize("figures", CADENCES)
@pytest.mark.parametrize(
    ("left_out", "direction"), [("wasted", -1), ("transferred", 1), ("returned", 1), ("delivered", 1)]
)
def test_a_missing_kind_of_movement_is_not_taken_for_a_misreading(left_out, direction, figures):
    proof = prove(SYSTEM.read(figures, **{left_out: NOTHING}))
    assert (proof.outcome, grave(proof)) == ("incomplete", [("missing", "book", direction)])


def test_cases_of_many_sizes_are_a_factor_for_each_product_until_they_are_stated():
    tables = SYSTEM.read(delivered=SYSTEM.delivered / CASES)
    assert [finding[:2] for finding in grave(prove(tables))] == [("factor_by_product", "replenishments")]
    products = pd.DataFrame({"product_id": ITEMS.levels[1], "pack_size": CASES[:PRODUCTS, 0]})
    assert prove(tables | {"products": products}, case_size="pack_size").outcome == "proven"


def test_lines_that_never_moved_the_book_are_found_among_the_real_ones():
    drafts = SYSTEM.stray * (SYSTEM.delivered == 0)
    assert grave(prove(SYSTEM.read(delivered=SYSTEM.delivered + drafts))) == [("factor", "replenishments", 0)]


def test_two_faults_are_found_at_once_between_weekly_figures():
    tripled = {"sold": SYSTEM.sold * 3, "returned": SYSTEM.returned * 3}
    proof = prove(SYSTEM.read(WEEKLY, **tripled, delivered=later(SYSTEM.delivered)))
    assert grave(proof) == [("factor", "sales", 0.333333), ("shift", "replenishments", 1)]


def test_a_fault_of_one_store_names_it():
    sign = np.where(ITEMS.get_level_values(0) == "South", -1, 1)[:, None]
    proof = prove(SYSTEM.read(delivered=SYSTEM.delivered * sign))
    assert (proof.items, proof.findings[0].only_store) == ((30, 60), "South")


def test_the_evenings_sales_on_the_next_day_are_a_fault_but_a_few_late_postings_are_not():
    evening = np.random.default_rng(0).binomial(SYSTEM.sold, 0.2)
    assert ("late", "book", 0) in grave(prove(SYSTEM.read(sold=SYSTEM.sold - evening + later(evening))))

    late = SYSTEM.delivered * (SYSTEM.stray > 0) * (np.arange(DAYS) < DAYS - 3) * ~later(SYSTEM.is_counted, -2)
    late[:, 0] = 0
    proof = prove(SYSTEM.read(delivered=SYSTEM.delivered - late + later(late, 2)))
    assert (proof.outcome, [finding.fault for finding in proof.findings]) == ("proven", ["late"])


@pytest.mark.parametrize("figures", CADENCES)
def test_counts_may_set_the_book_or_never_reach_it(figures):
    assert prove(SYSTEM.read(figures, difference=NOTHING)).outcome == "proven"
    book = SYSTEM.book - SYSTEM.difference.cumsum(axis=1)
    counted = np.where(SYSTEM.is_counted, book + SYSTEM.difference, -1)
    assert prove(SYSTEM.read(figures, difference=NOTHING, book=book, counted=counted)).outcome == "proven"


def test_waste_on_the_day_of_a_count_is_told_from_its_posting_without_from_count():
    def outcome(**changed):
        tables = SYSTEM.read(**changed)
        return prove(tables | {"adjustments": tables["adjustments"].drop(columns="from_count")}).outcome

    partial = np.where(SYSTEM.is_counted, SYSTEM.book // 2, -1)
    assert outcome(counted=partial) == "wrong"
    waste = np.random.default_rng(1).random(partial.shape) < 0.2
    book = SYSTEM.book - (SYSTEM.difference + waste).cumsum(axis=1)
    assert outcome(counted=partial, difference=NOTHING, wasted=SYSTEM.wasted + waste, book=book) == "proven"


def test_counts_that_copy_the_book_excuse_nothing():
    assert prove(SYSTEM.read(counted=SYSTEM.book, delivered=SYSTEM.delivered / 6)).outcome != "proven"


@pytest.mark.parametrize("figures", CADENCES)
def test_lines_in_the_wrong_input_are_not_proven_although_they_add_up(figures):
    def doubts(**changed):
        proof = prove(SYSTEM.read(figures, **changed))
        assert proof.items.some == proof.items.of
        assert proof.outcome != "proven"
        assert "Start with" in conclusion(proof)
        assert "nan" not in "".join(summary(proof))
        return [fault for fault, *_ in grave(proof)]

    assert doubts(counted=np.where(SYSTEM.is_counted, SYSTEM.book // 2, -1)) == ["partial_counts"]
    hidden = MISREADINGS["differences also among the movements"][0](SYSTEM)
    assert doubts(**hidden, difference=NOTHING) == ["counts_equal_book"]
    assert doubts(sold=2 * SYSTEM.sold, delivered=SYSTEM.delivered + SYSTEM.sold) == ["moves_within_store"]
    posted = later(SYSTEM.difference)
    book = SYSTEM.book + (posted - SYSTEM.difference).cumsum(axis=1)
    assert doubts(difference=NOTHING, wasted=SYSTEM.wasted - posted, book=book) == ["posted_as_movement"]


@pytest.mark.parametrize(
    ("cut", "lacks"),
    [
        (lambda book: book[:0], "figures"),
        (lambda book: book[book["product_id"] < "P10"], "coverage"),
        (lambda book: book[book["day"] > np.datetime64(MONDAY) + DAYS - 4], "days"),
    ],
)
def test_too_little_of_the_book_proves_nothing(cut, lacks):
    tables = SYSTEM.read(book=SYSTEM.book + OPENING, counted=NOTHING - 1)
    proof = prove(tables | {"book": cut(tables["book"])})
    assert (proof.outcome, proof.lacks) == ("unproven", lacks)


def test_the_result_does_not_depend_on_batches_and_a_sample_finds_the_same_pattern(monkeypatch):
    tables = SYSTEM.read(delivered=SYSTEM.delivered / 6)
    whole = prove(tables)
    assert [*summary(prove(tables, batch_items=25))] == [*summary(whole)]
    monkeypatch.setattr(proof_module, "SAMPLE_ITEMS", 10)
    assert [*summary(prove(tables, batch_items=25))] == [*summary(whole)]
