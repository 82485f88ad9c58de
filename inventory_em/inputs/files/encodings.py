"""The encoding of a text file."""

import codecs
import re

import chardet

from inventory_em.errors import InputError
from inventory_em.inputs.files.file import File

WINDOWS_1252 = "cp1252"
_WITH_BYTE_ORDER_MARK = ("utf-8-sig", "utf-16", "utf-32")
_WITHOUT_MARK = ("ascii", "utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be", WINDOWS_1252)
_RECOGNISED = _WITH_BYTE_ORDER_MARK + _WITHOUT_MARK
_BLOCK_BYTES = 1 << 20
_HEAD_BYTES = 24
"""Enough to recognise UTF-16 or UTF-32 without a byte-order mark."""


def encoding_of(file: File, stated: str | None) -> str:
    """A byte-order mark wins over --encoding, since one load may have files of several encodings."""
    sample, length = _sample(file)
    sample = sample.rstrip(b"\0\x1a")  # Padding and the DOS end-of-file mark would make a short file look binary.
    found = chardet.detect(sample, max_bytes=length, include_encodings=_RECOGNISED, compat_names=False)["encoding"]
    if stated and found not in _WITH_BYTE_ORDER_MARK:
        try:
            b"text".decode(stated, "replace")
        except (LookupError, UnicodeError):
            raise InputError(f"--encoding: {stated!r} is not known. Examples: utf-8, cp1252, cp1251, gbk.") from None
        if codecs.lookup(stated).name not in ("utf-16", "utf-32"):  # These two names leave the byte order open.
            return stated
    return found or WINDOWS_1252


def also_as_utf8(text: str) -> str | None:
    """What a text that was read as Windows-1252 would be in UTF-8, if its bytes allow that other reading.

    >>> also_as_utf8("CafÃ©"), also_as_utf8("Café"), also_as_utf8("Tea")
    ('Café', None, None)
    """
    try:
        return None if text.isascii() else text.encode(WINDOWS_1252).decode()
    except UnicodeError:
        return None


def _sample(file: File) -> tuple[bytes, int]:
    """The file's head, then its bytes from the first that is not ASCII; and how many of them chardet is to look at.

    That byte may come late in a large file. The rest has no say, since chardet rules an encoding out for one damaged
    byte or a few control characters, even against a byte-order mark.
    """
    with file.open() as stream:
        head = stream.read(_HEAD_BYTES)
        while (block := stream.read(_BLOCK_BYTES)) and head.isascii() and block.isascii():
            pass
        text = head + block + stream.read(_HEAD_BYTES)
    if not (accent := re.search(rb"(?s)[\x80-\xff]{1,8}.?", text)):
        return file.start(_BLOCK_BYTES), _HEAD_BYTES
    skipped = max(accent.start() - _HEAD_BYTES, 0) // 4 * 4  # Whole characters of UTF-16 and UTF-32.
    return head + text[_HEAD_BYTES + skipped :], max(accent.end() - skipped, _HEAD_BYTES)
