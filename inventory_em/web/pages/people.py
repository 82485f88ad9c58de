"""The admin's page, which gives out and revokes tokens, and shows the QR codes that sign phones in."""

from typing import Annotated, NamedTuple
from urllib.parse import urlsplit

import segno
from fastapi import APIRouter, Form, Request, Response
from markupsafe import Markup
from pydantic import BaseModel
from sqlalchemy import Connection

from inventory_em.errors import InputError
from inventory_em.run.register import current_run
from inventory_em.web.access import AsAdmin, Person, cookies, people
from inventory_em.web.access.authentication import ANYBODY
from inventory_em.web.access.people import Holder, Role
from inventory_em.web.access.proxies import public_address
from inventory_em.web.database import Text, reading, store_ids, writing
from inventory_em.web.guard import is_loopback
from inventory_em.web.rendering import redirect, render

router = APIRouter()


class NewPerson(BaseModel):
    name: Text = ""
    role: Role = "counter"
    stores: list[Text] = []
    all_stores: bool = False
    key: Text = ""
    """New each time that the form is shown. After a double click, both answers show the one token that was made."""


class ChosenPerson(BaseModel):
    name: Text
    person_id: int | None = None
    """Which of the tokens that this name has had the page showed."""


class QrCode(NamedTuple):
    image: Markup
    address: str
    is_local: bool
    """Its address leads nowhere from another device."""


@router.get("/people")
def people_page(request: Request, person: AsAdmin) -> Response:
    return _people_page(request, person, NewPerson())


@router.post("/people")
def add_person(request: Request, person: AsAdmin, form: Annotated[NewPerson, Form()]) -> Response:
    """The first token ends open access, so on an open server it is an admin's, and it signs this browser in."""
    is_first = person == ANYBODY
    if is_first:
        form = NewPerson(name=form.name, role="admin", key=form.key)
    try:
        with writing(request) as connection:
            stores = None if form.all_stores or (form.role == "admin" and not form.stores) else form.stores
            token = people.give_access(connection, form.name, form.role, stores, form.key)
            holder = people.require_holder(connection, form.name)
            qr_code = _qr_code(request, connection, holder)
            cookie = request.cookies.get(cookies.COOKIE, "")
            session = people.start_session(connection, holder, cookie) if is_first else None
    except InputError as error:
        return _people_page(request, person, form, str(error))
    response = render(request, "token.html", holder=holder, token=token, qr_code=qr_code, life=people.CODE_LIFE)
    if session:
        cookies.set_cookie(request, response, session)
    return response


@router.post("/people/qr-code")
def new_qr_code(request: Request, person: AsAdmin, chosen: Annotated[ChosenPerson, Form()]) -> Response:
    with writing(request) as connection:
        holder = _holder(connection, chosen)
        qr_code = _qr_code(request, connection, holder)
    return render(request, "token.html", holder=holder, token=None, qr_code=qr_code, life=people.CODE_LIFE)


@router.post("/people/revoke")
def revoke(request: Request, person: AsAdmin, chosen: Annotated[ChosenPerson, Form()]) -> Response:
    with writing(request) as connection:
        people.revoke_access(connection, _holder(connection, chosen))
    return redirect(request, "/people")


def _holder(connection: Connection, chosen: ChosenPerson) -> Holder:
    holder = people.require_holder(connection, chosen.name)
    if chosen.person_id not in (None, holder.person_id):
        raise InputError(
            f"The token that the page showed has been revoked, and “{holder.name}” has a newer one. "
            "Nothing was changed. Open People again."
        )
    return holder


def _people_page(request: Request, person: Person, form: NewPerson, refusal: str | None = None) -> Response:
    with reading(request) as connection:
        everybody, run = people.everybody(connection), current_run(connection)
        stores = store_ids(connection, run) if run else []
    values = {"everybody": everybody, "stores": stores, "form": form, "key": people.new_key(), "refusal": refusal}
    response = render(request, "people.html", 422 if refusal else 200, **values)
    if person == ANYBODY:
        # The first token makes a session of this cookie, so the browser is signed in even if that answer is lost.
        cookies.set_cookie(request, response, people.new_key())
    return response


def _qr_code(request: Request, connection: Connection, holder: Holder) -> QrCode:
    """Browsers send nothing after the #, so no log gets the code. A history may, but by then it is used up."""
    address = public_address(request, "/sign-in")
    code = segno.make_qr(f"{address}#{people.new_code(connection, holder)}", error="m")
    image = Markup(code.svg_inline(omitsize=True, light="#fff", svgclass=None, lineclass=None))
    return QrCode(image, address, is_loopback(urlsplit(address).hostname or ""))
