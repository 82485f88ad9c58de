"""What every request must pass: a known Host, the same origin for writes, a sign-in, and a bounded body."""

from contextlib import suppress
from ipaddress import IPv4Address, IPv6Address, ip_address
from urllib.parse import urlsplit

from fastapi import HTTPException, Request, Response
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from inventory_em.database.failures import DATABASE_ERRORS
from inventory_em.errors import InventoryError
from inventory_em.language import _
from inventory_em.settings.web import WebSettings
from inventory_em.web.access.authentication import authenticator_of
from inventory_em.web.access.proxies import comes_from_elsewhere, name_from_proxy
from inventory_em.web.monitoring import gauges
from inventory_em.web.problems import http_error, is_for_a_program, no_database, problem
from inventory_em.web.rendering import link_for, path_of, render

LARGEST_BODY = 5_000_000

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_OPEN_PATHS = ("/healthz", "/sign-in", "/sign-out")


class Guard:
    def __init__(self, app: ASGIApp, settings: WebSettings, host: str) -> None:
        self.app = app
        self.names = {host.lower(), *settings.allowed_hosts, urlsplit(settings.url or "").hostname}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        request = Request(scope)
        is_asset = path_of(request).startswith("/static/")
        worker_scope = link_for(request, "/store") if path_of(request) == "/static/worker.js" else None

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                if is_asset and message["status"] < 400:
                    # Pages name each asset with a hash of its content. A script that imports another cannot.
                    headers.setdefault("Cache-Control", "max-age=86400" if request.url.query else "no-cache")
                    if worker_scope:
                        headers["Service-Worker-Allowed"] = worker_scope
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
                if message["status"] == 307:  # The router drops a last slash, but cannot know a proxy's port.
                    headers["Location"] = urlsplit(headers["Location"])._replace(scheme="", netloc="").geturl()
            await send(message)

        answer = await self._refusal(request, is_open=is_asset or path_of(request) in _OPEN_PATHS) or self.app
        return await answer(scope, _bounded(receive), send_with_headers)

    async def _refusal(self, request: Request, is_open: bool) -> Response | None:
        if not self._knows_host(request):
            advice = _("This server does not answer to that host name. Add it to `allowed_hosts` under [web].")
            return problem(request, 400, advice)
        if request.method not in ("GET", "HEAD") and comes_from_elsewhere(request):
            cause = _("This was sent by a page of another site, so nothing was saved.")
            advice = _("If it was one of this server's pages, behind a proxy, set `url` under [web].")
            return problem(request, 403, f"{cause} {advice}")
        if not is_open and (refusal := await _admit(request)):
            return refusal
        if int(request.headers.get("content-length", 0)) > LARGEST_BODY:
            return problem(request, 413, _too_large())
        return None

    def _knows_host(self, request: Request) -> bool:
        """A foreign name that resolves to this machine would let that site's scripts read our pages."""
        header = request.headers.get("host", "")
        try:
            name = (urlsplit(f"//{header}").hostname or "").rstrip(".")
        except ValueError:
            return False
        if not name or any(mark in header for mark in "@/?#"):
            return False
        is_numeric = _address(name) is not None
        return is_loopback(name) or name in self.names or (is_numeric and authenticator_of(request).needs_sign_in)


async def _admit(request: Request) -> Response | None:
    """Notes who is asking, or else returns the refusal."""
    authenticator = authenticator_of(request)
    try:
        request.state.person = await authenticator.person_asking(request)
    except HTTPException as error:
        return http_error(request, error)
    except (InventoryError, *DATABASE_ERRORS) as error:
        # Nobody can be recognised now. That the database is down is no secret, since /healthz says it; why, is.
        if path_of(request) == "/metrics":
            return gauges(None)
        return no_database(request, error, with_cause=not authenticator.needs_sign_in)
    return None if request.state.person else _ask_to_sign_in(request)


def _ask_to_sign_in(request: Request) -> Response:
    if name := name_from_proxy(request):
        advice = _("You are signed in as “%(name)s”, who has no access here. An admin can give it.", name=name)
        return problem(request, 403, advice)
    if is_for_a_program(request):
        advice = "Send a token that is not revoked, or the server's secret, as `Authorization: Bearer TOKEN`."
        response = problem(request, 401, advice)
    else:
        wanted = f"{path_of(request)}?{request.url.query}".rstrip("?") if request.method == "GET" else "/"
        response = render(request, "sign-in.html", 401, back=link_for(request, wanted))
    response.headers["WWW-Authenticate"] = "Bearer"
    return response


def _too_large() -> str:
    limit = LARGEST_BODY // 10**6
    return _("That is more than the limit of %(limit)s MB. Send it in parts, or use `inventory-em load`.", limit=limit)


def is_loopback(host: str) -> bool:
    address = _address(host)
    return address.is_loopback if address else host.lower() == "localhost"


def _address(host: str) -> IPv4Address | IPv6Address | None:
    with suppress(ValueError):
        return ip_address(host)
    return None


def _bounded(receive: Receive) -> Receive:
    """For bodies that do not state their length."""
    size = 0

    async def receive_within_limit() -> Message:
        nonlocal size
        message = await receive()
        size += len(message.get("body", b""))
        if size > LARGEST_BODY:
            raise HTTPException(413, _too_large())
        return message

    return receive_within_limit
