"""DataFrames as callers have them, and what may not change a ledger."""

from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import cache

import numpy as np
import pandas as pd
import pytest

from inventory_em.errors import InputError
from inventory_em.inputs.cleaning import clean
from inventory_em.inputs.frames import read_lines
from inventory_em.inputs.issues import combine
from inventory_em.ledger import survey
from inventory_em.ledger.frames import FrameSource
from inventory_em.ledger.rows import Rows
from inventory_em.settings.ledger import LedgerSettings
from tests.ledger.shop import (
    all_issues,
    assert_same_ledgers,
    assert_same_source,
    batches,
    besides_shortness,
    day,
    frame_source,
    joined,
    lines,
    shop,
)

CHAIN = joined(shop("1", items=6, days=28), shop("2", items=4, days=28, seed=1))


@cache
def plain_source():
    return frame_source(CHAIN)


def times(days):
    return pd.to_datetime(days.astype("str"))


FORMS = {
    "days as text": lambda table: table.assign(day=table["day"].astype("str")),
    "days with slashes": lambda table: table.assign(day=times(table["day"]).dt.strftime("%Y/%m/%d")),
    "days as keys": lambda table: table.assign(day=times(table["day"]).dt.strftime("%Y%m%d").astype(int)),
    "days as categories": lambda table: table.assign(day=table["day"].astype("category")),
    "days as periods": lambda table: table.assign(day=times(table["day"]).dt.to_period("D")),
    "nanoseconds": lambda table: table.assign(day=times(table["day"]).dt.as_unit("ns")),
    "late evenings": lambda table: table.assign(day=times(table["day"]) + pd.Timedelta("23:59:59")),
    "midnight in Tokyo": lambda table: table.assign(day=times(table["day"]).dt.tz_localize("Asia/Tokyo")),
    "text with offsets": lambda table: table.assign(day=table["day"].astype("str") + "T23:59:59-08:00"),
    "integer ids": lambda table: table.astype({"store_id": int}),
    "float ids": lambda table: table.astype({"store_id": "float32"}),
    "mixed ids": lambda table: table.assign(store_id=[int(id) if n % 2 else id for n, id in table["store_id"].items()]),
    "categorical ids": lambda table: table.astype({"store_id": pd.CategoricalDtype(["9", "2", "1"])}),
    "nullable integers": lambda table: table.astype({"units": "Int16"}),
    "decimals": lambda table: table.assign(units=table["units"].map(Decimal)),
    "numbers as text": lambda table: table.astype({"units": "str"}),
    "arrow": lambda table: table.convert_dtypes(dtype_backend="pyarrow").astype({"day": "date32[pyarrow]"}),
    "shuffled": lambda table: table.sample(frac=1, random_state=0),
    "one index label": lambda table: table.set_axis([0] * len(table)),
    "keys in the index": lambda table: table.set_index(["store_id", "product_id", "day"]),
    "further columns": lambda table: table.assign(note="x"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_ledger_and_is_left_unchanged(form):
    tables = {name: FORMS[form](table) for name, table in CHAIN.items()}
    before = {name: table.copy(deep=True) for name, table in tables.items()}
    assert_same_source(frame_source(tables), plain_source())
    for name, table in tables.items():
        pd.testing.assert_frame_equal(table, before[name])


def test_lines_of_a_day_add_up():
    tenths = pd.concat([CHAIN["sales"].assign(units=CHAIN["sales"]["units"] / 10)] * 10)
    assert_same_source(frame_source(CHAIN | {"sales": tenths}), plain_source())


def test_rows_of_zero_are_as_good_as_none():
    zeros = lines(dict.fromkeys(range(28), 0), "P01", "1")
    tables = joined(CHAIN, {"sales": zeros, "replenishments": zeros, "adjustments": zeros})
    assert_same_source(frame_source(tables), plain_source())


@pytest.mark.parametrize("nothing", [None, pd.DataFrame(), lines({})], ids=["None", "no columns", "no rows"])
def test_an_empty_input_is_as_good_as_none(nothing):
    tables = CHAIN | dict.fromkeys(["adjustments", "book", "products"], nothing)
    assert_same_source(frame_source(tables), plain_source())


@pytest.mark.parametrize("as_of", [day(20), day(27), None])
def test_records_after_the_as_of_day_change_nothing(as_of):
    later = lines({28: 5, 29: -1.5, 30: 4_006_381_333_931 if as_of else 1}, "P01", "1")
    new = pd.concat([later, lines({28: 1}, "NEW", "1"), lines({28: 1}, "P01", "3")])
    names = ["replenishments", "adjustments", "book", *(["sales", "counts"] if as_of else [])]
    cut = {name: table[table["day"] <= (as_of or day(27))] for name, table in CHAIN.items()}
    assert_same_source(frame_source(joined(CHAIN, dict.fromkeys(names, new)), as_of), frame_source(cut))


def test_one_survey_serves_any_earlier_day():
    tables, settings = (
        joined(CHAIN, shop("3", items=5, days=15), {"sales": lines({25: 1}, store="4")}),
        LedgerSettings(),
    )
    seen = survey.Survey(None, settings)
    parts = {name: clean(name, read_lines(name, table, settings, True))[0] for name, table in tables.items()}
    for name, part in parts.items():
        seen.add(name, part)
    calendar = seen.calendar_on(day(20), ["1", "2", "3", "4"])
    replayed = FrameSource.of_rows(Rows.gather(parts), calendar, settings)
    assert calendar.stale_stores == ["3"]
    assert_same_ledgers(replayed, frame_source(tables, day(20)))


@pytest.mark.parametrize(
    "as_of",
    ["2025-01-26", datetime(2025, 1, 26, 18), np.datetime64("2025-01-26"), pd.Timestamp("2025-01-26", tz="UTC")],
)
def test_the_as_of_day_may_be_spelt_in_several_ways(as_of):
    assert frame_source(CHAIN, as_of).calendar.as_of == day(20)


def test_batches_hold_whole_products_and_their_size_changes_nothing():
    (whole,), parts = batches(frame_source(CHAIN)), batches(frame_source(CHAIN, batch_items=3))
    assert [part.items["product_id"].tolist() for part in parts] == [
        ["P00", "P00", "P01", "P01"],
        ["P02", "P02"],
        ["P03", "P03", "P04"],
        ["P05"],
    ]
    pd.testing.assert_frame_equal(pd.concat([part.items for part in parts], ignore_index=True), whole.items)
    pd.testing.assert_frame_equal(combine(part.issues for part in parts), whole.issues)
    for position, array in enumerate(whole.histories):
        np.testing.assert_array_equal(np.concatenate([part.histories[position] for part in parts]), array)


def test_samples_are_bounded_and_hold_only_items_that_sold_or_were_found():
    stores = np.repeat(np.arange(50), 60)
    sales = pd.DataFrame({"store_id": stores, "product_id": np.arange(3000), "day": day(0), "units": 1})
    source = frame_source(
        {"sales": sales, "counts": pd.concat([lines({0: 5}, "UNSOLD", "1"), lines({0: 0}, "NONE", "1")])}
    )
    chunks = [source.store_sample(store_ids).items for store_ids in (["0", "7"], ["1", "no such store"])]
    assert len(source.sample(1500).items) == 1500
    assert [len(chunk) for chunk in chunks] == [2 * 48, 48]
    assert source.sample(1500).items["store_id"].nunique() == 50
    assert {"UNSOLD", "NONE"} & set(source.sample(4000).items["product_id"]) == {"UNSOLD"}
    assert "UNSOLD" not in pd.concat(chunks)["product_id"].tolist()


def test_without_a_store_column_there_is_one_store():
    source = frame_source({"sales": lines({0: 1}).drop(columns="store_id")})
    assert list(source.calendar.stores) == ["main"]


@pytest.mark.parametrize("as_text", [False, True])
def test_times_with_a_zone_are_cut_into_the_stores_days(as_text):
    moment = pd.Timestamp("2025-03-04 06:00Z")
    sales = pd.DataFrame({"store_id": ["east", "west"], "product_id": "A", "units": 1})
    zones = {"time_zone": "America/New_York", "time_zone_by_store": {"west": "America/Los_Angeles"}}
    stores = frame_source(
        {"sales": sales.assign(day=moment.isoformat() if as_text else moment)}, **zones
    ).calendar.stores
    assert (stores["east"].last_sale, stores["west"].last_sale) == (date(2025, 3, 4), date(2025, 3, 3))


def test_of_a_days_counts_the_latest_holds_or_else_the_last():
    def counted(*counts):
        table = lines([(datetime(2025, 1, 6, hour), units) for hour, units in counts])
        source = frame_source({"sales": lines({0: 1}), "counts": table}, opening_hours="06:00-07:00")
        return source.batch(0).histories.counts[0, 0], besides_shortness(source.issues)["kind"].tolist()

    assert counted((18, 7), (9, 3)) == (7, [])
    assert counted((9, 7), (9, 7)) == (7, [])
    assert counted((9, 3), (9, 7)) == counted((0, 5), (0, 7)) == (7, ["conflicting_figures"])
    assert counted((9, 7), (9, 3)) == (3, ["conflicting_figures"])
    assert counted((9, 7), (18, 4_006_381_333_931)) == (7, ["implausible_quantity"])
    assert counted((9, 7), (18, -2)) == (7, ["negative_count"])


@pytest.mark.parametrize(
    ("change", "kind"),
    [
        ({"product_id": None}, "incomplete_line"),
        ({"store_id": ""}, "incomplete_line"),
        ({"product_id": "x" * 201}, "incomplete_line"),
        ({"day": None}, "incomplete_line"),
        ({"day": "soon"}, "incomplete_line"),
        ({"day": date(1970, 1, 1)}, "implausible_day"),
        ({"day": date(9999, 12, 31)}, "implausible_day"),
        ({"day": date(205, 1, 7)}, "implausible_day"),
        ({"day": date(2052, 1, 7)}, "implausible_day"),
        ({"units": np.nan}, "missing_quantity"),
        ({"units": np.inf}, "implausible_quantity"),
        ({"units": -1e300}, "implausible_quantity"),
        ({"units": 96_385_074}, "implausible_quantity"),
    ],
)
def test_a_bad_line_is_reported_and_changes_nothing(change, kind):
    source = frame_source(joined(CHAIN, {"sales": lines({5: 2}, "P01", "1").assign(**change)}))
    assert_same_ledgers(source, plain_source())
    assert source.issues["kind"].tolist() == [kind]


def test_a_sale_dated_next_week_does_not_move_the_as_of_day():
    shift = date.today() - day(27)
    sales = CHAIN["sales"].assign(day=CHAIN["sales"]["day"] + shift)
    source = frame_source(joined({"sales": sales}, {"sales": lines({date.today() + timedelta(4): 1}, "P01", "1")}))
    assert (source.calendar.as_of, source.issues["kind"].tolist()) == (date.today(), ["implausible_day"])


def test_a_lone_sale_weeks_after_a_busy_stores_last_does_not_move_the_as_of_day():
    assert frame_source(joined(shop(items=30, days=14), {"sales": lines({44: 1})})).calendar.as_of == day(13)


def test_a_sale_typed_a_year_late_does_not_move_a_small_shops_as_of_day():
    assert frame_source(joined(shop(items=6, days=14), {"sales": lines({375: 1})})).calendar.as_of == day(13)


def test_a_slow_items_next_sale_and_a_reopening_do_move_it():
    assert frame_source({"sales": lines({0: 1, 5: 1, 9: 1, 200: 1})}).calendar.as_of == day(200)
    assert frame_source(shop(days=200, shut=range(120, 199))).calendar.as_of == day(199)


def test_issues_are_one_for_each_item_and_bounded_in_number(monkeypatch):
    monkeypatch.setattr(survey, "LISTED_ITEMS", 3)
    barcodes = CHAIN["sales"].assign(units=4_006_381_333_931)
    details = frame_source(joined(CHAIN, {"sales": barcodes})).issues["detail"].tolist()
    assert len(details) == 4
    assert details[0].startswith("A quantity of 4,006,381,333,931 was set aside from sales, as were others on 2")
    assert details[-1] == "The same in 7 more cases, not listed."


def test_inputs_that_do_not_fit_together_are_reported():
    tables = joined(CHAIN, {"replenishments": pd.concat([lines({3: 6}, "P01", "001"), lines({-90: 6}, "P01", "2")])})
    found = frame_source(tables).issues
    assert found[["kind", "store_id"]].to_numpy().tolist() == [
        ["sales_start_late", "2"],
        ["store_without_sales", "001"],
    ]


@pytest.mark.parametrize(
    ("silent_days", "usually_shut", "stale"),
    [(1, [], False), (2, [], False), (3, [], True), (3, [6], True), (3, [5, 6], False), (4, [5, 6], True)],
)
def test_a_store_is_stale_after_three_days_that_a_holiday_does_not_explain(silent_days, usually_shut, stale):
    shut = [number for number in range(56) if number % 7 in usually_shut or number >= 56 - silent_days]
    calendar = frame_source(shop(items=8, shut=shut), day(55)).calendar
    assert (calendar.stale_stores, calendar.all_stale) == (["S1"] if stale else [], stale)


def test_a_stores_row_of_products_fills_in_before_the_general_one():
    products = pd.DataFrame(
        [
            (None, "P00", "Tea", 2.5, 6, "Y"),
            (2, "P00", None, 2.75, None, "n"),
            (None, "P01", "Rice", -1, 0, None),
            (None, "P01", "Rice", -1, 0, None),
            (None, "P02", "Salt", 1, 6, True),
            (None, "P02", "Sea salt", 1, 6, True),
            (None, "ELSEWHERE", "Jam", -1, 6, False),
        ],
        columns=["store_id", "product_id", "name", "price", "pack_size", "active"],
    )
    source = frame_source(CHAIN | {"products": products})
    items = source.batch(0).items[["name", "price", "pack_size", "active"]].astype(object)
    assert items.where(items.notna(), None).to_numpy()[[0, 1, 2, 4, 6]].tolist() == [
        ["Tea", 2.5, 6, True],
        ["Tea", 2.75, 6, False],
        ["Rice", None, None, True],
        ["Salt", 1, 6, True],
        [None, None, None, True],
    ]
    assert all_issues(source)["product_id"].tolist() == ["P01", "P02"]
    assert_same_source(source, frame_source(CHAIN | {"products": products[::-1]}))


@pytest.mark.parametrize(
    ("tables", "as_of", "message"),
    [
        ({"sales": lines({0: 1}).rename(columns={"units": "qty"})}, None, "sales has no column 'units'.*qty"),
        ({"sales": lines({0: 1}), "products": pd.DataFrame({"sku": [1]})}, None, "products has no column 'product_id'"),
        ({"sales": lines({0: 1}).rename(columns={"store_id": "store"})}, None, "sales has no column 'store_id'"),
        (
            {"sales": lines({0: 1}).drop(columns="store_id"), "counts": lines({0: 1})},
            None,
            "sales has no column 'store",
        ),
        ({"sales": [1, 2]}, None, "sales must be a pandas DataFrame"),
        ({"sales": lines({0: 1}).assign(day="03/04/2025")}, None, "sales.day must hold days.*03/04/2025"),
        ({"sales": lines({0: 1}).assign(day=3)}, None, "sales.day must hold days"),
        ({"sales": lines({0: 1}).assign(units="many")}, None, "sales.units must hold numbers.*many"),
        ({"sales": lines({0: 1})}, "yesterday", "as_of must be a day"),
        ({"sales": lines({0: 1})}, "2205-01-01", "must lie between 1980-01-01 and 2099-12-31"),
        ({"counts": lines({0: 1})}, None, "no sales"),
        ({"sales": lines({date(1900, 1, 1): 1})}, None, "no sales.*1900-01-01"),
        ({"counts": lines({0: -1})}, None, r"no sales to work from\.$"),
        ({"counts": lines({0: -1}), "sales": lines({0: None})}, None, r"from\. A line without .* from sales\.$"),
    ],
)
def test_what_cannot_be_used_is_named(tables, as_of, message):
    with pytest.raises(InputError, match=message):
        frame_source(tables, as_of)


def test_with_an_as_of_day_no_records_make_no_batches():
    source = frame_source({}, day(0))
    assert (source.batch_count, len(source.sample(1500).items), len(source.store_sample(["1"]).items)) == (0, 0, 0)


def test_a_discontinued_product_is_inactive_as_in_a_file():
    products = pd.DataFrame({"product_id": ["P00", "P01"], "active": ["Discontinued", "oui"]})
    assert frame_source({**shop(items=2), "products": products}).batch(0).items["active"].tolist() == [False, True]
