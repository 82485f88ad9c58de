"""Brings our schema up to date from the numbered files in `sql/migrations/`."""

from importlib.resources import files
from importlib.resources.abc import Traversable

from sqlalchemy import Connection, Engine

from inventory_em.database.publications import warn_of_publications
from inventory_em.database.queries import query
from inventory_em.errors import InventoryError


def migrate(engine: Engine, *, warn: bool = True) -> None:
    """Apply the missing migrations, all or none. An up-to-date schema is only read.

    Before it creates anything it warns of publications, unless the caller has done so.
    """
    with engine.begin() as connection:
        if not _pending(connection):
            return
        if warn:
            warn_of_publications(connection)
        connection.execute(query("migrations.lock"))
        state = connection.execute(query("migrations.state")).one()
        if not state.has_schema:
            connection.execute(query("migrations.create_schema"))
        if not state.has_table:
            connection.execute(query("migrations.create_table"))
        for version, file in _pending(connection):
            connection.exec_driver_sql(file.read_text(encoding="utf-8"), execution_options={"no_parameters": True})
            connection.execute(query("migrations.record"), {"version": version, "name": file.name})


def has_our_tables(connection: Connection) -> bool:
    return connection.execute(query("migrations.state")).one().has_table


def _pending(connection: Connection) -> list[tuple[int, Traversable]]:
    folder = files("inventory_em.sql") / "migrations"
    known = {int(file.name.partition("_")[0]): file for file in folder.iterdir() if file.name.endswith(".sql")}
    applied = set(connection.scalars(query("migrations.applied"))) if has_our_tables(connection) else set()
    if applied - known.keys():
        raise InventoryError(
            f"The warehouse was migrated by a newer inventory-em (its schema is at version {max(applied)}, and "
            f"this one knows up to {max(known)}). Upgrade inventory-em here; nothing was changed."
        )
    return [(version, known[version]) for version in sorted(known.keys() - applied)]
