"""Reading one share of the products into staging. Any number of workers may do so beside the one that leads."""

import json
import logging
from collections.abc import Callable
from contextlib import closing
from datetime import date

from pydantic import BaseModel
from sqlalchemy import Connection, Engine

from inventory_em.database.failures import DATABASE_ERRORS, describe
from inventory_em.database.queries import query
from inventory_em.errors import InventoryError
from inventory_em.inputs.days import day_number
from inventory_em.inputs.postgres.portions import Portion
from inventory_em.inputs.postgres.reading import Reader, SharedSnapshot, open_reader
from inventory_em.ledger.intake import OlderRecords, take_in
from inventory_em.ledger.survey import Survey
from inventory_em.run.register import VERSION
from inventory_em.run.working_copy.kept_copy import KeptCopy
from inventory_em.run.working_copy.older_days import ComparedDays, KeptDays
from inventory_em.run.working_copy.staging import compare_staged, stage_piece, staged_catalogue
from inventory_em.settings import Settings
from inventory_em.settings.ledger import LedgerSettings
from inventory_em.settings.sources import SourceSettings

logger = logging.getLogger(__name__)


class _LeaderGoneError(Exception):
    """The process that led the reading has ended, so nobody will use this share."""


class Instructions(BaseModel):
    """What the leader tells the other readers. It is stored in the warehouse, and so must not hold the source's URL."""

    version: str = VERSION
    sources: SourceSettings
    has_own_database: bool
    """Whether the mapped inputs are in another database than the results."""
    ledger: LedgerSettings
    as_of: date | None
    snapshot: SharedSnapshot | None
    shares: int
    kept: KeptCopy | None
    reads_everything: bool

    @property
    def read_from(self) -> date | None:
        return self.kept.first_recent_day if self.kept and not self.reads_everything else None


def help_reading(engine: Engine, settings: Settings, run_id: int) -> bool:
    """Read shares until none is free. Whatever goes wrong here, the share falls to another; then it returns False."""
    try:
        while _help_with_one(engine, settings, run_id):
            pass
    except _LeaderGoneError:
        pass
    except (InventoryError, *DATABASE_ERRORS) as error:
        logger.warning("A worker leaves its share of the reading to the others. %s", describe(error))
        return False
    return True


def _help_with_one(engine: Engine, settings: Settings, run_id: int) -> bool:
    with engine.begin() as connection:
        share = claim_share(connection, run_id)
        if share is None:
            return False
        stored = connection.execute(query("staging.instructions"), {"run_id": run_id}).scalar_one()
        if (version := json.loads(stored)["version"]) != VERSION:
            raise InventoryError(f"It has inventory-em {VERSION}, and the run has {version}.")
        instructions = Instructions.model_validate_json(stored)
        if instructions.snapshot is None:  # Only the leader can see the inputs as they were.
            return False
        url = settings.sources.database_url if instructions.has_own_database else None
        if instructions.has_own_database and not url:
            raise InventoryError("It has no INVENTORY_EM_SOURCES__DATABASE_URL.")

        def require_leader(_rows: int) -> None:
            if not connection.scalar(query("staging.has_leader"), {"run_id": run_id}):
                raise _LeaderGoneError

        sources = instructions.sources.model_copy(update={"database_url": url})
        with open_reader(engine, sources, instructions.ledger, instructions.snapshot) as reader:
            read_share(connection, reader, run_id, instructions, share, require_leader)
    return True


def claim_share(connection: Connection, run_id: int) -> int | None:
    """A share that nobody has read or is reading. It is free again if the transaction fails, or its process dies."""
    connection.execute(query("staging.wait_for_source"))
    return connection.scalar(query("staging.claim_share"), {"run_id": run_id})


def read_share(
    connection: Connection,
    reader: Reader,
    run_id: int,
    instructions: Instructions,
    share: int,
    count_rows: Callable[[int], None],
) -> None:
    """`count_rows` is called with the size of each chunk, and with 0 while the database scans. It may raise to stop."""
    survey = Survey(instructions.as_of, instructions.ledger)
    survey.describe(staged_catalogue(connection, run_id))
    read_from, kept = instructions.read_from, instructions.kept
    portion = Portion(share, instructions.shares, day_number(read_from) if read_from else None)
    older: OlderRecords | None = None
    if kept:
        where = connection, kept, portion
        older = KeptDays(*where) if read_from else ComparedDays(*where, survey)
    with closing(reader.lines(portion, lambda: count_rows(0))) as lines:
        for name, part, rows in take_in(lines, survey, instructions.ledger, older):
            count_rows(rows)
            stage_piece(connection, run_id, name, part)
    compare_staged(connection, run_id, survey, share, instructions.shares)
    result = {"run_id": run_id, "number": share, "survey": json.dumps(survey.to_json())}
    connection.execute(query("staging.finish_share"), result)
