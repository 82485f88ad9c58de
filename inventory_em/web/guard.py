"""What every request must pass: a known Host, the same origin for writes, the secret, and a bounded body."""

from contextlib import suppress
from ipaddress import IPv4Address, IPv6Address, ip_address
from urllib.parse import urlsplit

from fastapi import HTTPException, Request, Response
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from inventory_em.settings.web import WebSettings
from inventory_em.web.access import Person
from inventory_em.web.problems import problem
from inventory_em.web.sessions import ask_for_secret, knows_secret

LARGEST_BODY = 5_000_000
TOO_LARGE = f"That is more than the limit of {LARGEST_BODY // 10**6} MB. Send it in parts, or use `inventory-em load`."

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_OPEN_PATHS = ("/healthz", "/sign-in")


class Guard:
    def __init__(self, app: ASGIApp, settings: WebSettings, host: str) -> None:
        self.app = app
        self.secret = settings.secret
        self.names = {host.lower(), *settings.allowed_hosts}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        is_asset = scope["path"].startswith("/static/")

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                if is_asset and message["status"] < 400:  # Pages name each asset with a hash of its content.
                    headers["Cache-Control"] = "max-age=86400"
            await send(message)

        answer = self._refusal(Request(scope), is_open=is_asset or scope["path"] in _OPEN_PATHS) or self.app
        return await answer(scope, _bounded(receive), send_with_headers)

    def _refusal(self, request: Request, is_open: bool) -> Response | None:
        if not self._knows_host(request.headers.get("host", "")):
            advice = "This server does not answer to that host name. Add it to `allowed_hosts` under [web]."
            return problem(request, 400, advice)
        if request.method not in ("GET", "HEAD") and _comes_from_elsewhere(request):
            return problem(request, 403, "This was sent by a page of another site, so nothing was saved.")
        if self.secret and not is_open and not knows_secret(request, self.secret):
            return ask_for_secret(request)
        request.state.person = None if is_open else Person(None, "admin")
        if int(request.headers.get("content-length", 0)) > LARGEST_BODY:
            return problem(request, 413, TOO_LARGE)
        return None

    def _knows_host(self, header: str) -> bool:
        """A foreign name that resolves to this machine would let that site's scripts read our pages."""
        try:
            name = (urlsplit(f"//{header}").hostname or "").rstrip(".")
        except ValueError:
            return False
        if not name or any(mark in header for mark in "@/?#"):
            return False
        return is_loopback(name) or name in self.names or (self.secret is not None and _address(name) is not None)


def is_loopback(host: str) -> bool:
    address = _address(host)
    return address.is_loopback if address else host.lower() == "localhost"


def _address(host: str) -> IPv4Address | IPv6Address | None:
    with suppress(ValueError):
        return ip_address(host)
    return None


def _comes_from_elsewhere(request: Request) -> bool:
    """Browsers say where a post comes from, and pages cannot forge that. Other clients say nothing, and may pass."""
    headers = request.headers
    if site := headers.get("sec-fetch-site"):
        return site not in ("same-origin", "none")
    origin = headers.get("origin") or headers.get("referer")
    return origin is not None and origin.partition("://")[2].partition("/")[0].lower() != headers["host"].lower()


def _bounded(receive: Receive) -> Receive:
    """For bodies that do not state their length."""
    size = 0

    async def receive_within_limit() -> Message:
        nonlocal size
        message = await receive()
        size += len(message.get("body", b""))
        if size > LARGEST_BODY:
            raise HTTPException(413, TOO_LARGE)
        return message

    return receive_within_limit
