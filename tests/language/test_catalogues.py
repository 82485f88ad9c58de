"""Every text for staff is marked, and every marked text is translated."""

import re

import pytest
from jinja2 import Environment, nodes

from inventory_em.language import ENGLISH, language_codes
from inventory_em.language.catalogues import FOLDER
from inventory_em.ledger.advice import KINDS
from inventory_em.ledger.verdict import GRAVE_KINDS
from inventory_em.lists.kinds import LABELS
from inventory_em.web.counting import ANSWERS
from inventory_em.web.navigation import MENU
from inventory_em.web.wording import STATUSES
from tests.language.catalogues import PACKAGE, forms_of, marked_texts, read_catalogue, untranslated, updated
from tests.language.words import UnmarkedWords

CODES = [code for code in language_codes() if code != ENGLISH]
TEMPLATES = {path.name: path.read_text(encoding="utf-8") for path in (PACKAGE / "web" / "templates").iterdir()}
SENTENCE = re.compile(r"[A-Z][a-z]+( [a-z]|\.$|$)")
NO_TEXTS = {"Enter", "Tab", "Excel", "Home", "End", "Date", "Its process ended before it finished."}
"""Names of keys, a header and a program, and what only an admin sees."""


@pytest.fixture(scope="module", params=CODES)
def catalogue(request):
    return read_catalogue(request.param)


def test_three_languages_are_shipped_and_marked_as_model_translated():
    for code in ("de", "es", "fr"):
        assert "model-translated" in (FOLDER / f"{code}.po").read_text(encoding="utf-8").splitlines()[0]


def test_every_marked_text_is_translated(catalogue):
    stored = (FOLDER / f"{catalogue.locale}.po").read_bytes()

    assert updated(catalogue) == stored, "Run scripts/translations."
    assert untranslated(catalogue) == []


def mistakes(english, translated):
    """A form for one thing may leave the number out, and any form may name it."""

    def parts(text, pattern):
        return sorted(re.findall(pattern, text))

    found = []
    for form in forms_of(translated):
        source = forms_of(english)[-1]
        optional = {"%(num)s"} if isinstance(english, tuple) else set()
        if set(parts(form, r"%\(\w+\)s")) - optional != set(parts(source, r"%\(\w+\)s")) - optional:
            found.append("placeholders")
        if "%" in re.sub(r"%\(\w+\)s|%%", "", form):
            found.append("percent sign")
        if parts(form, r'<[^>]*>?|[&"`]') != parts(source, r'<[^>]*>?|[&"`]'):
            found.append("markup")
    return found


def test_translations_keep_their_placeholders_and_tags(catalogue):
    assert {entry.id: found for entry in catalogue if entry.id and (found := mistakes(entry.id, entry.string))} == {}


def test_english_texts_can_be_filled_in():
    assert {text: found for text in marked_texts() if (found := mistakes(text, text))} == {}


@pytest.mark.parametrize(
    ("translated", "mistake"),
    [
        ("<b>%(menge)s</b> gezählt", "placeholders"),
        ("<b></b> gezählt", "placeholders"),
        ("<b>%(units)s</b> zu 90 % gezählt", "percent sign"),
        ("<b>%(units)s gezählt", "markup"),
        ('<b>%(units)s</b> "gezählt"', "markup"),
    ],
)
def test_a_wrong_translation_is_noticed(translated, mistake):
    assert mistakes("Counted <b>%(units)s</b>", translated) == [mistake]


def test_the_words_for_codes_are_marked():
    shown = {*LABELS.values(), *ANSWERS.values(), *MENU, *(text for texts in STATUSES.values() for text in texts)}
    shown |= {KINDS[kind].name for kind in GRAVE_KINDS}

    assert shown - set(marked_texts()) == set()


def unmarked_in_template(source):
    """Words in its HTML, and constants in its expressions that read like a sentence."""
    environment = Environment()
    tokens = environment.lex(re.sub(r"{% block width %}\w+", "", source))  # That block holds a class.
    html = "".join(text if kind == "data" else " " if kind.endswith("_end") else "" for _line, kind, text in tokens)
    tree = environment.parse(source)
    calls = [call for call in tree.find_all(nodes.Call) if getattr(call.node, "name", None) in ("_", "ngettext")]
    marked = {id(part) for call in calls for part in call.args}
    constants = [one.value for one in tree.find_all(nodes.Const) if id(one) not in marked and type(one.value) is str]
    return [*UnmarkedWords(html).words, *(text for text in constants if SENTENCE.match(text) and text not in NO_TEXTS)]


def test_a_translated_template_has_no_unmarked_text():
    translated = {name: source for name, source in TEMPLATES.items() if re.search(r"\b_\(", source)}
    assert {"base.html", "store.html", "line.html", "item.html", "help-text.html", "sign-in.html"} <= set(translated)

    assert {name: found for name, source in translated.items() if (found := unmarked_in_template(source))} == {}


def test_unmarked_text_in_a_template_is_noticed():
    source = """<p title="Close">{{ _("Save") }} now {{ "Try again" if late }}</p><p lang="en">For admins</p>"""

    assert unmarked_in_template(source) == ["Close", "now", "Try again"]


def test_scripts_have_no_unmarked_text():
    found = {}
    for path in (PACKAGE / "web" / "static").glob("*.js"):
        code = re.sub(r"(?m)(^| )//.*|/\*.*\*/", "", path.read_text(encoding="utf-8"))
        quoted = [text for mark, text in re.findall(r'(_\()?"([^"\n]*)"', code) if not mark and SENTENCE.match(text)]
        filled = [text for text in re.findall(r"`([^`\n]*)`", code) if re.search(r"[a-z]{2} [a-z]{2,} ", text)]
        found |= {text: path.name for text in quoted + filled if text not in NO_TEXTS}

    assert found == {}
