"""`inventory-em init`."""

import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from pydantic import ValidationError
from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from inventory_em.database.engine import engine_for
from inventory_em.database.other_databases import is_postgres, read_transaction, reason_of
from inventory_em.errors import InputError, InventoryError
from inventory_em.inputs.lines import place_key
from inventory_em.recipes.proposing import Proposal, propose
from inventory_em.recipes.systems import System, recognise, suspect_locations
from inventory_em.recipes.writing import settings_text
from inventory_em.settings.ledger import LedgerSettings
from inventory_em.settings.loader import load_settings, settings_file

NAME_THE_DATABASE = "Name the database of the inputs in INVENTORY_EM_SOURCES__DATABASE_URL"


def init(
    *,
    system: System | None = None,
    time_zone: str | None = None,
    unsellable_place: list[str] | None = None,
    force: bool = False,
) -> None:
    """Write a commented inventory-em.toml, with a mapping of the tables that it can see.

    It looks into the database that INVENTORY_EM_SOURCES__DATABASE_URL names, or else into the warehouse, and changes
    neither. The mapping is a proposal until `check` has proven it.

    Parameters
    ----------
    system
        Write the whole mapping for this system. By default, it is recognised by its tables.
    time_zone
        Where the stores are, such as Europe/Madrid. Odoo needs it.
    unsellable_place
        A location whose units cannot be sold, such as Damaged. Repeat it for each.
    force
        Replace the file if it exists.
    """
    path = settings_file()
    if path.exists() and not force:
        raise InputError(f"{path} exists already. Move it away, or replace it with --force.")
    settings = load_settings(may_lack_file=True)
    time_zone = _checked_zone(time_zone) or settings.ledger.time_zone
    unsellable = unsellable_place or settings.ledger.unsellable_places or []

    proposals: dict[str, list[Proposal]] = {}
    notes: list[str] = []
    if url := settings.sources.database_url or settings.database_url:
        try:
            with _connected(url.get_secret_value()) as connection:
                found = recognise(connection)
                system = system or found
                if system:
                    notes += _notes_on_system(connection, system, found, unsellable)
                else:
                    proposals = propose(connection)
        except (InventoryError, DBAPIError) as error:
            if not system:
                raise InputError(f"The tables cannot be listed. {reason_of(error)}") from None
            notes.append(f"The tables could not be seen. {reason_of(error)}")
    else:
        notes.append(NAME_THE_DATABASE + ("." if system else ", and `init --force` proposes a mapping."))
    if system == "odoo" and not time_zone:
        time_zone = "UTC"
        notes.append("The stores are taken to be in UTC. If they are not, change time_zone in the file.")

    content = settings_text(system, proposals, time_zone, unsellable)
    with path.open("w" if force else "x", encoding="utf-8") as file:
        file.write(content)
    print(*_outcome(str(path), system, proposals), sep="\n")
    for note in notes:
        print(f"Note: {note}", file=sys.stderr)


def _checked_zone(name: str | None) -> str | None:
    try:
        return LedgerSettings(time_zone=name).time_zone
    except ValidationError as error:
        raise InputError(f"--time-zone: {error.errors()[0]['msg'].removeprefix('Value error, ')}.") from None


@contextmanager
def _connected(url: str) -> Iterator[Connection]:
    if not is_postgres(url):
        with read_transaction(url) as connection:
            yield connection
        return
    engine = engine_for(url)
    try:
        with engine.connect() as connection:
            yield connection
    finally:
        engine.dispose()


def _notes_on_system(connection: Connection, system: System, found: System | None, stated: list[str]) -> Iterator[str]:
    if found != system:
        yield f"The database does not have {system.title()}'s stock tables. {NAME_THE_DATABASE}."
        return
    known = set(map(place_key, stated))
    for name in suspect_locations(connection, system):
        if place_key(name) not in known:
            cure = f"--force --unsellable-place {shlex.quote(name)}"
            yield f"What lies in {name!r} counts as stock. If it cannot be sold, repeat this command with {cure}"


def _outcome(path: str, system: System | None, proposals: dict[str, list[Proposal]]) -> Iterator[str]:
    if system:
        yield f"Wrote {path}, with the mapping for {system.title()}."
    elif proposals:
        yield f"Wrote {path}, with a mapping that is guessed from names:"
        yield from (f"  {name:<15} {own[0].table!r}" for name, own in sorted(proposals.items()))
    else:
        yield f"Wrote {path}. No table was recognised, so fill in its sections, or load files."
    yield "Next: inventory-em check"
