"""The pages that explain: help for staff, and the API's reference, drawn from its OpenAPI document."""

from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse

from inventory_em.web.access import AsCounter
from inventory_em.web.access.authentication import ANYBODY
from inventory_em.web.monitoring import METRICS
from inventory_em.web.rendering import render

router = APIRouter()


@router.get("/help")
def help_for_staff(request: Request, person: AsCounter) -> Response:
    return render(request, "help.html")


@router.get("/docs")
def reference(request: Request, person: AsCounter) -> Response:
    values = {"document": request.app.openapi(), "metrics": METRICS, "type_of": type_of}
    return render(request, "reference.html", needs_token=person != ANYBODY, **values)


@router.head("/openapi.json")
@router.get("/openapi.json")
def openapi_document(request: Request, person: AsCounter) -> Response:
    return JSONResponse(request.app.openapi())


def type_of(schema: dict[str, Any]) -> str:
    """
    >>> type_of({"type": "array", "items": {"$ref": "#/components/schemas/Count"}})
    'list of Count'
    """
    if "$ref" in schema:
        return schema["$ref"].rpartition("/")[2]
    if "anyOf" in schema:
        return " or ".join(map(type_of, schema["anyOf"]))
    return f"list of {type_of(schema['items'])}" if "items" in schema else schema.get("format", schema["type"])
