"""What a database error means: whether to try again, and what to tell the user."""

import psycopg2
from sqlalchemy.exc import DBAPIError

from inventory_em.errors import InventoryError

DATABASE_ERRORS = (DBAPIError, psycopg2.Error)
"""COPY goes through the driver's own cursor, whose errors SQLAlchemy does not wrap."""

# Connection lost, deadlock or serialisation failure, too many connections, server shutting down or starting.
_PASSING_CODES = ("08", "40", "53300", "57P01", "57P02", "57P03", "57P05")
_REFUSALS = ("authentication failed", "does not exist", "no pg_hba.conf entry", "no password supplied")


class UnreachableError(InventoryError):
    """No connection could be made."""


def is_transient(error: BaseException | None) -> bool:
    """Whether the error, or one that caused it, may be gone on a second try."""
    if error is None:
        return False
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
        return f"Database error: {summary}"
    return f"{type(error).__name__}: {summary}".removesuffix(": ")
