"""The backtest: what it measures, that it cannot see the future, and what it warns of."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from inventory_em import estimate
from inventory_em.evidence import replay as replaying
from inventory_em.evidence import sampling
from inventory_em.evidence.measures import zero_run
from inventory_em.evidence.replay import replay
from inventory_em.evidence.sampling import read_sample
from inventory_em.evidence.scoring import Replay, judge, least_biased
from inventory_em.evidence.stored import latest_backtest
from inventory_em.inputs.postgres.loading import store_frame
from inventory_em.ledger.histories import Histories
from inventory_em.progress import silent
from inventory_em.simulation.chain import simulate_chain
from inventory_em.simulation.shelves import Losses, Routine
from tests.lists.store import Store, day
from tests.tiers import slow

LAST_DAY, DAYS = date(2025, 3, 31), 64
CHANGED = ("sales", "replenishments", "counts")
ITEM = ["store_id", "product_id"]


@pytest.fixture(scope="module")
def chain():
    losses, routine = Losses(shrink=0.1, all_vanishes=0.01), Routine(count_every=12, gap_counted=0)
    return simulate_chain(stores=3, products=40, days=DAYS, last_day=LAST_DAY, losses=losses, routine=routine)


def load(engine, inputs):
    for name, frame in inputs.items():
        store_frame(engine, name, frame)


def stored(engine, name):
    return pd.read_sql(f"SELECT store_id, product_id, day, units FROM inventory_em.{name}", engine)


@pytest.mark.parametrize("judged_days", [12, *slow(replaying.JUDGED_DAYS)])
def test_it_says_what_a_run_would_have_said_and_later_rows_change_nothing(
    engine, settings, chain, monkeypatch, judged_days
):
    monkeypatch.setattr(replaying, "JUDGED_DAYS", judged_days)  # Twelve reach back to before the cut-off.
    cut_off = LAST_DAY - timedelta(DAYS - 56)
    load(engine, chain.inputs)
    before = replay(read_sample(engine, settings, silent), settings, LAST_DAY).counts

    said = before[before["day"] == cut_off + timedelta(1)]
    for method, stock in (("retail", "inventory_median"), ("paper", "inventory_mmle")):
        run = said.merge(estimate(**chain.inputs, as_of=cut_off, method=method))
        assert len(run) == len(said) > 5
        assert run[f"{method}_p_empty"].tolist() == run["p_empty"].tolist()
        assert run[f"{method}_stock"].tolist() == run[stock].tolist()

    # From the day of some counts on, everything is different, and there are new items too.
    turn, rng = cut_off + timedelta(3), np.random.default_rng(0)
    for name in CHANGED:
        later = chain.inputs[name][chain.inputs[name]["day"] >= pd.Timestamp(turn)]
        later = pd.concat([later, later.assign(product_id="new " + later["product_id"])])
        store_frame(engine, name, later.assign(units=rng.integers(1, 90, len(later))))
    after = replay(read_sample(engine, settings, silent), settings, LAST_DAY).counts

    # A code that now seems to be another product has lost its earlier days, and so its counts judge nothing.
    found = pd.DataFrame(estimate(**{name: stored(engine, name) for name in CHANGED}).attrs["data_issues"])
    restarted = pd.MultiIndex.from_frame(found.loc[found["kind"] == "item_changed", ITEM])
    assert len(restarted) < 0.05 * len(chain.items)

    def predictions(counts, last_day):
        is_kept = (counts["day"] <= last_day) & ~pd.MultiIndex.from_frame(counts[ITEM]).isin(restarted)
        return counts[is_kept].drop(columns="stock").reset_index(drop=True)

    pd.testing.assert_frame_equal(predictions(after, turn), predictions(before, turn), check_exact=True)
    assert not predictions(after, turn + timedelta(1)).equals(predictions(before, turn + timedelta(1)))


def test_the_command_judges_every_count_against_the_true_stock_and_stores_the_result(engine, cli, chain):
    load(engine, chain.inputs)
    with engine.connect() as connection:
        assert latest_backtest(connection) is None

    scores = pd.DataFrame(cli("backtest", "--format", "json").json()).set_index("method")

    item, column = np.nonzero(chain.shelves.counts[:, 28:] >= 0)
    book, stock = chain.shelves.book[item, column + 27], chain.shelves.stock[item, column + 27]
    sizes = scores.loc["retail", ["counts", "booked_counts", "empty_counts"]].tolist()
    assert sizes == pytest.approx([len(item), (book > 0).sum(), ((book > 0) & (stock == 0)).sum()], rel=0.03, abs=6)
    assert scores.at["book", "stock_error"] == pytest.approx(np.abs(book - stock).mean(), rel=0.3)
    assert scores.at["retail", "average_precision"] > 3 * scores.at["chance", "average_precision"]
    with engine.connect() as connection:
        stored = latest_backtest(connection)
    pd.testing.assert_frame_equal(stored.scores.set_index("method"), scores[stored.scores.columns[1:]])
    assert stored.calibration.groupby("method")["counts"].sum().tolist() == [stored.booked_counts] * 2


def test_the_report_is_readable_and_leaves_out_book_corrections(engine, cli):
    store = Store().add("x").record("counts", "x", {0: 0}).add("y").record("book", "y", {-1: 14, 0: 0})
    load(engine, store.inputs)
    report = cli("backtest").stdout
    assert f"1 count in 1 store, {day(0)} to {day(0)}. 1 had a positive book, and 1 of those found an empty" in report
    assert "Zero-run rule" in report
    assert "Warning: Too few counts" in report


def test_an_item_that_fails_is_named_and_the_others_are_judged(engine, cli, monkeypatch):
    def infer(ledger, learned, real=replaying.infer):
        if "y" in set(ledger.items["product_id"]):
            raise ArithmeticError("no estimate")
        return real(ledger, learned)

    monkeypatch.setattr(replaying, "infer", infer)
    load(engine, Store().add("x").record("counts", "x", {0: 0}).add("y").record("counts", "y", {0: 0}).inputs)
    outcome = cli("backtest")
    assert outcome.stdout.startswith("1 count in 1 store")
    assert "Product 'y' is left out" in outcome.stderr


@pytest.mark.parametrize("names", [("sales",), ("sales", "replenishments", "counts")])
def test_without_counts_to_judge_it_says_so(engine, cli, names):
    assert "no sales" in cli("backtest", code=1).stderr
    load(engine, {name: Store().inputs[name] for name in names})
    assert cli("backtest").stdout.startswith("Warning: There are no counts to judge.")
    assert {row["hit_rate"] for row in cli("backtest", "--format", "json").json()} == {None}


def test_a_large_chain_is_sampled_by_whole_items(engine, settings, chain, monkeypatch):
    load(engine, chain.inputs)
    whole = read_sample(engine, settings, silent)
    monkeypatch.setattr(sampling, "MOST_STORES", 2)
    monkeypatch.setattr(sampling, "MOST_ITEMS", 20)
    monkeypatch.setattr("inventory_em.inputs.postgres.reading.CHUNK_ROWS", 7)
    monkeypatch.setattr(replaying, "MOST_COUNTS", 5)

    sample = read_sample(engine, settings, silent)

    assert (whole.is_whole, sample.is_whole) == (True, False)
    assert sample.rows.items.nunique().to_dict() == {"store_id": 2, "product_id": 10}
    assert sample.items_per_store == pytest.approx(40, abs=2)
    same = whole.rows.take(whole.rows.items.reset_index().merge(sample.rows.items)["index"].to_numpy())
    np.testing.assert_equal(sample.rows.records, same.records)
    assert len(sample.rows.tables["products"]) == 20
    replayed = replay(sample, settings, LAST_DAY)
    assert len(replayed.counts) == 5
    assert "a sample" in judge(replayed, 20).warnings[-1]


def counts_of(size, **columns):
    plain = {"store_id": "A", "day": LAST_DAY, "stock": 5.0, "book": 5.0, "zero_run": 0.0, "origin": "own"}
    plain |= {f"{model}_{name}": 0.0 for model in ("retail", "paper") for name in ("p_empty", "stock")}
    return pd.DataFrame(plain | columns, range(size))


def test_the_scores_are_those_worked_out_by_hand():
    empty = np.arange(400) < 40
    p_empty = np.where(empty, 0.8, 0.0)
    p_empty[[0, 399]] = 0.0, 0.95
    counts = counts_of(400, stock=np.where(empty, 0.0, 5.0), retail_p_empty=p_empty, retail_stock=4.0)
    result = judge(Replay(pd.concat([counts, counts_of(100, book=-1.0)]), 400, 0.05, False), daily_budget=20)

    assert (result.counts, result.booked_counts, result.empty_counts, result.budget_counts) == (500, 400, 40, 20)
    scores = result.scores.set_index("method")
    assert scores.loc["retail"].tolist() == pytest.approx(
        [19 / 20, (39 * 39 / 40 + 0.1) / 40, (39 * 0.2 + 0.95) / 40, (40 * 4 + 360 + 100 * 5) / 500]
    )
    assert scores.loc["chance", ["hit_rate", "average_precision"]].tolist() == pytest.approx([0.1, 0.1])
    assert scores.at["book", "stock_error"] == (40 * 5 + 100 * 5) / 500
    assert result.warnings == []


def test_it_warns_of_counts_chosen_by_suspicion():
    def warnings(suspicious, prompted=0):
        first = np.arange(400)
        counts = counts_of(400, stock=5.0 * (first >= 40), zero_run=9.0 * (first < suspicious))
        counts.loc[first < prompted, "origin"] = "suspected"
        return " ".join(judge(Replay(counts, 400, 0.05, False), 20).warnings)

    assert warnings(suspicious=26) == ""
    assert "15% were of items that had stopped selling, against 5% of all items" in warnings(suspicious=60)
    assert "50 counts of these were chosen by suspicion" in warnings(suspicious=20, prompted=50)


@pytest.mark.parametrize(
    ("random", "judged"),
    [(0, {"own": 900, "suspected": 100}), (280, {"own": 620, "random": 280}), (300, {"random": 300})],
)
def test_random_counts_take_the_place_of_biased_ones(random, judged):
    counts = counts_of(1000, product_id=np.arange(1000).astype(str), stock=np.arange(1000) % 10)
    listed = pd.concat([counts[:random].assign(is_random=True), counts[900:].assign(is_random=False)])
    assert least_biased(counts, listed)["origin"].value_counts().to_dict() == judged


def test_the_zero_run_rule_ignores_days_when_the_store_was_shut():
    histories = Histories.of_one_item(np.array([1, 0, 1, 1, 0, 0, 0]), np.zeros(7), 9)
    histories.traffic[0, -2] = 0
    assert zero_run(histories)[0, 4:].tolist() == pytest.approx(np.log(7 / 3) * np.array([0, 1, 1, 2]))
