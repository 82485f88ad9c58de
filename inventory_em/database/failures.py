"""What a database error means: whether to try again, and what to tell the user."""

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
    ("53100", ""): "The server's disk is full. Lower values of run.daily_days and run.retention_days store less.",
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


def is_transient(error: BaseException | None) -> bool:
    """Whether the error, or one that caused it, may be gone on a second try."""
    if error is None:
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
        cure = next(
            (cure for (code, word), cure in _CURES.items() if code == error.pgcode and word in str(error)), None
        )
        return f"Database error: {summary.rstrip('.')}. {cure}" if cure else f"Database error: {summary}"
    return f"{type(error).__name__}: {summary}".removesuffix(": ")
