from datetime import date
from pathlib import Path

import pandas as pd

from inventory_em.ledger.advice import ADVICE
from tests.ledger.shop import day, insert, joined, lines, shop


def words(text):
    return [" ".join(line.split()) for line in text.splitlines()]


def test_it_describes_the_data_and_keeps_nothing(engine, cli, sql):
    sales = pd.concat([lines([(0, 1200), (0, 2), (0, -2), (4, 0.5), (4, 4_006_381_333_931)]), lines({2: 1}, "B")])
    products = pd.DataFrame({"product_id": ["A"], "price": [2.0]})
    insert(engine, {"sales": sales, "counts": lines({-1: 2000}), "products": products})
    report = words(cli("check").stdout)
    for line in (
        "sales inventory_em.sales 6 2 3 2025-01-06 2025-01-10 1,203.5 -2",
        "replenishments inventory_em.replenishments 0 0 0",
        "counts inventory_em.counts 1 1 1 2025-01-05 2025-01-05",
        "As of 2025-01-10, with 6 days of history from 2025-01-05",
        f"Freshness the last sale was on 2025-01-10, {(date.today() - day(4)).days:,} days ago",
        "Stores 1, none stale",
        "Items 2: 1 short_history, 1 no_stock_record",
        "Known name for 0 items, category for 0 items, price for 1 item",
        "Data issues: 5",
        "Example: A quantity of 4,006,381,333,931 was set aside from sales. (store S1, product A, day 2025-01-10)",
        f"To do: {ADVICE['no_stock_record']}",
        "A run would estimate 1 of 2 items: inventory-em run",
    ):
        assert line in report
    assert sql("SELECT count(*) FROM inventory_em.staged_records") == [(0,)]


def test_it_counts_the_rows_behind_daily_sums(cli):
    query = "SELECT 1 product_id, generate_series(timestamp '2025-01-06', '2025-01-07 23:00', '1h') AS day, 2 units"
    Path("inventory-em.toml").write_text(f'[sources.sales]\nstore = "1"\nquery = "{query}"')
    report = words(cli("check").stdout)
    assert "sales a query 48 1 2 2025-01-06 2025-01-07 96 0" in report
    assert report[-2].startswith("A run would estimate no item's stock")
    assert report[-1].startswith("Verdict: No.")


def test_it_names_stale_stores_and_writes_every_issue(engine, cli):
    insert(engine, joined(shop("North", 5, 20), shop("South\x1b[2J", 5, 16)))
    assert "Stores 2, 1 stale: South?[2J" in words(cli("check", "--output", "issues.csv").stdout)
    assert pd.read_csv("issues.csv")[["day", "kind"]].to_numpy().tolist() == [[str(day(15)), "stale_store"]]
    assert "No data issues." in cli("check", "--as-of", day(15)).stdout


def test_the_file_of_issues_names_the_products(engine, cli):
    products = pd.DataFrame({"product_id": ["A"], "name": "Tea"})
    insert(engine, joined(shop(items=5, days=20), {"sales": lines({3: 1}), "products": products}))
    cli("check", "--output", "issues.csv")
    assert pd.read_csv("issues.csv").set_index("kind").loc["no_stock_record", "name"] == "Tea"


def test_it_fails_where_a_run_would(engine, cli, monkeypatch):
    assert "no sales" in cli("check", code=1).stderr
    insert(engine, shop(items=5, days=20))
    assert "All data is stale" in cli("check", "--as-of", day(30), code=1).stderr
    monkeypatch.setenv("INVENTORY_EM_RUN__MAX_DATA_AGE_DAYS", "2")
    assert "max_data_age_days" in cli("check", code=1).stderr


def test_it_puts_the_gravest_finding_first_and_ends_with_a_verdict(engine, cli):
    def verdict(*arguments):
        report = words(cli("check", *arguments).stdout)
        return [line.split(":")[0] for line in report if line.endswith(("(grave)", "(warning)", "(note)"))], report[-1]

    returned = {"sales": lines({3: -1}, "P00", "North"), "counts": lines({9: -5}, "P00", "North")}
    insert(engine, joined(shop("North", 6, 30), shop("South", 4, 24), returned))
    kinds, last_line = verdict()
    assert kinds == ["stale_store", "negative_count", "returns"]
    assert last_line.startswith("Verdict: In part. A run can judge 6 of the 10 items")
    assert last_line.endswith(ADVICE["stale_store"])
    assert verdict("--as-of", day(20))[1].startswith("Verdict: Unproven.")
    assert verdict("--as-of", day(3))[1].startswith("Verdict: No. These records cannot give a trustworthy list yet")


def test_only_a_mapping_that_leads_to_the_book_is_trustworthy(engine, cli, sql):
    tables = shop(items=12, days=30)
    insert(engine, tables)
    verdict = cli("check").stdout.splitlines()[-1]
    assert verdict.startswith("Verdict: Unproven. A run can judge 12 of the 12 items")
    assert "map or load your system's on-hand figure as `book`" in verdict

    changes = pd.concat([tables["counts"], tables["replenishments"], tables["sales"].eval("units = -units")])
    book = changes.groupby(["store_id", "product_id", "day"]).sum().groupby("product_id").cumsum().reset_index()
    insert(engine, {"book": book})
    report = words(cli("check").stdout)
    assert "Items 12 of 12 (100%) agree; 100% of those that move were compared" in report
    assert report[-1].startswith("Verdict: Yes. These records can give a trustworthy list")

    sql("UPDATE inventory_em.replenishments SET units = 2 * units")
    report = words(cli("check").stdout)
    assert "replenishments: counted twice, or a factor of 0.5: 48 of the 48 days that disagree (grave)" in report
    assert report[-1].startswith("Verdict: No. The mapping is wrong.")

    sql("DELETE FROM inventory_em.replenishments")
    assert cli("check").stdout.splitlines()[-1].startswith("Verdict: Incomplete.")
