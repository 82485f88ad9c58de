"""Sources that are not Postgres: connecting through SQLAlchemy, and reading as consistently as each one allows."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, NullPool, Result, Select, create_engine, make_url
from sqlalchemy.exc import ArgumentError, DBAPIError, NoSuchModuleError

from inventory_em.database.engine import POSTGRES_NAMES, parse_url
from inventory_em.database.failures import UnreachableError
from inventory_em.errors import InputError

# The packages that bring a dialect, by the start of the URL.
_DIALECTS = {
    "bigquery": "sqlalchemy-bigquery",
    "clickhouse": "clickhouse-sqlalchemy",
    "cockroachdb": "sqlalchemy-cockroachdb",
    "databricks": "databricks-sqlalchemy",
    "db2": "ibm-db-sa",
    "duckdb": "duckdb-sqlalchemy",
    "firebird": "sqlalchemy-firebird",
    "hana": "sqlalchemy-hana",
    "redshift": "sqlalchemy-redshift",
    "snowflake": "snowflake-sqlalchemy",
    "trino": "trino",
}
# The drivers whose package is not called as their module is.
_DRIVERS = {"MySQLdb": "mysqlclient", "mysql": "mysql-connector-python"}
_NOT_A_PATH = (":memory:", "file:", "md:")
"""How the name of a database of SQLite or DuckDB begins if it is not a file's path."""

_MYSQL_BEGIN = (
    # The server would hang up after a minute in which we took no rows, and wait for a lock for a day or more.
    "SET SESSION net_write_timeout = 3600, lock_wait_timeout = 1",
    "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ",
    # The snapshot is taken when the first row is read. By then, asking for their columns has locked all the tables.
    "START TRANSACTION READ ONLY",
)
# Python's sqlite3 begins no transaction for a SELECT. DuckDB's dialect does, and that is a snapshot.
_BEGIN = {"mariadb": _MYSQL_BEGIN, "mysql": _MYSQL_BEGIN, "sqlite": ("BEGIN",)}

# SQLite's words, DuckDB's, and those of MariaDB and MySQL.
_LOCKED = ("database is locked", "Could not set lock on file", "Lock wait timeout", "Deadlock found")


def parse_source_url(text: str) -> URL:
    """The URL of any database. No message quotes it, since in a malformed one the password could be anywhere."""
    if is_postgres(text):
        return parse_url(text)
    advice = "Write it as in mysql+pymysql://user:password@host/database, with @ in a password as %40 and / as %2F."
    try:
        url = make_url(text.strip())
    except (ArgumentError, ValueError):
        raise InputError(f"The source's database URL cannot be read. {advice}") from None
    if url.host and "@" in f"{url.host}{url.database}":
        raise InputError(f"The source's database URL has an @ too many. {advice}")
    return url


def is_postgres(url: str) -> bool:
    return url.strip().partition(":")[0].partition("+")[0] in POSTGRES_NAMES


@contextmanager
def read_transaction(url: str) -> Iterator[Connection]:
    """A connection to a source that is not Postgres, in a transaction that is never committed."""
    engine = _engine(parse_source_url(url))
    try:
        connection = engine.connect()
    except Exception as error:  # Drivers raise anything here, such as TypeError for an unknown option.
        if is_locked(error):
            raise
        place = engine.url.host or engine.url.database
        failure = UnreachableError if engine.url.host and isinstance(error, DBAPIError) else InputError
        raise failure(f"Cannot connect to the source database at {place}: {reason_of(error)}") from None
    with connection:
        for statement in _BEGIN.get(engine.dialect.name, ()):
            connection.exec_driver_sql(statement)
        yield connection


@contextmanager
def streaming(connection: Connection, statement: Select) -> Iterator[Result]:
    """The rows as they come, where the driver can do that. After an error the connection is closed."""
    result = connection.execute(statement.execution_options(stream_results=True))
    try:
        yield result
    except BaseException:
        # MySQL's protocol has no way to end a result early, so anything gentler would read all the remaining rows.
        connection.invalidate()
        if connection.dialect.driver == "pymysql":
            _hide_pymysqls_finalisers()
        raise


@cache
def _hide_pymysqls_finalisers() -> None:
    """They try to read the rest of a result from the closed connection, and Python would print how that failed."""
    report = sys.unraisablehook

    def report_others(failure: "sys.UnraisableHookArgs") -> None:
        module = failure.exc_traceback.tb_frame.f_globals.get("__name__", "") if failure.exc_traceback else ""
        if not module.startswith("pymysql."):
            report(failure)

    sys.unraisablehook = report_others


def is_locked(error: Exception) -> bool:
    """Whether another session has locked what we wanted to read."""
    return any(words in reason_of(error) for words in _LOCKED)


def reason_of(error: Exception) -> str:
    """The driver's own words in one line, without the code that some put in front."""
    cause = getattr(error, "orig", None) or error
    words = [part for part in cause.args if isinstance(part, str) and part.strip()]
    return (words[-1] if words else str(cause).strip() or repr(cause)).strip().splitlines()[0]


def _engine(url: URL) -> Engine:
    backend, options = url.get_backend_name(), dict[str, Any]()
    if backend in ("sqlite", "duckdb") and url.database and not url.database.startswith(_NOT_A_PATH):
        if not (file := Path(url.database).absolute()).is_file():  # Connecting would create it.
            raise InputError(f"The source database {file} does not exist. An absolute path follows {backend}:////.")
        options = {"read_only": True} if backend == "duckdb" else {}
    try:
        if url.get_dialect().is_async:
            raise InputError(f"The source's URL names {url.drivername}, which is for asyncio. Name another driver.")
        return create_engine(url, poolclass=NullPool, connect_args=options)
    except NoSuchModuleError:
        cure = "Check the URL's spelling, or install the package that has its dialect."
        if backend in _DIALECTS:
            cure = f"Install it with: pip install {_DIALECTS[backend]}"
        raise InputError(f"SQLAlchemy has no dialect for the source's {url.drivername}://. {cure}") from None
    except ModuleNotFoundError as error:
        module = (error.name or "").partition(".")[0]
        cure = f"Install it with: pip install {_DRIVERS.get(module, module)}"
        raise InputError(f"The source's {url.drivername}:// needs a driver. {cure}") from None
    except (ImportError, ArgumentError, ValueError) as error:  # A library of the system is missing, or an option wrong.
        reason = str(error).splitlines()[0].replace(str(url), "the URL")
        raise InputError(f"The source's {url.drivername}:// cannot be used: {reason}") from None
