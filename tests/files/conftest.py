from typing import get_args

import pytest

from inventory_em.database.engine import engine_for
from inventory_em.inputs.days import day_of
from inventory_em.inputs.files import File, ReadOptions
from inventory_em.inputs.files.formats import open_tables
from inventory_em.inputs.files.options import Input
from inventory_em.inputs.files.reading import Reading
from inventory_em.progress import silent
from inventory_em.settings.ledger import LedgerSettings


@pytest.fixture(scope="session")
def shared_database(postgres):
    url = postgres.create_database()
    yield url
    postgres.drop_database(url)


@pytest.fixture
def database_url(shared_database, monkeypatch):
    """A load changes only the input tables, and emptying those is much quicker than a new database for each test."""
    monkeypatch.setenv("INVENTORY_EM_DATABASE_URL", shared_database)
    engine = engine_for(shared_database)
    with engine.begin() as connection:
        connection.exec_driver_sql("; ".join(f"DELETE FROM inventory_em.{input}" for input in get_args(Input)))
    engine.dispose()
    return shared_database


class Rows(list):
    """(store, product, day, units) for each line, or a dict for each product; and the notes as one text."""

    notes = ""


@pytest.fixture
def read():
    """Reads a file's text, bytes or path without a database."""

    def read(content, input="sales", settings=None, **options):
        options, rows = ReadOptions(**options), Rows()
        file = File("export", content.encode() if isinstance(content, str) else content)
        with open_tables(file, input, options) as tables:
            for table in tables:
                reading = Reading(table, input, options, LedgerSettings(**settings or {}))
                for frame in reading.frames(silent):
                    frame = frame.astype(object).where(frame.notna(), None)
                    if input == "products":
                        rows += frame.to_dict("records")
                    else:
                        rows += [(r.store_id, r.product_id, str(day_of(r.day)), r.units) for r in frame.itertuples()]
                rows.notes += "\n".join(reading.notes.sentences())
        return rows

    return read
