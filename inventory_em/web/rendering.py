"""Fills the templates. Every value is escaped, and ids travel in the query string, where any character is safe."""

import hashlib
from datetime import datetime
from functools import cache, partial
from pathlib import Path
from urllib.parse import quote, urlencode
from zoneinfo import ZoneInfo

from fastapi import Request
from fastapi.responses import HTMLResponse, RedirectResponse
from jinja2 import Environment, PackageLoader, StrictUndefined

from inventory_em.language import current_language
from inventory_em.phrases import counted
from inventory_em.settings import Settings
from inventory_em.web import markup, wording
from inventory_em.web.access.rules import may_settle, person_of
from inventory_em.web.navigation import menu_for

_STATIC = Path(__file__).with_name("static")


def render(request: Request, template: str, status: int = 200, /, **values: object) -> HTMLResponse:
    settings = settings_of(request)

    def here(**changes: object) -> str:
        """This page's address, with some parameters changed or, by None, removed."""
        return link_for(request, path_of(request), **{**request.query_params, "lang": None, **changes})

    def asset(name: str) -> str:
        return link_for(request, f"/static/{name}", v=_version_of(name))

    common = {
        "path": path_of(request),
        "is_post": request.method == "POST",
        "here": here,
        "link": partial(link_for, request),
        "asset": asset,
        "picture": lambda name: asset(_translated_picture(name)),
        "person": person_of(request),
        "staff_may_settle": settings.decisions.staff_may_settle,
        "may_settle": may_settle(person_of(request), settings.decisions),
        "menu": menu_for(person_of(request), path_of(request)),
        "is_signed_in": getattr(request.state, "is_signed_in", False),
        "now": now(settings),
        "web": settings.web,
        "language": current_language(),
        "languages": getattr(request.state, "languages", {}),
    }
    return HTMLResponse(_TEMPLATES.get_template(template).render({**common, **values}), status)


def settings_of(request: Request) -> Settings:
    return request.app.state.settings


def now(settings: Settings) -> datetime:
    """In the stores' time zone if one is set, and otherwise in this machine's."""
    zone = settings.ledger.time_zone
    return datetime.now(ZoneInfo(zone)) if zone else datetime.now().astimezone()


def path_of(request: Request) -> str:
    """As the routes spell it, without the sub-path that the server may be under."""
    return request.scope["path"].removeprefix(request.scope.get("root_path", ""))


def link_for(request: Request, path: str, /, **parameters: object) -> str:
    """The address of one of our paths, under the server's sub-path. Templates know it as `link(path, ...)`."""
    return link(request.scope.get("root_path", "") + path, **parameters)


def redirect(request: Request, path: str, anchor: str = "", /, **parameters: object) -> RedirectResponse:
    return RedirectResponse(link_for(request, path, **parameters) + (f"#{anchor}" if anchor else ""), 303)


def link(path: str, /, **parameters: object) -> str:
    given = {name: value for name, value in parameters.items() if value is not None}
    return f"{path}?{urlencode(given, quote_via=quote)}" if given else path


def _translated_picture(name: str) -> str:
    """Such as de/staff-line.png, if the language has its own."""
    own = f"{current_language().code}/{name}"
    return own if (_STATIC / own).exists() else name


@cache
def _version_of(name: str) -> str:
    content = (_STATIC / name).read_bytes()
    return hashlib.sha256(content).hexdigest()[:10]


_TEMPLATES = Environment(
    loader=PackageLoader("inventory_em.web"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    extensions=[markup.IsolatedValues],
)
_TEMPLATES.filters.update(wording.FILTERS, **markup.FILTERS, counted=counted)
_TEMPLATES.globals.update(_=markup.gettext, ngettext=markup.ngettext)
