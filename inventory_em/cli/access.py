"""The `access` commands."""

import sys
from pathlib import Path

from cyclopts import App

from inventory_em.database.engine import open_warehouse
from inventory_em.errors import InputError
from inventory_em.export import Format, write
from inventory_em.lists.stores import current_stores
from inventory_em.run.register import current_run
from inventory_em.settings import load_settings
from inventory_em.web.access import people
from inventory_em.web.access.people import Role

access = App(name="access", help="Give out, list and revoke the tokens that people sign in with.")


@access.command
def add(name: str, *, role: Role, store: list[str] | None = None, all_stores: bool = False) -> None:
    """Give a person, a store's phone or a job a token, and print it. It cannot be shown again.

    From the first token on, the server asks everybody to sign in.

    Parameters
    ----------
    name
        It is recorded with each count. Behind a sign-in proxy, use the name that the proxy sends.
    role
        A counter counts. A manager also sees the reports and settles corrections. An admin also sees the runs and
        gives out tokens, and has all stores.
    store
        A store that the counter or manager is for. Repeat it for each.
    all_stores
        The counter or manager is for all stores, including those that open later.
    """
    if store and all_stores:
        raise InputError("Give either --store or --all-stores.")
    if not (store or all_stores or role == "admin"):
        raise InputError(f"Say which stores this {role} is for, with --store ID or --all-stores.")
    settings = load_settings()
    with open_warehouse(settings) as engine, engine.begin() as connection:
        is_first = not people.has_given_tokens(connection)
        token = people.give_access(connection, name, role, store)
        unknown = set(store) - set(current_stores(connection)) if store and current_run(connection) else set()
    print(token, flush=True)
    print("Pass this token on now: it cannot be shown again.", file=sys.stderr)
    for store_id in sorted(unknown):
        print(f"Note: the current run has no store {store_id!r}. Check its spelling.", file=sys.stderr)
    if is_first and settings.web.secret is None:
        advice = "" if role == "admin" else " Give yourself a token too: inventory-em access add NAME --role admin"
        print(f"From now on the server asks everybody to sign in.{advice}", file=sys.stderr)


@access.command
def revoke(name: str) -> None:
    """End a token at once, with its QR codes and every browser that is signed in with it.

    Parameters
    ----------
    name
        The name that the token was given to.
    """
    with open_warehouse(load_settings()) as engine, engine.begin() as connection:
        people.revoke_access(connection, people.require_holder(connection, name))
    print(f"Revoked the token of {name}.", file=sys.stderr)


@access.default
@access.command(name="list")
def list_people(*, format: Format | None = None, output: Path | None = None) -> None:
    """Show who has a token.

    Parameters
    ----------
    format
        By default the output file's suffix decides, and otherwise it is a table.
    output
        A file to write instead of stdout.
    """
    import pandas as pd

    with open_warehouse(load_settings()) as engine, engine.begin() as connection:
        found = people.everybody(connection)
    lines = [(one.name, one.role, ", ".join(one.stores or ["all"]), one.added_at.date(), one.devices) for one in found]
    if not write(pd.DataFrame(lines, columns=["name", "role", "stores", "added", "devices"]), format, output):
        print("Nobody has a token. `inventory-em access add` gives one out.", file=sys.stderr)
