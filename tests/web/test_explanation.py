"""Every item's page says what the book says, what we believe and why, and why it is or is not on the list."""

from datetime import timedelta

import pytest

from inventory_em.web.wording import day
from tests.web.chain import AS_OF, FROZEN, SELLING, STORE, TODAY, UNSTOCKED
from tests.web.test_lists import post


@pytest.fixture
def explanation(site):
    def of(product_id):
        text = site.page("/item", store=STORE, product=product_id).text
        return text[text.index("Why these figures") :]

    return of


def test_a_listed_a_healthy_and_an_unestimated_item_explain_themselves(explanation):
    frozen, selling, unstocked = map(explanation, (FROZEN, SELLING, UNSTOCKED))

    assert "The book says 40, worked out from" in frozen
    assert "below the book: if it were all there, some would probably have sold." in frozen
    assert f"It last sold on {day(AS_OF - timedelta(12), TODAY)}. Nothing sold for 12 open days" in frozen
    assert f"The last delivery, of 50, was booked on {day(AS_OF - timedelta(14), TODAY)}." in frozen
    assert f"The last count or correction, on {day(AS_OF - timedelta(92), TODAY)}, gave 40." in frozen
    assert "It is on the list, because" in frozen
    assert "It last sold yesterday. It usually sells 5 a day." in selling
    assert "It is not on the list. The chance that a count would find a mistake" in selling
    assert "There is no book figure to go by." in unstocked
    assert "It has sales but no delivery, count or book figure" in unstocked
    assert "It is not on the list. An item is listed only if its records can be judged" in unstocked


def test_a_count_that_no_sale_has_followed_is_called_into_doubt_if_the_shelf_seems_empty(explanation, sql):
    doubt = "gave 40. Nothing has sold since, so that figure may be wrong"
    assert doubt not in explanation(FROZEN)

    sql("UPDATE inventory_em.estimates SET last_count = last_sale + 1")
    assert doubt in explanation(FROZEN)
    assert "Nothing has sold since" not in explanation(SELLING)


def test_an_item_says_what_keeps_it_off_the_list(explanation, site, sql):
    causes = {
        "is_waiting = true": "empty only until a delivery comes",
        "is_resting = true": "After a count, an item is left alone for 7 days",
        "kind = 'about_to_freeze'": "too few sales to be worth the walk",
        "active = false": "marks it as no longer sold",
        "status = 'unreliable_book'": "Do not rely on that",
    }
    for change, words in causes.items():
        assert words not in explanation(SELLING)
        sql(f"UPDATE inventory_em.estimates SET {change} WHERE product_id = :id", id=SELLING)
        assert words in explanation(SELLING)

    post(site, action="could_not_check")
    assert "It was listed, and the answer was “Could not check”." in explanation(FROZEN)
    sql("DELETE FROM inventory_em.list_lines WHERE product_id = :id", id=FROZEN)
    assert f"it is left alone until {day(TODAY + timedelta(3), TODAY)}." in explanation(FROZEN)
    sql("DELETE FROM inventory_em.count_entries")
    sql("UPDATE inventory_em.runs SET settings = jsonb_set(settings, '{decisions,daily_budget}', '1')")
    assert "The list is full" in explanation(FROZEN)
