"""What a database error means: whether to try again, and what to tell the user."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import psycopg2
from sqlalchemy.exc import DBAPIError

from inventory_em.errors import InventoryError

DATABASE_ERRORS = (DBAPIError, psycopg2.Error)
"""COPY goes through the driver's own cursor, whose errors SQLAlchemy does not wrap."""

# Connection lost, deadlock or serialisation failure, too many connections, lock refused, server stopping or starting.
_PASSING_CODES = ("08", "40", "53300", "55P03", "57P01", "57P02", "57P03", "57P05")
_REFUSALS = (
    *("authentication failed", "does not exist", "no pg_hba.conf entry", "no password supplied"),
    *("Access denied", "Unknown database"),  # MariaDB and MySQL
)
_STANDBY_CONFLICT, _NO_TRANSACTIONS = "conflict with recovery", "statement pooling mode"
_ANY_CODE = "*"

# By the error's code and some words of its text. A session that the server ends may leave no code.
_CURES = {
    ("57014", "statement timeout"): (
        "Reading or writing a large table takes longer than the role's statement_timeout allows. "
        "Have it lifted, as in: ALTER ROLE name SET statement_timeout = 0."
    ),
    ("55P03", "lock timeout"): "Another session is using the table.",
    ("53200", "max_locks_per_transaction"): (
        "The server's table of locks is full, since a query locks every partition that it may read. Have "
        "max_locks_per_transaction raised, which takes a restart; or map a query over fewer partitions, and lower "
        "run.retention_days."
    ),
    ("53400", ""): "Have the role's temp_file_limit raised.",
    **dict.fromkeys(
        [("53100", ""), (None, "No space left on device")],
        "The server's disk is full. The last published results are kept, so make room and try again. Lower values of "
        "run.daily_days and run.retention_days store less.",
    ),
    (_ANY_CODE, _STANDBY_CONFLICT): (
        "The source is a standby, which ends a long read to keep up with its primary. On the standby, have "
        "max_standby_streaming_delay raised above the time that the reading takes. If only VACUUM is in the way, "
        "hot_standby_feedback = on is enough."
    ),
    (_ANY_CODE, "query_wait_timeout"): (
        "The pooler had no connection to spare. Have its pool size raised, or lower run.readers and run.threads."
    ),
    (_ANY_CODE, _NO_TRANSACTIONS): "Have the pooler's pool_mode set to transaction or session.",
    ("25006", ""): (
        "Results cannot be written to a standby or by a read-only role. Name the primary, or with several hosts add "
        "?target_session_attrs=read-write to the URL. To read from a standby, set sources.database_url."
    ),
    **dict.fromkeys(
        [("25P03", ""), ("25P04", ""), (None, "closed the connection")],
        "If this always happens at the same point, have the role's transaction_timeout and "
        "idle_in_transaction_session_timeout lifted.",
    ),
}


class UnreachableError(InventoryError):
    """No connection could be made."""


class BusyError(InventoryError):
    """We gave way to another session, which will finish."""


class LockedError(BusyError):
    """Its argument is the name of an input."""

    def __str__(self) -> str:
        return f"Another session has locked the input {self.args[0]}, or is waiting to."


class ExplainingCursor(psycopg2.extensions.cursor):
    """A server or pooler that hangs up says why first. psycopg2 leaves that out of its error, but libpq has it."""

    def execute(self, *arguments: Any, **keywords: Any) -> None:
        with self._with_the_reason():
            super().execute(*arguments, **keywords)

    def copy_expert(self, *arguments: Any, **keywords: Any) -> None:
        with self._with_the_reason():
            super().copy_expert(*arguments, **keywords)

    @contextmanager
    def _with_the_reason(self) -> Iterator[None]:
        try:
            yield
        except psycopg2.DatabaseError as error:
            if self.connection.closed and (whole := self.connection.info.error_message):
                error.args = (re.sub(r"^(FATAL|PANIC): +", "", whole),)
            raise


def is_transient(error: BaseException | None) -> bool:
    """Whether the error, or one that caused it, may be gone on a second try."""
    if error is None or _NO_TRANSACTIONS in str(error):
        return False
    if isinstance(error, BusyError):
        return True
    if isinstance(error, UnreachableError):
        return not any(refusal in str(error) for refusal in _REFUSALS)
    if isinstance(error, DBAPIError):
        return error.connection_invalidated or is_transient(error.orig)
    if isinstance(error, psycopg2.Error):
        if error.pgcode:
            return error.pgcode.startswith(_PASSING_CODES)
        return type(error) in (psycopg2.OperationalError, psycopg2.InterfaceError, psycopg2.DatabaseError)
    return is_transient(error.__cause__)


def is_standby_conflict(error: BaseException) -> bool:
    return isinstance(error, DATABASE_ERRORS) and _STANDBY_CONFLICT in str(error)


def describe(error: BaseException) -> str:
    """One line about any error, without SQL, parameters or passwords."""
    if isinstance(error, InventoryError):
        return str(error)
    if isinstance(error, DBAPIError) and error.orig:
        error = error.orig
    summary = next(iter(str(error).strip().splitlines()), "")
    if isinstance(error, psycopg2.errors.InsufficientPrivilege):
        return f"The database refused: {summary}. The role needs SELECT on the source and to own schema inventory_em."
    if isinstance(error, psycopg2.Error):
        codes = (error.pgcode, _ANY_CODE)
        cure = next((cure for (code, words), cure in _CURES.items() if code in codes and words in str(error)), None)
        return f"Database error: {summary.rstrip('.')}. {cure}" if cure else f"Database error: {summary}"
    return f"{type(error).__name__}: {summary}".removesuffix(": ")
