"""The encoding of a text file."""

import codecs
import re
from collections.abc import Iterator
from itertools import islice

import chardet

from inventory_em.errors import InputError
from inventory_em.inputs.files.file import File

WINDOWS_1252 = "cp1252"
_WITH_BYTE_ORDER_MARK = ("utf-8-sig", "utf-16", "utf-32")
_WIDE = ("utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
_RECOGNISED = (*_WITH_BYTE_ORDER_MARK, *_WIDE, "ascii", "utf-8", WINDOWS_1252)
_BLOCK_BYTES = 1 << 20
_HEAD_BYTES = 24
"""Enough to recognise UTF-16 or UTF-32 without a byte-order mark."""
_SAMPLE_WORDS = 1000


def encoding_of(file: File, stated: str | None) -> str:
    """A byte-order mark wins over --encoding, since one load may have files of several encodings.

    chardet rules an encoding out for one damaged byte, so it sees only the file's head, and then one word at a time.
    """
    # Padding and the DOS end-of-file mark would make a short file look binary.
    found = _detected(file.start(_BLOCK_BYTES).rstrip(b"\0\x1a"), _HEAD_BYTES)
    if stated and found not in _WITH_BYTE_ORDER_MARK:
        try:
            b"text".decode(stated, "replace")
        except (LookupError, UnicodeError):
            raise InputError(f"--encoding: {stated!r} is not known. Examples: utf-8, cp1252, cp1251, gbk.") from None
        if codecs.lookup(stated).name not in ("utf-16", "utf-32"):  # These two names leave the byte order open.
            return stated
    if found in _WITH_BYTE_ORDER_MARK + _WIDE:
        return found
    found = "utf-8"
    for word in islice(_words_beyond_ascii(file), _SAMPLE_WORDS):
        if _detected(word + b"\n") in ("utf-8", "utf-8-sig"):
            return "utf-8"
        found = WINDOWS_1252
    return found


def _detected(sample: bytes, length: int = _BLOCK_BYTES) -> str:
    return chardet.detect(sample, max_bytes=length, include_encodings=_RECOGNISED, compat_names=False)["encoding"] or ""


def _words_beyond_ascii(file: File) -> Iterator[bytes]:
    """Each of them once. The first may come late in a large file."""
    seen: set[bytes] = set()
    with file.open() as stream:
        while block := stream.read(_BLOCK_BYTES) + stream.readline(_BLOCK_BYTES):
            for word in () if block.isascii() else dict.fromkeys(re.findall(rb"[A-Za-z\x80-\xff]+", block)):
                if not word.isascii() and word not in seen:
                    seen.add(word)
                    yield word
