"""Which language a request is answered in. The staff's pages are translated; the others and the API are in English."""

from functools import cache

from babel import Locale
from fastapi import Request, Response
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from inventory_em.language import ENGLISH, language_codes, speak
from inventory_em.web.access.cookies import LONGEST_SECONDS, cookie_path
from inventory_em.web.access.rules import person_of, rule_of
from inventory_em.web.problems import is_api
from inventory_em.web.rendering import path_of, settings_of

COOKIE = "inventory_em_language"
ENGLISH_PATHS = ("/", "/docs")
"""Counters may open these, but they are not written for them."""


class InTheirLanguage:
    """Speaks the language that the phone has chosen. `?lang=de` in any address chooses, and a cookie remembers."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        request = Request(scope)
        if is_api(request):
            speak(ENGLISH)
            return await self.app(scope, receive, send)
        chosen = _known(request.query_params.get("lang", ""))
        remembered, preferred = _known(request.cookies.get(COOKIE, "")), request.headers.get("accept-language", "")
        speak(chosen or remembered or browsers_choice(preferred) or settings_of(request).web.language)
        request.state.languages = _own_names()

        async def send_with_cookie(message: Message) -> None:
            if chosen and message["type"] == "http.response.start":
                MutableHeaders(scope=message).append("set-cookie", _cookie(request, chosen))
            await send(message)

        return await self.app(scope, receive, send_with_cookie)


async def english_on_managers_pages(request: Request) -> None:
    """Their texts are not translated, so neither are their menu and figures. A counter is refused in their language."""
    rule, person = rule_of(request.scope["route"]), person_of(request)
    role = rule.role if rule else None
    if path_of(request) in ENGLISH_PATHS or (role and role != "counter" and person and person.has_role(role)):
        speak(ENGLISH)
        request.state.languages = {}


def browsers_choice(accept_language: str) -> str | None:
    """The first of its languages that we have. English is no choice, since it is how many devices are delivered.

    >>> [browsers_choice(header) for header in ("de-CH,de;q=0.9", "ca,es;q=0.8,en;q=0.5", "en-US,fr;q=0.5", "")]
    ['de', 'es', None, None]
    """
    # Browsers list their languages in the order of preference.
    first = next(filter(None, (_known(entry.partition(";")[0]) for entry in accept_language.split(","))), None)
    return None if first == ENGLISH else first


def _known(tag: str) -> str | None:
    """Our code for a tag such as pt-BR: that of its region, or else of its language."""
    codes, wanted = {code.lower(): code for code in language_codes()}, tag.strip().lower().replace("-", "_")
    return codes.get(wanted) or codes.get(wanted.partition("_")[0])


@cache
def _own_names() -> dict[str, str]:
    """What each language calls itself, by its tag."""
    names = {code.replace("_", "-"): Locale.parse(code).display_name or code for code in language_codes()}
    return {tag: name[0].upper() + name[1:] for tag, name in names.items()}


def _cookie(request: Request, code: str) -> str:
    response = Response()
    response.set_cookie(COOKIE, code, LONGEST_SECONDS, path=cookie_path(request), httponly=True)
    return response.headers["set-cookie"]
