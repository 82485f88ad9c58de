import pytest

from inventory_em.inputs.days import day_of
from inventory_em.inputs.files import File, ReadOptions
from inventory_em.inputs.files.formats import open_tables
from inventory_em.inputs.files.reading import Reading
from inventory_em.progress import silent
from inventory_em.settings.ledger import LedgerSettings


class Rows(list):
    """(store, product, day, units) for each line, or a dict for each product; and the notes as one text."""

    notes = ""


@pytest.fixture
def read():
    """Reads a file's text or bytes without a database."""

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
