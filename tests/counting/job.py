"""A nightly job over the scripted store, with the commands that a test needs between its runs."""

from inventory_em.counting.counts import Count, record_counts, withdraw_count
from inventory_em.inputs.postgres.loading import store_frame
from inventory_em.settings.ledger import LedgerSettings
from tests.lists.store import NEIGHBOURS, Store, day, neighbours_trade, rows


def usual_store():
    return Store().add("x").add("y", daily=2)


def load(engine, store):
    store.products += [{"product_id": f"n{number}", "active": False} for number in range(NEIGHBOURS)]
    for name, frame in store.inputs.items():
        store_frame(engine, name, frame)


class Job:
    """The paper's method is quick, and sure that an item is empty once it has fallen silent."""

    def __init__(self, engine, cli, sql):
        self.engine, self.cli, self.sql = engine, cli, sql
        self.last = 0

    def start(self, store=None, *arguments):
        load(self.engine, store or usual_store())
        return self.run(*arguments)

    def run(self, *arguments, method="paper"):
        self.cli("run", "--direct", "--method", method, *arguments)
        return self

    def next_day(self, days=1, **units_of_x):
        self.last += days
        store_frame(self.engine, "sales", neighbours_trade(*range(self.last - days + 1, self.last + 1)))
        for name, units in units_of_x.items():
            store_frame(self.engine, name, rows("x", {self.last: units}))
        return self.run()

    def count(self, units, offset=1, product_id="x"):
        with self.engine.begin() as connection:
            count = Count("A", product_id, units, None if offset is None else day(offset))
            return record_counts(connection, [count], LedgerSettings())

    def withdraw(self, offset=1, product_id="x"):
        with self.engine.begin() as connection:
            return withdraw_count(connection, "A", product_id, day(offset))

    @property
    def listed(self):
        return {line["product_id"]: line["status"] for line in self.cli("inspections", "--format", "json").json()}

    @property
    def outcomes(self):
        return self.sql(
            "SELECT as_of, status, counted, counted_day FROM inventory_em.inspections WHERE status <> 'open' ORDER BY 1"
        )

    @property
    def corrections(self):
        lines = self.cli("corrections", "--format", "json").json()
        return {line["product_id"]: (line["counted"], line["book_inventory"], line["difference"]) for line in lines}
