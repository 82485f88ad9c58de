"""Life behind a proxy: whose forwarded headers are believed, the sub-path, and which posts come from our own pages."""

import logging
import os
from typing import Any
from urllib.parse import urlsplit

from fastapi import Request
from starlette.types import Receive, Scope, Send
from uvicorn.middleware.proxy_headers import ProxyHeadersMiddleware

from inventory_em.settings.web import WebSettings
from inventory_em.web.rendering import link_for, settings_of

logger = logging.getLogger(__name__)

_LOOPBACK = "127.0.0.1,::1"


class BehindProxies:
    """Gives each request the scheme, the client's address and the sub-path that the browser used."""

    def __init__(self, app: Any, settings: WebSettings) -> None:
        trusted = list(settings.trusted_proxies) or os.environ.get("FORWARDED_ALLOW_IPS", _LOOPBACK)  # Uvicorn's own.
        self.app: Any = ProxyHeadersMiddleware(app, trusted)
        self.sub_path = sub_path(settings)
        self.has_warned = False

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            request = Request(scope)
            peer = request.client.host if request.client else None
            request.state.is_from_proxy = peer in self.app.trusted_hosts
            if not (request.state.is_from_proxy or self.has_warned) and "x-forwarded-for" in request.headers:
                logger.warning("Ignoring the forwarded headers of %s, which is not in `web.trusted_proxies`.", peer)
                self.has_warned = True
            if self.sub_path:  # Some proxies take it off, and some pass it on.
                path = scope["path"]
                is_passed_on = f"{path}/".startswith(f"{self.sub_path}/")
                own_path = (path.removeprefix(self.sub_path) or "/") if is_passed_on else path
                scope["root_path"], scope["path"] = self.sub_path, self.sub_path + own_path
        await self.app(scope, receive, send)


def sub_path(settings: WebSettings) -> str:
    return urlsplit(settings.url or "").path


def name_from_proxy(request: Request) -> str | None:
    """Whom a sign-in proxy vouches for. Of two such headers, one would be the browser's own, so neither counts."""
    header = settings_of(request).web.user_header
    names = request.headers.getlist(header) if header and request.state.is_from_proxy else []
    if len(names) != 1:
        return None
    try:
        return names[0].encode("latin-1").decode() or None
    except UnicodeDecodeError:
        return names[0]


def comes_from_elsewhere(request: Request) -> bool:
    """Browsers say where a post comes from, and pages cannot forge that. Other clients say nothing, and may pass."""
    headers = request.headers
    if site := headers.get("sec-fetch-site"):
        return site not in ("same-origin", "none")
    origin = headers.get("origin") or headers.get("referer")  # All that they say to a server without TLS.
    if origin is None:
        return False
    sender, url = origin.partition("://")[2].partition("/")[0].lower(), settings_of(request).web.url
    ours = {headers["host"].lower()}
    if url:
        return sender not in {*ours, urlsplit(url).netloc}
    if request.state.is_from_proxy:  # It may have replaced the Host, or dropped its port, as nginx's `$host` does.
        ours.add(headers.get("x-forwarded-host", ",").partition(",")[0].lower())
        name, _, port = sender.rpartition(":")
        if name and port.isdecimal() and name in ours:
            return False
    return not sender or sender not in ours


def public_address(request: Request, path: str) -> str:
    """The whole address of one of our paths, for another device. Call it in a post, whose Origin has the right port."""
    if url := settings_of(request).web.url:
        return url + path
    origin = request.headers.get("origin") or f"{request.url.scheme}://{request.url.netloc}"
    return origin + link_for(request, path)
