"""Fills the templates. Every value is escaped, and ids travel in the query string, where any character is safe."""

import hashlib
from datetime import datetime
from functools import cache
from pathlib import Path
from urllib.parse import quote, urlencode
from zoneinfo import ZoneInfo

from fastapi import Request
from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader, StrictUndefined

from inventory_em.phrases import counted
from inventory_em.settings import Settings
from inventory_em.web import wording


def render(request: Request, template: str, status: int = 200, /, **values: object) -> HTMLResponse:
    settings = settings_of(request)

    def here(**changes: object) -> str:
        """This page's address, with some parameters changed or, by None, removed."""
        return link(request.scope["path"], **{**request.query_params, **changes})

    common = {"path": request.scope["path"], "is_post": request.method == "POST", "here": here}
    common |= {"now": now(settings), "web": settings.web}
    return HTMLResponse(_TEMPLATES.get_template(template).render({**common, **values}), status)


def settings_of(request: Request) -> Settings:
    return request.app.state.settings


def now(settings: Settings) -> datetime:
    """In the stores' time zone if one is set, and otherwise in this machine's."""
    zone = settings.ledger.time_zone
    return datetime.now(ZoneInfo(zone)) if zone else datetime.now().astimezone()


def link(path: str, /, **parameters: object) -> str:
    given = {name: value for name, value in parameters.items() if value is not None}
    return f"{path}?{urlencode(given, quote_via=quote)}" if given else path


def local_path(address: str) -> str:
    """Where a form may send the browser afterwards: never to another site."""
    is_local = address.startswith("/") and not address.startswith(("//", "/\\")) and address.isprintable()
    return address if is_local else "/"


@cache
def _asset(name: str) -> str:
    content = (Path(__file__).with_name("static") / name).read_bytes()
    return f"/static/{name}?v={hashlib.sha256(content).hexdigest()[:10]}"


_TEMPLATES = Environment(
    loader=PackageLoader("inventory_em.web"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.globals.update(link=link, asset=_asset)
_TEMPLATES.filters.update(wording.FILTERS, counted=counted)
