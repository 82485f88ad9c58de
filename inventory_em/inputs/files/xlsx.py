"""Measures an xlsx file before it is opened.

calamine holds a whole sheet as one rectangle, with a copy of each cell's text, and aborts the process if that does not
fit in memory. A file of a few kilobytes can ask for gigabytes.
"""

import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

_BLOCK_BYTES = 1 << 22
_MARKUP_BYTES = len("<si><t></t></si>")

# A cell or row that only has a style closes its own tag, and so is not matched.
_FILLED_COLUMN = re.compile(rb' r="([A-Z]{1,3})\d+"[^>/]*>')
_FILLED_ROW = re.compile(rb'row r="(\d{1,9})"[^>/]*>')
_SHARED_TEXT = re.compile(rb't="s"[^>]*>\s*<[\w:]*v>(\d{1,9})')
_STRING_END = re.compile(rb"</(\w+:)?si>|<(\w+:)?si/>")
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,9}):([A-Z]{1,3})(\d{1,9})"')

Span = tuple[tuple[int, int], tuple[int, int]]
"""The row and column of the first and of the last cell, counted from 0."""


@dataclass
class Extent:
    rows: int = 0
    columns: int = 0
    filled_cells: int = 0
    text_bytes: int = 0
    """Of shared strings, each as often as a cell has it."""
    has_errors: bool = False
    merged: list[Span] = field(default_factory=list)


def string_lengths(archive: zipfile.ZipFile, most_bytes: int, most_strings: int) -> NDArray[np.int64] | None:
    """Roughly the bytes of each shared string, and a last 0 for any further position. None if they pass a limit."""
    member = next((name for name in archive.namelist() if name.lower() == "xl/sharedstrings.xml"), None)
    if member and archive.getinfo(member).file_size > most_bytes:
        return None
    ends, offset = [np.zeros(1, np.int64)], 0
    for block in _blocks(archive, member) if member else ():
        ends.append(np.fromiter((offset + end.end() for end in _STRING_END.finditer(block)), np.int64))
        offset += len(block)
        if sum(map(len, ends)) > most_strings + 1:
            return None
    return np.append(np.maximum(np.diff(np.concatenate(ends)) - _MARKUP_BYTES, 0), 0)


def pads_numbers(archive: zipfile.ZipFile) -> bool:
    """Whether a format may show 17 as 0017."""
    return "xl/styles.xml" in archive.namelist() and b'formatCode="00' in archive.read("xl/styles.xml")


def extents(archive: zipfile.ZipFile, sheets: list[str], lengths: NDArray[np.int64]) -> dict[str, Extent]:
    """Of those of the sheets that the archive holds as XML. `lengths` are the `string_lengths`."""
    return {name: _extent(archive, member, lengths) for name, member in _members(archive).items() if name in sheets}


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


def _extent(archive: zipfile.ZipFile, member: str, lengths: NDArray[np.int64]) -> Extent:
    extent = Extent()
    for block in _blocks(archive, member):
        columns = _FILLED_COLUMN.findall(block)
        extent.filled_cells += len(columns)
        extent.columns = max([extent.columns, *(_position(letters) + 1 for letters in set(columns))])
        extent.rows = max([extent.rows, *map(int, _FILLED_ROW.findall(block))])
        extent.text_bytes += int(lengths.take(list(map(int, _SHARED_TEXT.findall(block))), mode="clip").sum())
        extent.has_errors |= b' t="e"' in block
        for left, top, right, bottom in _MERGED.findall(block):
            extent.merged.append(((int(top) - 1, _position(left)), (int(bottom) - 1, _position(right))))
    return extent


def _blocks(archive: zipfile.ZipFile, member: str) -> Iterator[bytes]:
    """Each ends before a closing tag where it has one, so that no opening tag is cut from its value."""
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
