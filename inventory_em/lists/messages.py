"""After a run is published, sends each store its list. Nothing that goes wrong here fails the run."""

import logging
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from functools import partial
from typing import TYPE_CHECKING, Any
from urllib.parse import urlencode

from pydantic import SecretStr
from sqlalchemy import Connection, Engine, Row

from inventory_em.database.failures import DATABASE_ERRORS, describe
from inventory_em.database.queries import query
from inventory_em.errors import InventoryError
from inventory_em.language import _, isolated, ngettext, speaking
from inventory_em.language.formats import spelled_day
from inventory_em.ledger.verdict import Verdict
from inventory_em.lists.reasons import reason_of
from inventory_em.lists.sheets import count_sheet, open_lines
from inventory_em.lists.stores import current_stores
from inventory_em.lists.verdicts import Verdicts
from inventory_em.run.register import Run, get_run
from inventory_em.settings import Settings

if TYPE_CHECKING:
    from inventory_em.lists.sending import Message

logger = logging.getLogger(__name__)

SENDING_THREADS = 4
LINES_SHOWN = 100


def send_lists(engine: Engine, settings: Settings, run: Run) -> Run:
    """Returns the run with its messages counted. Safe to repeat: each is on record before it is sent."""
    named = settings.messages.stores
    if not run.is_current or not (named or settings.messages.other_stores):
        return run
    try:
        with engine.connect() as connection:
            stores = current_stores(connection)
        for unknown in sorted(named.keys() - {*stores, *map(str.lower, stores)}):
            logger.warning("[messages.stores] names %r, which is no store of this run.", unknown)
        with ThreadPoolExecutor(SENDING_THREADS) as threads:
            list(threads.map(partial(_send_list, engine, settings, run), stores))
        with engine.begin() as connection:
            connection.execute(query("messages.add_up"), {"run_id": run.run_id})
            return get_run(connection, run.run_id)
    except (InventoryError, *DATABASE_ERRORS) as error:
        logger.warning("The lists are published, but may not all have been sent. %s", describe(error))
        return run


def _send_list(engine: Engine, settings: Settings, run: Run, store_id: str) -> None:
    if store_id in run.held_stores or not (addresses := settings.messages.addresses_of(store_id)):
        return
    this_list = {"run_id": run.run_id, "as_of": run.as_of, "store_id": store_id}
    with engine.connect() as connection:
        lines = open_lines(connection, store_id)
        # A store with broken records is told even without a list, since it would take silence for good news.
        if not (lines or Verdicts(connection, [store_id]).of().is_serious):
            return
    for recipient, address in enumerate(addresses, 1):
        _send_once(engine, settings, {**this_list, "recipient": recipient}, lines, address)


def _send_once(
    engine: Engine, settings: Settings, key: dict[str, Any], lines: Sequence[Row[Any]], address: SecretStr
) -> None:
    from inventory_em.lists.sending import NotSentError, send, service_of  # Apprise is slow to import.

    claim = {**key, "service": service_of(address), "product_ids": [line.product_id for line in lines]}
    with engine.begin() as connection:
        if not connection.scalar(query("messages.claim"), claim):
            return
    error = None
    try:
        with engine.connect() as connection, speaking(settings.web.language):
            message = _message(connection, settings, key["store_id"], key["as_of"], lines)
        send(message, address, key["store_id"])
    except Exception as fault:  # A library's own message could quote the address, which is secret.
        error = str(fault) if isinstance(fault, NotSentError) else f"It failed with {type(fault).__name__}."
        logger.warning("The list of %s was not sent to its address %d. %s", key["store_id"], key["recipient"], error)
    with engine.begin() as connection:
        connection.execute(query("messages.record"), {**key, "error": error})


def _message(
    connection: Connection, settings: Settings, store_id: str, as_of: date, lines: Sequence[Row[Any]]
) -> "Message":
    from inventory_em.lists.sending import Message

    hide_book, verdict = settings.messages.hide_book, Verdicts(connection, [store_id]).of()
    text = [_warning(verdict)] if verdict.is_serious else []
    if lines:
        day = spelled_day(as_of, "yMd")
        text.append(_("Please count these items, back room included. The list is as of %(day)s.", day=day))
    if settings.web.url:
        view = {"id": store_id, **({"hide_book": "true"} if hide_book else {})}
        text.append(_("Enter the counts at %(address)s", address=f"{settings.web.url}/store?{urlencode(view)}"))
    text += ["", *(_line(line, hide_book) for line in lines[:LINES_SHOWN])]
    if unshown := len(lines[LINES_SHOWN:]):
        text.append(ngettext("The list has %(num)s more item.", "The list has %(num)s more items.", unshown))
    task = ngettext("%(num)s item to count", "%(num)s items to count", len(lines))
    title = _one_line(f"{isolated(store_id)}: {task}")
    if verdict.is_serious:
        title += f". {verdict.headline}"
    return Message(title, "\n".join(text), count_sheet(connection, store_id, "xlsx", settings.ledger, hide_book))


def _warning(verdict: Verdict) -> str:
    advice = _("The list may miss empty shelves, so please tell whoever looks after the data.")
    return _one_line(f"{verdict} {advice}")


def _line(line: Row[Any], hide_book: bool) -> str:
    place = f"{isolated(line.aisle or line.category)}: " if line.aisle or line.category else ""
    item = f"{isolated(line.name)} ({isolated(line.product_id)})" if line.name else isolated(line.product_id)
    return _one_line(f"- {place}{item}" + ("" if hide_book else f". {reason_of(line)}"))


def _one_line(text: str) -> str:
    return " ".join(text.split())
