"""Files that a browser saves."""

import re
from typing import Literal
from urllib.parse import quote

from fastapi import Response

SheetFormat = Literal["csv", "xlsx"]
_MEDIA_TYPES = {"csv": "text/csv", "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"}


def download(content: bytes, name: str, format: SheetFormat) -> Response:
    file_name = re.sub(r"[^-\w]+", "-", name) + f".{format}"
    plain = file_name.encode("ascii", "replace").decode().replace("?", "_")
    disposition = f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(file_name)}"
    return Response(content, media_type=_MEDIA_TYPES[format], headers={"Content-Disposition": disposition})
