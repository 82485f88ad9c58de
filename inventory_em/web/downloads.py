"""Files that a browser saves."""

import io
from typing import Literal
from urllib.parse import quote

import pandas as pd
from fastapi import Response

from inventory_em.export import write
from inventory_em.phrases import file_name

SheetFormat = Literal["csv", "xlsx"]
_MEDIA_TYPES = {"csv": "text/csv", "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"}


def download_frame(frame: pd.DataFrame, name: str, format: SheetFormat) -> Response:
    write(frame, format, content := io.BytesIO(), bom=True)
    return download(content.getvalue(), name, format)


def download(content: bytes, name: str, format: SheetFormat) -> Response:
    whole = f"{file_name(name, '-', '-')}.{format}"
    plain = whole.encode("ascii", "replace").decode().replace("?", "_")
    disposition = f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(whole)}"
    return Response(content, media_type=_MEDIA_TYPES[format], headers={"Content-Disposition": disposition})
