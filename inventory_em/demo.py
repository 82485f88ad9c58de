"""The demo's warehouse: a simulated chain in an embedded Postgres of its own, and how its lists fare."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pandas as pd
from sqlalchemy import Engine

from inventory_em.chain import Chain
from inventory_em.settings import Settings
from inventory_em.warehouse.embedded import EmbeddedServer
from inventory_em.warehouse.engine import open_warehouse
from inventory_em.warehouse.inspections import current_inspections
from inventory_em.warehouse.keeper import try_lock
from inventory_em.warehouse.loading import store_frame
from inventory_em.warehouse.migrations import migrate
from inventory_em.warehouse.queries import query

FOLDER = "demo"


@contextmanager
def demo_warehouse(chain: Chain) -> Iterator[tuple[Settings, Engine]]:
    """Holds the chain and nothing else. Of the user's settings only INVENTORY_EM_HOME counts, for a folder inside it."""
    home = Path(os.environ.get("INVENTORY_EM_HOME") or Settings().home).expanduser() / FOLDER
    with ExitStack() as stack:
        stack.enter_context(EmbeddedServer(home))
        if stack.enter_context(try_lock(home / "demo.lock")) is None:  # Another demo is using it.
            home = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="inventory-em-demo-")))
        settings = Settings(home=home)
        engine = stack.enter_context(open_warehouse(settings, migrated=False))
        with engine.begin() as connection:
            connection.execute(query("demo.start_afresh"))
        migrate(engine)
        for name, frame in chain.inputs.items():
            store_frame(engine, name, frame)  # type: ignore[arg-type]
        yield settings, engine


def lists_with_truth(engine: Engine, chain: Chain) -> pd.DataFrame:
    """The stores' lists, with the `stock` that a count would find."""
    with engine.connect() as connection:
        listed = current_inspections(connection)
    return listed.merge(chain.truth[["store_id", "product_id", "stock"]], on=["store_id", "product_id"])
