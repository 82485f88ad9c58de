"""Makes a run's copy of the inputs: takes the snapshot, shares out the reading, and adds up what the readers found.

One process leads. It holds the locks and the snapshot, and reads every share that no other does. So other workers
only ever make it faster, and if the leader dies, the next one starts afresh.
"""

import json
import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from datetime import date

from sqlalchemy import Connection, Engine

from inventory_em.database.failures import BusyError
from inventory_em.database.queries import query
from inventory_em.inputs.cleaning import set_aside_before
from inventory_em.inputs.days import day_number
from inventory_em.inputs.postgres.reading import Reader, open_reader
from inventory_em.ledger.intake import take_in
from inventory_em.ledger.survey import Findings, Survey
from inventory_em.phrases import counted
from inventory_em.progress import Progress, silent
from inventory_em.run.retries import pauses
from inventory_em.run.threads import reader_count, thread_count
from inventory_em.run.working_copy.kept_copy import find_kept_copy, fingerprint, stores_with_a_gap
from inventory_em.run.working_copy.older_days import CHANGED
from inventory_em.run.working_copy.shares import Instructions, claim_share, help_reading, read_share
from inventory_em.run.working_copy.staging import READING, StagedSource, drop_staged, finish_staging, stage_piece
from inventory_em.settings import Settings

StartReaders = Callable[[int], object]
"""Has up to this many further workers call `help_reading`, and does not wait for them."""

logger = logging.getLogger(__name__)


def stage(
    engine: Engine,
    settings: Settings,
    run_id: int,
    as_of: date | None = None,
    progress: Progress = silent,
    *,
    full: bool = False,
    start_readers: StartReaders | None = None,
) -> StagedSource:
    """Safe to repeat. Of several calls at once, one leads and the others help.

    Without `start_readers`, the further readers are threads of this process.
    Raises InputError if there is nothing to estimate.
    """
    with ExitStack() as stack:
        start_readers = start_readers or stack.enter_context(_threads(engine, settings, run_id))
        this_run, may_help, waits = {"run_id": run_id}, True, pauses()
        while True:
            with engine.begin() as transaction:
                transaction.execute(query("staging.wait_for_source"))
                leads = transaction.scalar(query("staging.take_lead"), this_run)
                if transaction.scalar(query("staging.is_complete"), this_run):
                    return StagedSource(engine, run_id, settings.ledger)
                if leads:
                    if not _Leader(transaction, settings, run_id, as_of, progress).stage(full, start_readers):
                        full = True
                    continue
            may_help = may_help and help_reading(engine, settings, run_id)
            time.sleep(next(waits))


@contextmanager
def _threads(engine: Engine, settings: Settings, run_id: int) -> Iterator[StartReaders]:
    with ThreadPoolExecutor(thread_count(settings.run), "reader") as threads:
        readers = []

        def start_readers(wanted: int) -> None:
            for _ in range(min(wanted, thread_count(settings.run) - 1)):
                readers.append(threads.submit(help_reading, engine, settings, run_id))

        yield start_readers
        for reader in readers:
            reader.result()


class _Leader:
    """The other readers go on for as long as its `transaction` is open, whose commit declares the copy complete."""

    def __init__(
        self, transaction: Connection, settings: Settings, run_id: int, as_of: date | None, progress: Progress
    ) -> None:
        self._transaction, self._engine, self._settings = transaction, transaction.engine, settings
        self._run_id, self._as_of, self._progress = run_id, as_of, progress
        self._survey, self._rows = Survey(as_of, settings.ledger), 0

    def stage(self, full: bool, start_readers: StartReaders) -> bool:
        """False if it read only the recent days, and they show that all days must be read."""
        self._count_rows(0)
        with self._engine.begin() as connection:
            drop_staged(connection, self._run_id)
        with open_reader(
            self._engine, self._settings.sources, self._settings.ledger, progress=self._progress
        ) as reader:
            instructions = self._share_out(reader, full)
            start_readers(instructions.shares - 1)
            self._read_what_is_left(reader, instructions)
        findings = self._add_up(instructions)
        if findings:
            finish_staging(self._transaction, self._run_id, findings, self._settings.run.batch_size)
            if self._settings.run.reread_days is not None:
                sums = {"run_id": self._run_id, "line_sums": json.dumps(self._survey.line_sums())}
                self._transaction.execute(query("staging.keep_line_sums"), sums)
        return findings is not None

    def _count_rows(self, rows: int) -> None:
        self._rows += rows
        self._progress(READING, self._rows, None)

    def _share_out(self, reader: Reader, full: bool) -> Instructions:
        settings, readers = self._settings, reader_count(self._settings.run)
        with self._engine.begin() as connection, closing(reader.everything_but_lines()) as inputs:
            connection.execute(query("staging.wait_for_source"))
            for name, rows, _ in take_in(inputs, self._survey, settings.ledger):
                stage_piece(connection, self._run_id, name, rows)
            snapshot, this_fingerprint = reader.share_snapshot() if readers > 1 else None, fingerprint(reader, settings)
            kept = find_kept_copy(connection, settings, self._as_of, this_fingerprint)
            instructions = Instructions(
                sources=settings.sources.model_copy(update={"database_url": None}),
                has_own_database=bool(settings.sources.database_url),
                ledger=settings.ledger,
                as_of=self._as_of,
                snapshot=snapshot,
                shares=readers if snapshot else 1,
                kept=kept,
                reads_everything=full or kept is None or kept.is_due,
            )
            read = {
                "run_id": self._run_id,
                "leader": self._transaction.scalar(query("staging.transaction")),
                "instructions": instructions.model_dump_json(),
                "read_from": instructions.read_from,
                "read_all_on": kept.read_all_on if kept and instructions.read_from else None,
                "fingerprint": this_fingerprint,
                "shares": instructions.shares,
            }
            connection.execute(query("staging.share_out"), read)
        return instructions

    def _read_what_is_left(self, reader: Reader, instructions: Instructions) -> None:
        waits = pauses()
        while self._transaction.scalar(query("staging.has_unread_shares"), {"run_id": self._run_id}):
            with self._engine.begin() as connection:
                if (share := claim_share(connection, self._run_id)) is not None:
                    read_share(connection, reader, self._run_id, instructions, share, self._count_rows)
                    continue
            time.sleep(next(waits))

    def _add_up(self, instructions: Instructions) -> Findings | None:
        for number in range(instructions.shares):
            stored = self._transaction.scalar(query("staging.share_survey"), {"run_id": self._run_id, "number": number})
            if stored is None:
                raise BusyError(f"The working data of run {self._run_id} was removed while it read the inputs.")
            self._survey.add_json(json.loads(stored))
        kept, read_from = instructions.kept, instructions.read_from
        if kept and not self._transaction.scalar(query("staging.is_complete"), {"run_id": kept.run_id}):
            raise BusyError(f"Another run has replaced the copy of run {kept.run_id} while it was being read.")
        before = StagedSource(self._transaction, kept.run_id, self._settings.ledger) if kept and read_from else None
        if before and read_from:
            self._survey.report_again(set_aside_before(before.issues, read_from))
        if kept and read_from:
            sums = self._transaction.execute(query("staging.line_sums"), {"run_id": kept.run_id}).scalar_one()
            self._survey.add_line_sums(json.loads(sums), before=day_number(read_from))
        findings = self._survey.findings()
        findings.require_sales()
        if before and read_from and (stores := stores_with_a_gap(before.calendar, findings.calendar, read_from)):
            logger.warning("Sales have begun or resumed in %s, so all days are read.", counted(len(stores), "store"))
            return None
        if changed := self._survey.reported(CHANGED):
            logger.warning(
                "Older rows have changed since they were last read, in %s: see the data issues of the kind %s.",
                counted(changed, "case"),
                CHANGED,
            )
        return findings
