"""Brings the .po files up to date with the texts that the code marks. A language's code as an argument adds it.

scripts/translations [CODE ...]
"""

import ast
import io
import sys
from functools import cache
from pathlib import Path

from babel.messages.catalog import Catalog
from babel.messages.extract import extract_from_dir
from babel.messages.pofile import read_po, write_po

import inventory_em
from inventory_em.language import ENGLISH, language_codes
from inventory_em.language.catalogues import FOLDER, FOR_SCRIPTS

PACKAGE = Path(inventory_em.__file__).parent
OPTIONS = {"**.html": {"silent": "false"}, "**.js": {"parse_template_string": True}}
KEYWORDS = {"_": None, "N_": None, "ngettext": (1, 2)}
NEEDLESS_HEADERS = (b'"Project-', b'"Report-', b'"POT-', b'"PO-Rev', b'"Last-', b'"Language-Team', b'"Generated-')


def extract_python(file, keywords, comment_tags, options):
    """Babel's own extractor misses a call inside an f-string before Python 3.12."""
    for node in ast.walk(ast.parse(file.read())):
        if isinstance(node, ast.Call) and getattr(node.func, "id", None) in keywords:
            texts = [part.value if isinstance(part, ast.Constant) else None for part in node.args]
            yield node.lineno, node.func.id, tuple(texts), []


METHODS = [("**.py", extract_python), ("**.html", "jinja2.ext:babel_extract"), ("**.js", "javascript")]


@cache
def marked_texts():
    """Each text, or its singular and plural, with the comments for its translator."""
    texts = {}
    for file, _line, text, _comments, _context in extract_from_dir(PACKAGE, METHODS, OPTIONS, KEYWORDS):
        texts.setdefault(text, set()).update([FOR_SCRIPTS] if file.endswith(".js") else [])
    return texts


def read_catalogue(code):
    path = FOLDER / f"{code}.po"
    if not path.exists():
        return Catalog(code, header_comment="# Say here who translated this.", fuzzy=False)
    with path.open("rb") as file:
        return read_po(file, code, abort_invalid=True)


def updated(catalogue):
    """The file's content. It is sorted and has no line numbers, wrapping or changing dates, so that changes merge."""
    known = {entry.id: entry for entry in catalogue if entry.id}
    for text in known:
        catalogue.delete(text)
    for text, comments in marked_texts().items():
        if old := known.get(text):
            catalogue.add(text, old.string, flags=old.flags, auto_comments=comments, user_comments=old.user_comments)
        else:
            catalogue.add(text, auto_comments=comments)
    write_po(content := io.BytesIO(), catalogue, width=None, no_location=True, sort_output=True, ignore_obsolete=True)
    lines = content.getvalue().rstrip().splitlines()
    return b"".join(line + b"\n" for line in lines if not line.startswith(NEEDLESS_HEADERS))


def untranslated(catalogue):
    return [entry.id for entry in catalogue if entry.id and (entry.fuzzy or not all(forms_of(entry.string)))]


def forms_of(text):
    return list(text) if isinstance(text, (list, tuple)) else [text]


if __name__ == "__main__":
    for code in sorted({*language_codes(), *sys.argv[1:]} - {ENGLISH}):
        content = updated(read_catalogue(code))
        (FOLDER / f"{code}.po").write_bytes(content)
        print(f"{code}.po: {len(untranslated(read_catalogue(code)))} to translate")
