"""Signing in, with a token, the shared secret or a QR code, and signing out."""

from typing import Annotated

from fastapi import APIRouter, Form, Request, Response
from fastapi.responses import RedirectResponse

from inventory_em.language import _
from inventory_em.web.access import OPEN_TO_ALL, cookies, people
from inventory_em.web.access.authentication import authenticator_of, in_warehouse
from inventory_em.web.database import writing
from inventory_em.web.rendering import link_for, redirect, render

router = APIRouter()


@router.get("/sign-in", dependencies=[OPEN_TO_ALL])
async def sign_in_page(request: Request) -> Response:
    if await authenticator_of(request).is_open(request):
        return redirect(request, "/")
    return render(request, "sign-in.html", back=link_for(request, "/"))


@router.post("/sign-in", dependencies=[OPEN_TO_ALL])
async def sign_in(
    request: Request,
    secret: Annotated[str, Form()] = "",
    back: Annotated[str, Form()] = "/",
    code: Annotated[str, Form()] = "",
) -> Response:
    """`secret` is what was typed, and `code` what a QR code held."""
    authenticator, response = authenticator_of(request), RedirectResponse(_own_address(request, back), 303)
    if await authenticator.is_open(request):
        return response
    if code:
        holder = await in_warehouse(request, people.use_code, code)
        cookie = await in_warehouse(request, people.start_session, holder) if holder else None
        error = _("This QR code has been used, or has expired. Ask for a new one.")
    else:
        cookie = await authenticator.sign_in(request, secret)
        error = _("That is not the password, or a token that still works.")
    if cookie is None:
        return render(request, "sign-in.html", 401, back=back, error=error)
    cookies.set_cookie(request, response, cookie)
    return response


@router.post("/sign-out", dependencies=[OPEN_TO_ALL])
def sign_out(request: Request) -> Response:
    if (cookie := request.cookies.get(cookies.COOKIE)) and not cookies.is_signed(cookie):
        with writing(request) as connection:
            people.end_session(connection, cookie)
    response = redirect(request, "/sign-in")
    cookies.delete_cookie(request, response)
    return response


def _own_address(request: Request, address: str) -> str:
    """Where the form may send the browser afterwards: never to another site."""
    home = link_for(request, "/")
    is_ours = address.startswith(home) and not address.startswith(("//", "/\\")) and address.isprintable()
    return address if is_ours else home
