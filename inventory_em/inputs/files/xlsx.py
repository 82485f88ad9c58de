"""What calamine does not tell of an xlsx file's sheets: how far they reach, and whether it would miss some cells."""

import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree import ElementTree

_BLOCK_BYTES = 1 << 22

# A cell or row that only has a style closes its own tag, and so is not matched.
_FILLED_COLUMN = re.compile(rb' r="([A-Z]{1,3})\d+"[^>/]*>')
_FILLED_ROW = re.compile(rb'row r="(\d{1,9})"[^>/]*>')
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,9}):([A-Z]{1,3})(\d{1,9})"')

Span = tuple[tuple[int, int], tuple[int, int]]
"""The row and column of the first and of the last cell, counted from 0."""


@dataclass
class Extent:
    rows: int = 0
    columns: int = 0
    filled_cells: int = 0
    hides_cells: bool = False
    """It may have errors such as #REF!, or a format that shows 17 as 0017."""
    merged: list[Span] = field(default_factory=list)


def extents(archive: zipfile.ZipFile, sheets: list[str]) -> dict[str, Extent]:
    """Of those of the sheets that the archive holds as XML."""
    pads = "xl/styles.xml" in archive.namelist() and b'formatCode="00' in archive.read("xl/styles.xml")
    return {name: _extent(archive, member, pads) for name, member in _members(archive).items() if name in sheets}


def _members(archive: zipfile.ZipFile) -> dict[str, str]:
    """The archive's member for each sheet's name."""
    names = {name.lower(): name for name in archive.namelist()}
    if not (index := names.get("xl/workbook.xml")) or not (links := names.get("xl/_rels/workbook.xml.rels")):
        return {}
    targets = {link.get("Id"): link.get("Target", "") for link in ElementTree.fromstring(archive.read(links))}
    members = {}
    for sheet in ElementTree.fromstring(archive.read(index)).iterfind(".//{*}sheet"):
        target = next((targets.get(value, "") for key, value in sheet.items() if key.endswith("}id")), "")
        if member := names.get("xl/" + target.lower().removeprefix("/").removeprefix("xl/")):
            members[sheet.get("name", "")] = member
    return members


def _extent(archive: zipfile.ZipFile, member: str, pads_numbers: bool) -> Extent:
    extent = Extent(hides_cells=pads_numbers)
    for block in _blocks(archive, member):
        columns = _FILLED_COLUMN.findall(block)
        extent.filled_cells += len(columns)
        extent.columns = max([extent.columns, *(_position(letters) + 1 for letters in set(columns))])
        extent.rows = max([extent.rows, *map(int, _FILLED_ROW.findall(block))])
        extent.hides_cells |= b' t="e"' in block
        for left, top, right, bottom in _MERGED.findall(block):
            extent.merged.append(((int(top) - 1, _position(left)), (int(bottom) - 1, _position(right))))
    return extent


def _blocks(archive: zipfile.ZipFile, member: str) -> Iterator[bytes]:
    """Each ends before a closing tag where it has one, so that no opening tag is cut in two."""
    rest = b""
    with archive.open(member) as stream:
        while block := stream.read(_BLOCK_BYTES):
            end = block.rfind(b"</") if b"</" in block else len(block)
            yield rest + block[:end]
            rest = block[end:]
    yield rest


def _position(letters: bytes) -> int:
    """A column's position.

    >>> _position(b"A"), _position(b"AT")
    (0, 45)
    """
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters))) - 1
