"""Sends one message through Apprise. An address may hold a secret anywhere, so no part of it is ever repeated."""

import logging
import os
import re
import tempfile
from contextvars import ContextVar
from http.client import responses
from pathlib import Path
from typing import NamedTuple

from apprise import Apprise, AppriseAsset, AppriseResult, AppriseResultStatus, NotifyBase, NotifyFormat, OverflowMode
from pydantic import SecretStr

from inventory_em.errors import InventoryError

logger = logging.getLogger(__name__)

SECONDS_FOR_A_PART = 60
"""A list that is too long for a service goes in several parts, and Apprise pauses between them."""

_LIBRARY_LOGGERS = ("apprise", "urllib3", "requests_oauthlib", "oauthlib")
_captured_log: ContextVar[list[str] | None] = ContextVar("captured_log", default=None)


class Message(NamedTuple):
    title: str
    body: str
    sheet: bytes
    """A workbook, for the services that take attachments."""


class NotSentError(InventoryError):
    """Its text may be logged and stored."""


def service_of(address: SecretStr) -> str:
    """
    >>> service_of(SecretStr("mailtos://ann:secret@example.com")), service_of(SecretStr("secret"))
    ('mailtos', 'unknown')
    """
    found = re.match(r"([a-z][a-z0-9]{1,19})://", os.path.expandvars(address.get_secret_value()))
    return found[1] if found else "unknown"


def send(message: Message, address: SecretStr, store_id: str) -> None:
    url = _filled_in(address.get_secret_value(), store_id)
    _filter_library_logs()
    said: list[str] = []
    token = _captured_log.set(said)
    try:
        asset = AppriseAsset(app_id="inventory-em", app_desc="inventory-em", service_timeout=0)
        if (service := Apprise.instantiate(url, asset)) is None:
            raise NotSentError("Apprise cannot read the address.")
        _filter_library_logs()  # The service has brought further libraries.
        if "overflow=" not in url.lower():
            service.overflow_mode = OverflowMode.SPLIT
        result = _notify(service, message, with_sheet=service.attachment_support)
        # Some services take only pictures, and a bot may lack the right to upload. The list must still arrive.
        may_be_the_sheet = service.attachment_support and not service_of(address).startswith("mailto")
        if may_be_the_sheet and result.status == AppriseResultStatus.FAILURE and not _is_out_of_reach(" ".join(said)):
            said.clear()
            if result := _notify(service, message, with_sheet=False):
                logger.warning("The list of %s was sent without its sheet, which the service did not take.", store_id)
        if not result:
            raise NotSentError(_why_not(" ".join(said)))
    finally:
        _captured_log.reset(token)


def _notify(service: NotifyBase, message: Message, with_sheet: bool) -> AppriseResult:
    parts = 1 + len(message.body) // service.body_maxlen
    with tempfile.TemporaryDirectory() as folder:
        sheet = Path(folder, "count-sheet.xlsx")  # Several services, such as Mailgun and Matrix, can send only a file.
        sheet.write_bytes(message.sheet)
        return Apprise(service, service.asset).notify(
            message.body,
            message.title,
            body_format=NotifyFormat.TEXT,
            attach=str(sheet) if with_sheet else None,
            timeout=parts * SECONDS_FOR_A_PART,
        )


def _filled_in(url: str, store_id: str) -> str:
    def variable(found: re.Match[str]) -> str:
        if not (value := os.environ.get(found[1])):
            raise NotSentError(f"The address needs the variable {found[1]}, which is not set.")
        return value

    url = re.sub(r"\$\{(\w+)\}", variable, url)
    # Apprise would read "Old Town@example.com" as Town@example.com, who is somebody else.
    if "{store_id}" in url and not re.fullmatch(r"\w[\w.-]*", store_id, re.ASCII):
        raise NotSentError("The store's id cannot be part of an address. Give it its own under [messages.stores].")
    return url.replace("{store_id}", store_id)


def _filter_library_logs() -> None:
    for name in list(logging.root.manager.loggerDict):
        if name.partition(".")[0] in _LIBRARY_LOGGERS:
            logging.getLogger(name).addFilter(_capture)


def _capture(record: logging.LogRecord) -> bool:
    """These libraries log paths and hosts, and a webhook's path is its secret."""
    if (said := _captured_log.get()) is not None and record.levelno >= logging.WARNING:
        said.append(record.getMessage())
    return said is None


def _is_out_of_reach(said: str) -> bool:
    return "connection error" in said.lower()


def _why_not(said: str) -> str:
    if found := re.search(r"error=([1-5]\d\d)\b", said):
        return f"The service answered {found[1]} {responses.get(int(found[1]), '')}".strip() + "."
    if _is_out_of_reach(said):
        return "The server could not be reached, did not answer, or refused the sign-in."
    return "The service did not take the message. `apprise -vv -b test ADDRESS` shows why."
