"""What users stored with a release opens whole, and goes on working."""

import hashlib
import json
import re
from collections import Counter, namedtuple
from datetime import date

import pytest
from sqlalchemy import NullPool, create_engine, make_url, text

from tests.release.interface import PROJECT, WORKING_TABLES

STORE, NEXT_DAY = "Zürich 'Süd'", date(2025, 4, 1)
Offer = namedtuple("Offer", "correction_id day difference")

COLUMNS = """
    SELECT relname, string_agg(quote_ident(attname), ', ' ORDER BY attnum)
    FROM pg_class JOIN pg_attribute ON attrelid = pg_class.oid
    WHERE relnamespace = 'inventory_em'::regnamespace AND relkind IN ('r', 'p', 'v') AND NOT relispartition
      AND relname !~ :working AND attnum > 0 AND NOT attisdropped
    GROUP BY relname"""


@pytest.fixture
def storage(release):
    return json.loads((release / "storage.json").read_text())


@pytest.fixture
def missing_rows(restored, release, engine):
    """By table or view, the release's rows that the test's warehouse lacks. With `exactly`, also those that it adds."""
    released = create_engine(make_url(restored(release)).set(drivername="postgresql+psycopg2"), poolclass=NullPool)

    def compare(tables=None, *, exactly=False):
        differences = {}
        with released.connect() as then, engine.connect() as now:
            columns = dict(then.execute(text(COLUMNS), {"working": WORKING_TABLES}).all())
            for table in tables or columns:
                statement = text(f"SELECT CAST(ROW({columns[table]}) AS text) FROM inventory_em.{table}")
                before, after = Counter(then.scalars(statement)), Counter(now.scalars(statement))
                assert before, f"The release's {table} is empty, so it proves nothing."
                added = after - before if exactly and table != "migrations" else Counter()
                if changed := (before - after) + added:
                    differences[table] = list(changed)[:5]
        return differences

    return compare


def test_released_migrations_are_never_edited(storage):
    folder = PROJECT / "sql" / "migrations"
    checksums = {name: hashlib.sha256((folder / name).read_bytes()).hexdigest() for name in storage["migrations"]}

    assert checksums == storage["migrations"]


def test_the_upgrade_keeps_every_row_and_value(storage, cli, sql, missing_rows):
    cli("estimates")

    # The tests' server is the embedded one, which opens only the folders of its own major version.
    assert sql("SELECT current_setting('server_version_num')::int / 10000") == [(storage["postgres"],)]
    assert sql("SELECT count(*) FROM inventory_em.migrations") == [(len([*PROJECT.glob("sql/migrations/*.sql")]),)]
    assert missing_rows(exactly=True) == {}


@pytest.mark.usefixtures("settings_file")
def test_it_serves_its_pages_takes_a_count_and_then_runs(release, site, cli, sql, missing_rows):
    for path, released in json.loads((release / "answers.json").read_text(encoding="utf-8")).items():
        answer = site.get(path).raise_for_status().json()
        assert [without_additions(row, then) for row, then in zip(answer, released, strict=True)] == released
    line = next(
        line for line in site.get("/api/inspections").json() if (line["store_id"], line["status"]) == (STORE, "open")
    )
    item = {"store_id": STORE, "product_id": line["product_id"]}
    assert_pages_are_served(site, sql, item)

    count = {**item, "day": str(NEXT_DAY), "units": 0}
    assert site.post("/api/counts", json=[count]).raise_for_status().json()["stored"] == 1
    of_item = "WHERE store_id = :store_id AND product_id = :product_id"
    assert sql(f"SELECT status, counted FROM inventory_em.current_inspections {of_item}", **item) == [("confirmed", 0)]
    assert sql(f"SELECT counted FROM inventory_em.current_corrections {of_item}", **item) == [(0,)]

    [(last_run, items)] = sql("SELECT max(run_id), max(items) FROM inventory_em.runs")
    sql(
        """INSERT INTO inventory_em.sales
           SELECT store_id, product_id, day + 7, units FROM inventory_em.sales WHERE day = :day - 7""",
        day=NEXT_DAY,
    )
    due = offered(site)
    cli("run", "--direct")

    current = sql("SELECT run_id, as_of, items, failed_items FROM inventory_em.runs WHERE is_current")
    assert current == [(last_run + 1, NEXT_DAY, items, 0)]
    assert sql(f"SELECT inventory_mmle FROM inventory_em.current_estimates {of_item}", **item) == [(0,)]
    kept = ["sales", "replenishments", "adjustments", "counts", "book", "products", "totals", "backtests"]
    assert missing_rows(kept) == {}
    # A difference for a day that the records lacked is worked out only now.
    assert offered(site).keys() == due.keys()
    assert offered(site).items() >= {(item, one) for item, one in due.items() if one.day < str(NEXT_DAY)}
    assert_pages_are_served(site, sql, item)


def offered(site):
    due = site.get("/api/corrections").raise_for_status().json()
    by_item = {(one["store_id"], one["product_id"]): Offer(*(one[name] for name in Offer._fields)) for one in due}
    assert len(by_item) == len(due) > 0
    return by_item


def without_additions(now, then):
    return {field: without_additions(now[field], then[field]) for field in then} if isinstance(then, dict) else now


def assert_pages_are_served(site, sql, item):
    store, product = item.values()
    pages = [
        *((path, {}) for path in ("/", "/stores", "/items", "/runs", "/issues", "/docs")),
        *((path, {}) for path in ("/corrections", "/counting", "/impact", "/people", "/shrinkage", "/worth")),
        *(("/run", {"id": run_id}) for (run_id,) in sql("SELECT run_id FROM inventory_em.runs")),
        *((path, {"id": store}) for path in ("/store", "/store/sheet", "/store/corrections", "/store/gaps")),
        ("/", {"store": store}),
        ("/", {"category": "Dairy"}),
    ]
    for path, parameters in pages:
        assert site.get(path, params=parameters).status_code == 200, path
    assert product in site.get("/store", params={"id": store}).text
    assert product in site.get("/items", params={"q": f"creme {product}"}).text.partition("<tbody")[2]
    assert re.search("Crème .*&lt;b&gt;", site.get("/item", params={"store": store, "product": product}).text)


def test_its_corrections_can_be_settled_and_their_counts_changed(start_from, upgraded, release, site, sql):
    start_from(upgraded(release))
    due = [one for one in site.get("/api/corrections").json() if one["difference"] is not None]
    assert site.post("/api/corrections/settle", json=[one["correction_id"] for one in due]).json()["settled"] > 0
    made = sql(
        """SELECT store_id, product_id, CAST(day AS text), CAST(day + time_of_day AS text) AS counted_at,
                  counted + 1 AS units
           FROM inventory_em.corrections AS one
           WHERE settled = 'corrected' AND approved_by IS NULL AND book_inventory IS NOT NULL
             AND day < :next_day AND NOT awaits_movements AND NOT EXISTS (
               SELECT FROM inventory_em.corrections
               WHERE store_id = one.store_id AND product_id = one.product_id AND day > one.day
           )""",
        next_day=NEXT_DAY,
    )
    site.post("/api/counts", json=[count._asdict() for count in made]).raise_for_status()
    now = {(one["store_id"], one["product_id"]): one["difference"] for one in site.get("/api/corrections").json()}
    assert {now[count[:2]] for count in made} == {1}
