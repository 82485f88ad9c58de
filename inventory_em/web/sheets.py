"""Files for a store: its count sheet out and back in, and its book corrections."""

from collections.abc import Sequence
from datetime import date, time
from typing import Annotated

from fastapi import APIRouter, Form, Request, Response, UploadFile
from pydantic import TypeAdapter, ValidationError

from inventory_em.counting.corrections import current_corrections
from inventory_em.counting.counts import Count
from inventory_em.errors import InputError
from inventory_em.inputs.clock import today_in
from inventory_em.inputs.files import File
from inventory_em.language import _
from inventory_em.lists.sheets import Order, count_sheet
from inventory_em.run.register import current_run
from inventory_em.web.access import AsCounter, AsManager
from inventory_em.web.database import Text, reading, rows, writing
from inventory_em.web.downloads import SheetFormat, download, download_frame
from inventory_em.web.rendering import render, settings_of
from inventory_em.web.stored_counts import in_words
from inventory_em.web.stores import require_store, usual_order
from inventory_em.web.uploads import Sheet, UnreadableFileError, read_sheet, set_moment, store_sheet

_CARRIED = TypeAdapter(list[tuple[Text, float, date, time | None, Text | None]])
"""A page that asks about a sheet's counts holds them in a field, so that nobody has to choose the file again."""

router = APIRouter()


@router.get("/store/sheet")
def download_sheet(
    request: Request,
    person: AsCounter,
    id: Text,
    format: SheetFormat = "xlsx",
    hide_book: bool = False,
    order: Order | None = None,
) -> Response:
    person.require_store(id)
    settings = settings_of(request)
    with reading(request) as connection:
        require_store(connection, current_run(connection), id)
        content = count_sheet(connection, id, format, settings.ledger, hide_book, order or usual_order(connection, id))
    return download(content, f"counts {id} {today_in(id, settings.ledger)}", format)


@router.get("/store/corrections")
def download_corrections(request: Request, person: AsManager, id: Text, format: SheetFormat = "xlsx") -> Response:
    person.require_store(id)
    with reading(request) as connection:
        require_store(connection, current_run(connection), id)
        due = current_corrections(connection, id)
    return download_frame(due, f"corrections {id} {today_in(id, settings_of(request).ledger)}", format)


@router.post("/store/sheet")
def upload_sheet(
    request: Request,
    person: AsCounter,
    id: Text,
    hide_book: bool = False,
    sheet: UploadFile | None = None,
    day: Annotated[date | None, Form()] = None,
    hour: Annotated[time | None, Form(alias="time")] = None,
    may_ask: Annotated[bool, Form()] = False,
    carried: Annotated[str, Form()] = "",
    is_sure: Annotated[bool, Form()] = False,
    replace: Annotated[list[int] | None, Form()] = None,
) -> Response:
    """With `may_ask`, a person is there to say when an earlier day's sheet was counted.

    With `is_sure`, `replace` has the positions of the `carried` counts that replace others of their day.
    """
    person.require_store(id)
    settings, outcome = settings_of(request).ledger, None
    today = today_in(id, settings)
    page = {"store": id, "hide_book": hide_book, "today": today, "hour": hour, "is_answer": is_sure}
    try:
        with writing(request) as connection:
            run = require_store(connection, current_run(connection), id)
            if carried:
                read = Sheet(
                    [one for n, one in enumerate(_uncarry(id, carried)) if not is_sure or n in (replace or ())]
                )
            elif sheet and sheet.filename:
                read = read_sheet(connection, run, person, id, File(sheet.filename, sheet.file.read()), settings)
            else:
                raise InputError(_("Choose the file of the filled sheet."))
            is_undated = day is None and not any(count.time_of_day for count in read.counts)
            if not (may_ask and is_undated and len(read.days) == 1 and read.days[0] < today):
                set_moment(read, day, hour)
                outcome = store_sheet(connection, read.counts, settings, person.name, is_sure)
            product_ids = [count.product_id for count in read.counts]
            names = {one.product_id: one.name for one in rows(connection, "lists.names", store_id=id, ids=product_ids)}
            doubted = [name for (name,) in rows(connection, "lists.doubted", store_id=id)]
    except InputError as error:
        page["is_unreadable"] = isinstance(error, UnreadableFileError)
        return render(request, "upload.html", 422, **page, sheet=Sheet([]), outcome=None, reason=str(error))
    page |= {"names": names, "doubted": doubted, "carry": _carry, "in_words": in_words}
    return render(request, "upload.html", **page, sheet=read, outcome=outcome, reason=None)


def _carry(counts: Sequence[Count]) -> str:
    lines = [(one.product_id, one.units, one.day or date.min, one.time_of_day, one.place) for one in counts]
    return _CARRIED.dump_json(lines).decode()


def _uncarry(store_id: str, carried: str) -> list[Count]:
    try:
        return [Count(store_id, *line) for line in _CARRIED.validate_json(carried)]
    except ValidationError:
        raise InputError(_("The sheet's counts did not come back whole. Upload it again.")) from None
