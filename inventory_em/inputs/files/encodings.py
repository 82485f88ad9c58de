"""Tells how a text file is encoded, or that it cannot be told."""

import codecs
import re
from contextlib import suppress
from typing import NamedTuple

from inventory_em.errors import InputError
from inventory_em.inputs.files.file import File

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1254", "gbk", "cp932", "cp949")
_SAMPLE_WORDS = 5000
_WORD = re.compile(rb"[A-Za-z\x80-\xff]+")

_LETTER = "[a-zA-ZÀ-ÖØ-öø-ÿœŒ]"
_JOINER = "[\u2019\xb4\xa0\u2013\u2014×…·•®™°º]"
# Text from another code page, read as Windows-1252, has runs of accents, or signs in the middle of its words.
_WESTERN_WORD = re.compile(rf"[¿¡«“„\u2018£€¥§©±µ½¼¾]*({_LETTER}|{_JOINER})*[»”“©ª²³€£½¼¾]*")
_NOT_WESTERN = re.compile(rf"[À-ÿ]{{3}}|^[À-ÿ]{{2}}$|[ðþýÐÞÝ]|[£¥]{_LETTER}|^œ[^iu]|[a-z]{{2}}[£³]|[a-z][À-ÖØ-Þ]")


class Encoding(NamedTuple):
    codec: str
    """Bytes that it cannot decode are to become U+FFFD: they do harm only in the columns that are loaded."""
    doubt: str = ""
    """If the codec is right only for ASCII: what to tell the user when other text matters."""
    note: str = ""


def detect_encoding(file: File, stated: str | None) -> Encoding:
    start = file.start(4096)
    for mark, codec in _MARKS.items():
        if start.startswith(mark):
            return Encoding(codec)
    if stated:
        try:
            b"text".decode(stated, "replace")
        except (LookupError, UnicodeError):
            raise InputError(f"--encoding: {stated!r} is not known. Examples: utf-8, cp1252, cp1251, gbk.") from None
        if codecs.lookup(stated).name not in ("utf-16", "utf-32"):  # These need a mark, or the look below.
            return Encoding(stated)
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 and min(even, odd) < max(even, odd) / 4:
        return Encoding("utf-16-be" if even > odd else "utf-16-le")
    if _is_utf8(file):
        return Encoding("utf-8")

    words = _foreign_words(file)
    if sum(map(_is_utf8_word, words)) > len(words) / 2:  # With some stray bytes.
        return Encoding("utf-8")
    if all(map(_is_western, words)):
        example = max(words, key=len).decode("cp1252")
        return Encoding("cp1252", note=f"read as Windows-1252, as in {example!r}; if that is wrong, use --encoding.")
    return Encoding("utf-8", doubt=f"The file is not UTF-8. Name its code page with --encoding.{_previews(words)}")


def _is_utf8(file: File) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        with file.open() as stream:
            while block := stream.read(1 << 20):
                decoder.decode(block)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _foreign_words(file: File) -> list[bytes]:
    """The first distinct words that are not ASCII."""
    words: dict[bytes, None] = {}
    with file.open() as stream:
        while len(words) < _SAMPLE_WORDS and (block := stream.read(1 << 20) + stream.readline(1 << 20)):
            lines = [] if block.isascii() else [line for line in block.splitlines() if not line.isascii()]
            words |= dict.fromkeys(word[:100] for word in _WORD.findall(b" ".join(lines)) if not word.isascii())
    return list(words)[:_SAMPLE_WORDS]


def _is_utf8_word(word: bytes) -> bool:
    return "\ufffd" not in word.decode("utf-8", "replace")


def _is_western(word: bytes) -> bool:
    text = word.decode("cp1252", "replace")
    return bool(_WESTERN_WORD.fullmatch(text)) and not _NOT_WESTERN.search(text) and not _is_utf8_word(word)


def _previews(words: list[bytes]) -> str:
    """A person can tell at a glance which reading is a word of their language, where statistics on so little cannot."""
    word, previews = max(words, key=len), []
    for codec in _CODE_PAGES:
        with suppress(UnicodeDecodeError):
            previews.append(f"{word.decode(codec)[:12]!r} in {codec}")
    return f" One of its words is {', '.join(previews)}." if previews else ""
