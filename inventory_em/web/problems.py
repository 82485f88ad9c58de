"""What went wrong, as a page for a person or as JSON for a program."""

import logging
from collections.abc import Callable, Mapping
from typing import Any

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException

from inventory_em.database.failures import DATABASE_ERRORS, describe
from inventory_em.errors import InputError, InventoryError
from inventory_em.language import N_, _, current_language
from inventory_em.web.rendering import path_of, render

logger = logging.getLogger(__name__)

_MOST_REASONS = 10
_JSON_LISTS = {
    "/api/counts": ("Count", "{store_id, product_id, day, units}"),
    "/api/gaps": ("Gap", "{store_id, product_id, day}"),
    "/api/corrections/settle": ("Id", "correction_id"),
}
"""For each route that takes a list: what to call one of its elements, and what they must be."""
_TITLES = {
    403: N_("Not allowed"),
    404: N_("Not found"),
    413: N_("Too large"),
    429: N_("Please wait"),
    500: N_("Something went wrong"),
}


def is_api(request: Request) -> bool:
    path = path_of(request)
    return path.startswith("/api/") or path in ("/healthz", "/metrics", "/openapi.json")


def is_for_a_program(request: Request) -> bool:
    return is_api(request) or request.headers.get("accept") == "application/json"


def problem(request: Request, status: int, detail: str, template: str = "problem.html") -> Response:
    detail = detail.encode(errors="replace").decode()
    if is_for_a_program(request):
        return JSONResponse({"detail": detail}, status)
    title = _(_TITLES[status]) if status in _TITLES else _("That did not work")
    return render(request, template, status, title=title, detail=detail)


def http_error(request: Request, error: HTTPException) -> Response:
    detail = _("There is nothing at this address.") if error.detail == "Not Found" else error.detail
    response = problem(request, error.status_code, detail)
    response.headers.update(error.headers or {})
    return response


def _invalid_request(request: Request, error: RequestValidationError) -> Response:
    if not current_language().is_english:  # Pydantic's own sentences are not translated.
        names = ", ".join(dict.fromkeys(str(mistake["loc"][-1]) for mistake in error.errors()))
        return problem(request, 422, _("The address or the form lacks a usable value for: %(names)s.", names=names))
    reasons = [_reason(mistake, path_of(request)) for mistake in error.errors()]
    if len(reasons) > _MOST_REASONS:
        reasons[_MOST_REASONS:] = [f"And {len(reasons) - _MOST_REASONS:,} more."]
    return problem(request, 422, " ".join(reasons))


def _reason(mistake: Mapping[str, Any], path: str) -> str:
    where, *place = mistake["loc"]
    noun, elements = _JSON_LISTS.get(path, ("Value", None))
    if elements and where == "body" and (not place or mistake["type"] == "json_invalid"):
        return f"Send a JSON list of {elements}, with Content-Type: application/json."
    names = [f"{noun} {part + 1}" if isinstance(part, int) else part for part in place]
    return f"{', '.join(names)}: {mistake['msg'].removeprefix('Value error, ').rstrip('.')}."


def _refused_input(request: Request, error: InputError) -> Response:
    return problem(request, 422, str(error))


def no_database(request: Request, error: Exception, with_cause: bool = True) -> Response:
    logger.warning("%s", describe(error))
    detail = describe(error) if with_cause else "The database cannot be used. The server's log says why."
    response = problem(request, 503, detail, "database-down.html")
    response.headers["Retry-After"] = "30"
    return response


def _fault(request: Request, error: Exception) -> Response:
    return problem(request, 500, _("This is a fault in inventory-em. The server's log has the details."))


HANDLERS: dict[int | type[Exception], Callable[[Request, Any], Any]] = {
    HTTPException: http_error,
    RequestValidationError: _invalid_request,
    InputError: _refused_input,
    **dict.fromkeys((InventoryError, *DATABASE_ERRORS), no_database),
    Exception: _fault,
}
