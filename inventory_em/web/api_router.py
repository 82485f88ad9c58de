"""What the parts of the JSON API share: the prefix, the errors, and the parameters of a list."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query
from fastapi.security import HTTPBearer
from pydantic import BaseModel, Field

from inventory_em.web.database import Text

MOST_ROWS = 10_000

Limit = Annotated[int, Query(ge=0, le=MOST_ROWS, description="The most rows to return.")]
Offset = Annotated[int, Query(ge=0, le=10**15, description="Rows to skip.")]
StoreFilter = Annotated[Text | None, Query(description="Only this store.")]

# The guard checks the token, before any route; this only declares it in the OpenAPI document.
_bearer = HTTPBearer(scheme_name="secret", description="A token, or the server's secret.", auto_error=False)


class Problem(BaseModel):
    detail: str = Field(description="What is wrong, in plain words.")


def api_router() -> APIRouter:
    return APIRouter(
        prefix="/api",
        tags=["Results and counts"],
        dependencies=[Depends(_bearer)],
        responses={
            401: {"model": Problem, "description": "The token is missing, unknown or revoked."},
            403: {"model": Problem, "description": "This is beyond the token's role or stores."},
            422: {"model": Problem, "description": "The request was refused, and nothing was stored."},
            503: {"model": Problem, "description": "The warehouse cannot be reached."},
        },
    )
