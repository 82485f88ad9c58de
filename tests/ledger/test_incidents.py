"""Many items' records do the same unlikely thing at once. The ledger must be that of the sound shop, with one issue."""

import numpy as np
import pandas as pd
import pytest

from inventory_em.ledger.histories import UNKNOWN
from inventory_em.run.working_copy.copying import stage
from inventory_em.settings import Settings
from tests.ledger.shop import MONDAY, assert_same_source, day, frame_source, insert, joined
from tests.ledger.test_health import DAYS, LAST, Found, Shop

EVERYTHING, DAIRY = slice(None), slice(1, None, 3)


class Spoilt(Shop):
    """`book` is the true stock. `figures`, `counts` and `adjustments` are what is reported, with NaN for nothing."""

    def __init__(self, items=60, nightly=False, **options):
        super().__init__(items, **options)
        self.figures = np.where(nightly, self.book, np.nan)
        self.counts, self.adjustments = np.full((2, *self.book.shape), np.nan)

    def tables(self, store="S1", **options):
        def table(units):
            item, number = np.nonzero(~np.isnan(units))
            days = (np.datetime64(MONDAY) + number).tolist()
            rows = {"store_id": store, "product_id": self.ids[item], "day": days, "units": units[item, number]}
            return pd.DataFrame(rows)

        movements = {"sales": self.sales, "replenishments": self.deliveries}
        more = {"book": self.figures, "counts": self.counts, "adjustments": self.adjustments}
        more |= {name: np.where(units < 0, units, np.nan) for name, units in movements.items()}
        more = {name: rows for name, units in more.items() if len(rows := table(units))}
        return joined(super().tables(store=store, **options), more)


def incidents(found):
    return found.issues[found.issues["kind"].str.match("implausible|doubled|copied")]


def assert_mended(shop, kind, first_day, **options):
    found = Found(shop.tables(), **options)
    assert incidents(found)[["kind", "day"]].to_numpy().tolist() == [[kind, day(first_day)]]
    np.testing.assert_array_equal(found.ledger.histories.book[:, -1], shop.book[:, -1])
    assert set(found.status) == {"ok"}
    return found


FALSE_FIGURES = {
    "zero": lambda stock: 0 * stock,
    "negative": lambda stock: -stock,
    "in cases": lambda stock: stock // 12,
    "doubled": lambda stock: 2 * stock,
    "in thousandths": lambda stock: 1000 * stock,
    "placeholder": lambda stock: 0 * stock + 999,
}


@pytest.mark.parametrize("spoil", FALSE_FIGURES)
@pytest.mark.parametrize(
    ("items", "first", "last"), [(EVERYTHING, 70, 70), (DAIRY, LAST, LAST), (EVERYTHING, LAST - 5, LAST)]
)
def test_false_book_figures_are_no_evidence(spoil, items, first, last):
    shop, days = Spoilt(nightly=True), slice(first, last + 1)
    shop.figures[items, days] = FALSE_FIGURES[spoil](shop.figures[items, days])
    found = assert_mended(shop, "implausible_book", first)
    assert (found.ledger.histories.counts[:, 1:] == UNKNOWN).all()
    assert ("'Dairy'" in found.detail("implausible_book")) == (items is DAIRY)


@pytest.mark.parametrize(("items", "first", "last"), [(DAIRY, 30, 49), (EVERYTHING, LAST - 3, LAST)])
@pytest.mark.parametrize("every", [1, 3])
def test_a_book_that_stands_still_is_carried_on_by_the_movements(items, first, last, every):
    shop = Spoilt(nightly=True)
    shop.figures[items, first : last + 1] = shop.figures[items, first - every, None]
    shop.figures[:, np.arange(DAYS) % every > 0] = np.nan
    assert_mended(shop, "implausible_book", first)


@pytest.mark.parametrize("when", [70, LAST])
def test_the_figures_of_other_items_are_no_evidence(when):
    shop = Spoilt(nightly=True)
    shop.figures[:, when] = np.roll(shop.book[:, when], 1)
    assert_mended(shop, "implausible_book", when)


def test_an_adjustment_that_restores_a_wiped_book_adds_no_stock():
    shop = Spoilt(nightly=True)
    shop.figures[:, 50:53] -= shop.book[:, [50]]
    shop.adjustments[:, 53] = shop.book[:, 50]
    assert not assert_mended(shop, "implausible_book", 50).ledger.histories.adjustments.any()


def test_a_book_that_goes_on_from_a_wipe_stays_set_aside():
    shop = Spoilt(nightly=True)
    shop.figures[:, 50:] -= shop.book[:, [50]]
    assert_mended(shop, "implausible_book", 50)


@pytest.mark.parametrize("spoil", ["zero", "in cases", "placeholder"])
@pytest.mark.parametrize("when", [60, LAST])
def test_false_counts_of_a_department_go_and_the_true_ones_stay(spoil, when):
    shop = Spoilt()
    shop.counts[:, when] = shop.book[:, when]
    shop.counts[DAIRY, when] = FALSE_FIGURES[spoil](shop.book[DAIRY, when])
    counts = assert_mended(shop, "implausible_counts", when).ledger.histories.counts[:, when + 1]
    np.testing.assert_array_equal(counts == UNKNOWN, shop.categories == "Dairy")


def test_an_old_stock_take_that_comes_again_is_set_aside():
    shop = Spoilt()
    shop.counts[:, 40] = shop.counts[:, 100] = shop.book[:, 40]
    assert_mended(shop, "implausible_counts", 100)


@pytest.mark.parametrize("posted", [90, 93])
def test_the_posting_of_false_counts_goes_with_them(posted):
    shop = Spoilt()
    shop.counts[:, 90], shop.adjustments[:, posted] = 0, -shop.book[:, 90]
    tables = shop.tables()
    tables["adjustments"]["from_count"] = True
    found = Found(tables)
    assert len(incidents(found)) == 1
    np.testing.assert_array_equal(found.ledger.histories.book[:, -1], shop.book[:, -1])


@pytest.mark.parametrize("nightly", [False, True])
@pytest.mark.parametrize("as_delivery", [False, True])
def test_an_opening_balance_is_no_movement_even_beside_a_real_delivery(as_delivery, nightly):
    shop = Spoilt(nightly=nightly)
    if as_delivery:
        shop.deliveries[:, 86] += shop.book[:, 85]
    else:
        shop.adjustments[:, 86] = shop.book[:, 85]
    shop.figures[:, 86:] += shop.book[:, [85]]
    assert_mended(shop, "implausible_movements", 86)


@pytest.mark.parametrize("nightly", [False, True])
@pytest.mark.parametrize(
    ("closed", "opened", "as_delivery"), [(80, 84, False), (80, 81, True), (83, 83, True), (LAST, None, False)]
)
def test_books_that_are_closed_and_opened_again_never_were_empty(closed, opened, as_delivery, nightly):
    shop = Spoilt(nightly=nightly)
    balance = shop.book[:, closed - (closed == opened)]
    shop.adjustments[:, closed] = -balance
    shop.figures[:, closed:opened] -= balance[:, None]
    if as_delivery:
        shop.deliveries[:, opened] += balance
    elif opened:
        shop.adjustments[:, opened] = balance
    histories = assert_mended(shop, "implausible_movements", closed).ledger.histories
    np.testing.assert_array_equal(histories.book[:, 1:], shop.book)


def test_stock_that_comes_back_as_recounted_keeps_its_difference():
    shop = Spoilt()
    shop.adjustments[:, 80], shop.adjustments[:, 81] = -shop.book[:, 80], shop.book[:, 80] - 1
    shop.book[:, 81:] -= 1
    assert_mended(shop, "implausible_movements", 80)


@pytest.mark.parametrize("factor", [-1, 100])
def test_sales_of_the_wrong_sign_or_scale_are_put_right(factor):
    shop = Spoilt()
    shop.sales[:, 77] *= factor
    assert_mended(shop, "implausible_movements", 77)


@pytest.mark.parametrize("copy_of", ["sales", "deliveries", "yesterday"])
def test_a_file_that_is_loaded_once_more_is_set_aside(copy_of):
    shop = Spoilt()
    if copy_of == "yesterday":
        shop.deliveries[:, 90] = shop.deliveries[:, 89]
    else:
        shop.adjustments[:, 89] = -shop.sales[:, 89] if copy_of == "sales" else shop.deliveries[:, 89]
    assert_mended(shop, "implausible_movements", 89 + (copy_of == "yesterday"))


def test_an_incident_before_the_window_is_not_left_in_the_book():
    shop = Spoilt()
    shop.deliveries[:, 41] += shop.book[:, 40]
    assert_mended(shop, "implausible_movements", 41, history_days=30)


def test_a_trusted_day_is_taken_as_it_is():
    shop = Spoilt()
    shop.counts[DAIRY, LAST] = 0
    found = Found(shop.tables(), trusted_days=[day(LAST)])
    assert (len(incidents(found)), found.ledger.histories.book[DAIRY, -1].any()) == (0, False)


def emptied(shop, items, when, refilled):
    """The stock is really lost at the end of that day. With `refilled` it is replaced, and otherwise sales stop."""
    lost = shop.book[items, when].copy()
    if refilled:
        shop.deliveries[items, when + 1] += lost + 7
    else:
        shop.sales[items, when + 1 :] = shop.deliveries[items, when + 1 :] = 0
    return lost


@pytest.mark.parametrize("refilled", [False, True])
@pytest.mark.parametrize("recorded_as", ["counts", "adjustments"])
def test_a_department_that_was_really_emptied_is_believed(recorded_as, refilled):
    shop = Spoilt()
    lost = emptied(shop, DAIRY, 100, refilled)
    getattr(shop, recorded_as)[DAIRY, 100] = 0 if recorded_as == "counts" else -lost
    found = Found(shop.tables())
    assert (len(incidents(found)), found.ledger.histories.book[DAIRY, 101].any()) == (0, False)


def test_a_weekly_clear_out_is_believed_on_its_own_evening():
    shop = Spoilt()
    for when in (LAST - 14, LAST - 7):
        shop.adjustments[DAIRY, when] = -emptied(shop, DAIRY, when, True)
        shop.book[DAIRY, when + 1 :] += 7
    shop.adjustments[DAIRY, LAST] = -shop.book[DAIRY, LAST]
    assert len(incidents(Found(shop.tables()))) == 0


def test_counts_of_only_the_empty_shelves_are_believed():
    shop = Spoilt(120)
    shop.counts[:30, LAST] = 0
    assert len(incidents(Found(shop.tables()))) == 0


def test_a_department_that_stopped_selling_may_be_counted_at_zero():
    shop = Spoilt()
    shop.sales[DAIRY, -9:], shop.counts[DAIRY, LAST] = 0, 0
    assert len(incidents(Found(shop.tables()))) == 0


@pytest.mark.parametrize("recorded_as", ["counts", "figures"])
def test_a_stock_take_that_corrects_most_books_is_believed(recorded_as):
    shop, random = Spoilt(300, nightly=recorded_as == "figures"), np.random.default_rng(0)
    factors = random.lognormal(-0.1, 0.35, 300) * (random.random(300) > 0.12)
    getattr(shop, recorded_as)[:, LAST] = np.rint(shop.book[:, LAST] * factors)
    assert len(incidents(Found(shop.tables()))) == 0


@pytest.mark.parametrize("rates", [(0.05, 0.5), (1, 6)])
def test_a_book_that_is_taken_at_dawn_does_not_stand_still(rates):
    shop = Spoilt(300, nightly=True, rates=rates, shut_on_sundays=True)
    shop.figures = np.c_[shop.opening, shop.book[:, :-1]]
    assert len(incidents(Found(shop.tables()))) == 0


@pytest.fixture(scope="module")
def kiosks():
    """Each has only four dairy products, whose book was wiped in all but the last."""
    tables = []
    for number in range(5):
        shop = Spoilt(12, nightly=True, seed=number)
        shop.ids = np.char.add(shop.ids, "ab"[number % 2])
        shop.figures[DAIRY, 95] *= number == 4
        tables.append(shop.tables(store=f"S{number}"))
    return joined(*tables) | {"products": joined(*tables[:2])["products"]}


def test_groups_that_are_too_small_alone_have_one_incident_together(kiosks):
    found = Found(kiosks)
    (issue,) = incidents(found).itertuples()
    assert pd.isna(issue.store_id)
    assert "of the category 'Dairy' in the stores 'S0', 'S1', 'S2', 'S3' fall to 0" in issue.detail
    assert not found.ledger.corrections.any()


def test_a_run_finds_the_incidents_that_estimate_does(engine, kiosks):
    insert(engine, kiosks)
    staged = stage(engine, Settings(run={"batch_size": 30, "readers": 3}), 1)
    assert_same_source(staged, frame_source(kiosks, batch_items=30))
