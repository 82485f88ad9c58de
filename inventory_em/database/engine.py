"""Connections to the warehouse: the configured Postgres or, without one, the embedded server."""

import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import zip_longest
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

import psycopg2
from sqlalchemy import URL, Dialect, Engine, create_engine, event, make_url
from sqlalchemy.dialects.postgresql.psycopg2 import PGDialect_psycopg2
from sqlalchemy.exc import ArgumentError

from inventory_em.database.failures import DATABASE_ERRORS, ExplainingCursor, UnreachableError
from inventory_em.database.migrations import migrate
from inventory_em.errors import InputError
from inventory_em.settings import Settings

if TYPE_CHECKING:
    from inventory_em.database.embedded import EmbeddedServer

# Keepalives turn a vanished server into an error within two minutes, where the kernel would wait for hours.
CONNECTION_DEFAULTS = {
    "application_name": "inventory-em",
    "client_encoding": "utf8",
    "connect_timeout": "10",
    "keepalives_idle": "60",
    "keepalives_interval": "10",
    "keepalives_count": "6",
}

POSTGRES_NAMES = ("postgres", "postgresql")

_SEVERAL_HOSTS = re.compile(r"[\w+]+://(?:[^@]*@)?(?P<hosts>[^@/?]*,[^@/?]*)(?:[/?][^@]*)?$")


@contextmanager
def open_warehouse(settings: Settings, *, migrated: bool = True) -> Iterator[Engine]:
    """An engine on the warehouse, with our schema up to date.

    With `migrated=False` nothing connects yet, for callers that must start while the database is down.
    """
    with ExitStack() as stack:
        if settings.database_url:
            engine = engine_for(settings.database_url.get_secret_value())
        else:
            if sys.platform == "win32":
                raise InputError(
                    "The embedded database needs Linux or macOS. Set INVENTORY_EM_DATABASE_URL to a Postgres server, "
                    "or use WSL."
                )
            from inventory_em.database.embedded import EmbeddedServer  # Needs POSIX, which a URL does not.

            engine = _engine(make_url("postgresql+psycopg2://"), stack.enter_context(EmbeddedServer(settings.home)))
        stack.callback(engine.dispose)
        try:
            if migrated:
                migrate(engine)
            yield engine
        except (UnreachableError, *DATABASE_ERRORS):
            require_room(engine)  # A server that cannot write its WAL may hang up without saying why.
            raise


def embedded_server(engine: Engine) -> "EmbeddedServer | None":
    """None if the engine is on a server of the user's."""
    return engine.get_execution_options().get("embedded_server")


def require_room(engine: Engine) -> None:
    """Raises InventoryError if the engine is the embedded server's, and its disk is full."""
    if server := embedded_server(engine):
        server.require_room()


def blame_a_full_disk(engine: Engine) -> None:
    """After a crash: raises InventoryError if it was the embedded server's, and its disk was full."""
    if server := embedded_server(engine):
        server.blame_a_full_disk()


def engine_for(url: str) -> Engine:
    """An engine on any Postgres, for the caller to dispose of. Connecting may raise `UnreachableError`."""
    return _engine(parse_url(url))


def parse_url(text: str) -> URL:
    # No message here quotes the URL: in a malformed one, the password could be anywhere.
    advice = "Write it as postgresql://user:password@host:5432/database, with @ in a password as %40 and / as %2F."
    try:
        url = _with_a_port_for_each_host(_with_hosts_as_options(text.strip()))
    except (ArgumentError, ValueError):
        raise InputError(f"The database URL cannot be read. {advice}") from None
    if url.get_backend_name() not in POSTGRES_NAMES:
        raise InputError(
            f"The database URL does not name a Postgres database. {advice} "
            "Inputs may come from any other database, which INVENTORY_EM_SOURCES__DATABASE_URL names."
        )
    if "@" in f"{url.host}{url.database}{''.join(url.query)}":
        raise InputError(f"The database URL has an @ too many. {advice}")
    return url.set(drivername="postgresql+psycopg2")


def _with_hosts_as_options(text: str) -> URL:
    """libpq tries several hosts in turn, as in postgresql://a:5432,b:5433/shop. SQLAlchemy takes them as options."""
    found = _SEVERAL_HOSTS.match(text)
    if not found:
        return make_url(text)
    hosts, ports = [], []
    for address in found["hosts"].split(","):
        if not (parts := re.fullmatch(r"(?:\[(.+)\]|([^:]+))(?::(\d+))?", address)):
            raise ValueError
        hosts.append(unquote(parts[1] or parts[2]))
        ports.append(parts[3] or "5432")
    url = make_url(text[: found.start("hosts")] + text[found.end("hosts") :])
    return url.update_query_dict({"host": ",".join(hosts), "port": ",".join(ports)})


def _with_a_port_for_each_host(url: URL) -> URL:
    """libpq takes one port for all the hosts of ?host=a,b&port=5432, where SQLAlchemy wants one for each."""
    hosts, port = url.query.get("host"), url.query.get("port")
    if isinstance(hosts, str) and isinstance(port, str) and "," not in port:
        url = url.update_query_dict({"port": ",".join(port for _ in hosts.split(","))})
    PGDialect_psycopg2().create_connect_args(url)  # Refuses ports that do not fit.
    return url


def _engine(url: URL, server: "EmbeddedServer | None" = None) -> Engine:
    # The callers' threads bound the number of connections, so the pool need not.
    # Whoever waits for a lock must then see what its holder wrote, which a stricter default of the server would hide.
    options = {"pool_pre_ping": True, "max_overflow": -1, "hide_parameters": True, "isolation_level": "READ COMMITTED"}
    # The search for hstore would be the first statement, on a cursor that does not say why a pooler refused it.
    engine = create_engine(url, use_native_hstore=False, execution_options={"embedded_server": server}, **options)

    @event.listens_for(engine, "do_connect")
    def connect(dialect: Dialect, _record: object, _arguments: object, parameters: dict[str, Any]) -> Any:
        if server:  # Asked each time, so that a server that was killed comes back.
            parameters = dict(dialect.create_connect_args(server.url())[1])
        try:
            return psycopg2.connect(cursor_factory=ExplainingCursor, **{**CONNECTION_DEFAULTS, **parameters})
        except psycopg2.Error as error:
            raise UnreachableError(_why_unreachable(parameters, error)) from None

    return engine


def _why_unreachable(parameters: dict[str, Any], error: psycopg2.Error) -> str:
    hosts, ports = (str(parameters.get(key, "")).split(",") for key in ("host", "port"))
    places = (":".join(filter(None, place)) or "localhost" for place in zip_longest(hosts, ports))
    # libpq gives a line for each address that it has tried, and indents its advice.
    lines = [line for line in str(error).strip().splitlines() if "failed: " in line] or str(error).splitlines()[:1]
    reasons = dict.fromkeys(line.split("failed: ", 1)[-1].removeprefix("FATAL:").strip() for line in lines)
    return f"Cannot connect to the database at {' or '.join(places)}: {'; '.join(reasons)}"
