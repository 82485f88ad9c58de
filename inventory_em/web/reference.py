"""The API's reference page, drawn from its OpenAPI document."""

from typing import Any

from fastapi import APIRouter, Request, Response

from inventory_em.web.monitoring import METRICS
from inventory_em.web.rendering import render

router = APIRouter()


@router.get("/docs")
def reference(request: Request) -> Response:
    return render(request, "reference.html", document=request.app.openapi(), metrics=METRICS, type_of=_type_of)


def _type_of(schema: dict[str, Any]) -> str:
    """
    >>> _type_of({"type": "array", "items": {"$ref": "#/components/schemas/Count"}})
    'list of Count'
    """
    if "$ref" in schema:
        return schema["$ref"].rpartition("/")[2]
    if "anyOf" in schema:
        return " or ".join(map(_type_of, schema["anyOf"]))
    return f"list of {_type_of(schema['items'])}" if "items" in schema else schema.get("format", schema["type"])
