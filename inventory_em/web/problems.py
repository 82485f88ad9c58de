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
from inventory_em.web.rendering import render

logger = logging.getLogger(__name__)

_MOST_REASONS = 10
_TITLES = {404: "Not found", 413: "Too large", 500: "Something went wrong"}


def is_for_a_program(request: Request) -> bool:
    path = request.scope["path"]
    is_api = path.startswith("/api/") or path in ("/healthz", "/metrics", "/openapi.json")
    return is_api or request.headers.get("accept") == "application/json"


def problem(request: Request, status: int, detail: str, template: str = "problem.html") -> Response:
    detail = detail.encode(errors="replace").decode()
    if is_for_a_program(request):
        return JSONResponse({"detail": detail}, status)
    return render(request, template, status, title=_TITLES.get(status, "That did not work"), detail=detail)


def _http_error(request: Request, error: HTTPException) -> Response:
    detail = "There is nothing at this address." if error.detail == "Not Found" else error.detail
    response = problem(request, error.status_code, detail)
    response.headers.update(error.headers or {})
    return response


def _invalid_request(request: Request, error: RequestValidationError) -> Response:
    reasons = [_reason(mistake) for mistake in error.errors()]
    if len(reasons) > _MOST_REASONS:
        reasons[_MOST_REASONS:] = [f"And {len(reasons) - _MOST_REASONS:,} more."]
    return problem(request, 422, " ".join(reasons))


def _reason(mistake: Mapping[str, Any]) -> str:
    where, *place = mistake["loc"]
    if where == "body" and (not place or mistake["type"] == "json_invalid"):
        return "Send a JSON list of {store_id, product_id, day, units}, with Content-Type: application/json."
    names = [f"Count {part + 1}" if isinstance(part, int) else part for part in place]
    return f"{', '.join(names)}: {mistake['msg'].removeprefix('Value error, ').rstrip('.')}."


def _refused_input(request: Request, error: InputError) -> Response:
    return problem(request, 422, str(error))


def _no_database(request: Request, error: Exception) -> Response:
    logger.warning("%s", describe(error))
    response = problem(request, 503, describe(error), "database-down.html")
    response.headers["Retry-After"] = "30"
    return response


def _fault(request: Request, error: Exception) -> Response:
    return problem(request, 500, "This is a fault in inventory-em. The server's log has the details.")


HANDLERS: dict[int | type[Exception], Callable[[Request, Any], Any]] = {
    HTTPException: _http_error,
    RequestValidationError: _invalid_request,
    InputError: _refused_input,
    **dict.fromkeys((InventoryError, *DATABASE_ERRORS), _no_database),
    Exception: _fault,
}
