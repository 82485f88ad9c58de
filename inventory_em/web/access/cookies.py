"""The cookie of a signed-in browser.

After a token or a QR code it is a random session, which the warehouse knows. After the shared secret it is an expiry
signed with that secret, so it needs no database, and changing the secret ends it.
"""

import hashlib
import hmac
import time
from functools import cache

from fastapi import Request, Response
from pydantic import SecretStr

from inventory_em.web.rendering import link_for, settings_of

COOKIE = "inventory_em_session"
SIGNED_SECONDS = 30 * 86_400
LONGEST_SECONDS = 400 * 86_400
"""Browsers keep no cookie longer. The warehouse decides when a session ends."""


def set_cookie(request: Request, response: Response, value: str) -> None:
    seconds = SIGNED_SECONDS if is_signed(value) else LONGEST_SECONDS
    is_https = request.url.scheme == "https" or (settings_of(request).web.url or "").startswith("https:")
    response.set_cookie(COOKIE, value, seconds, path=cookie_path(request), httponly=True, secure=is_https)


def delete_cookie(request: Request, response: Response) -> None:
    response.delete_cookie(COOKIE, path=cookie_path(request))


def signed_cookie(secret: SecretStr, expiry: int) -> str:
    return f"{expiry}.{_signature(secret, str(expiry))}"


def is_signed(cookie: str) -> bool:
    return "." in cookie


def has_expired(signed: str) -> bool:
    expiry = signed.partition(".")[0]
    return not (expiry.isdecimal() and len(expiry) < 20 and int(expiry) > time.time())


def is_signed_with(signed: str, secret: SecretStr) -> bool:
    expiry, _, signature = signed.partition(".")
    return same(signature, _signature(secret, expiry))


def same(given: str, expected: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), expected.encode(errors="replace"))


def cookie_path(request: Request) -> str:
    return link_for(request, "") or "/"


def _signature(secret: SecretStr, text: str) -> str:
    return hmac.new(_key(secret), text.encode(), "sha256").hexdigest()


@cache
def _key(secret: SecretStr) -> bytes:
    """Slow to derive, so that a cookie is of little help in guessing the secret."""
    return hashlib.pbkdf2_hmac("sha256", secret.get_secret_value().encode(), COOKIE.encode(), 200_000)
