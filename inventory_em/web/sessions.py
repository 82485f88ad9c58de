"""Proof of the secret: a header from a program, or the cookie that a person gets by signing in."""

import base64
import hashlib
import hmac
import time
from functools import cache
from typing import Annotated

from fastapi import APIRouter, Form, Request, Response
from fastapi.responses import RedirectResponse
from pydantic import SecretStr

from inventory_em.web.problems import is_for_a_program, problem
from inventory_em.web.rendering import local_path, render, settings_of

COOKIE = "inventory_em_session"
SESSION_SECONDS = 30 * 86_400

router = APIRouter()


def knows_secret(request: Request, secret: SecretStr) -> bool:
    expiry, _, signature = request.cookies.get(COOKIE, "").partition(".")
    if signature and _same(signature, _signature(secret, expiry)) and int(expiry) > time.time():
        return True
    scheme, _, credentials = request.headers.get("authorization", "").partition(" ")
    try:
        if scheme.lower() == "basic":
            return _same(base64.b64decode(credentials).decode().partition(":")[2], secret.get_secret_value())
        return scheme.lower() == "bearer" and _same(credentials.encode("latin-1").decode(), secret.get_secret_value())
    except ValueError:
        return False


def ask_for_secret(request: Request) -> Response:
    if is_for_a_program(request):
        response = problem(request, 401, "Send the server's secret in the header `Authorization: Bearer SECRET`.")
    else:
        wanted = f"{request.url.path}?{request.url.query}".rstrip("?") if request.method == "GET" else "/"
        response = render(request, "sign-in.html", 401, back=wanted)
    response.headers["WWW-Authenticate"] = "Bearer"
    return response


def session_cookie(secret: SecretStr, expiry: int) -> str:
    return f"{expiry}.{_signature(secret, str(expiry))}"


@router.get("/sign-in")
def sign_in_page(request: Request) -> Response:
    return render(request, "sign-in.html", back="/") if settings_of(request).web.secret else RedirectResponse("/", 303)


@router.post("/sign-in")
def sign_in(request: Request, secret: Annotated[str, Form()] = "", back: Annotated[str, Form()] = "/") -> Response:
    response, expected = RedirectResponse(local_path(back), 303), settings_of(request).web.secret
    if expected is None:
        return response
    if not _same(secret, expected.get_secret_value()):
        return render(request, "sign-in.html", 401, back=back, error="That is not the password.")
    cookie = session_cookie(expected, int(time.time()) + SESSION_SECONDS)
    response.set_cookie(COOKIE, cookie, SESSION_SECONDS, httponly=True, secure=request.url.scheme == "https")
    return response


@router.post("/sign-out")
def sign_out() -> Response:
    response = RedirectResponse("/sign-in", 303)
    response.delete_cookie(COOKIE)
    return response


def _signature(secret: SecretStr, text: str) -> str:
    return hmac.new(_key(secret), text.encode(), "sha256").hexdigest()


@cache
def _key(secret: SecretStr) -> bytes:
    """Slow to derive, so that a cookie is of little help in guessing the secret."""
    return hashlib.pbkdf2_hmac("sha256", secret.get_secret_value().encode(), COOKIE.encode(), 200_000)


def _same(given: str, expected: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), expected.encode(errors="replace"))
