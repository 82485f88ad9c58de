"""Each language's own numbers, dates and plurals, and names that run from right to left."""

from datetime import date

import pytest
from jinja2 import Environment

from inventory_em.errors import InputError
from inventory_em.language import _, isolated, speaking
from inventory_em.lists.evidence import Evidence
from inventory_em.lists.reasons import reason
from inventory_em.settings.web import WebSettings
from inventory_em.web import markup, wording
from inventory_em.web.counting import read_units

HEBREW = "חלב 3%"


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("en", ["1,234.5", "€3.50", "87%", "on Thu 2 Jan"]),
        ("de", ["1.234,5", "3,50 €", "87 %", "am Do., 2. Jan"]),
        ("es", ["1.234,5", "3,50 €", "87 %", "el jue, 2 ene"]),
        ("fr", ["1 234,5", "3,50 €", "87 %", "le jeu. 2 janv"]),
    ],
)
def test_numbers_and_days_are_written_as_the_language_does(code, expected):
    with speaking(code):
        written = [wording.units(1234.5), wording.money(3.5, "€"), wording.percent(0.87)]
        written.append(wording.recent_day(date(2025, 1, 2), date(2025, 3, 4)))

    assert [" ".join(text.split()) for text in written] == expected
    assert wording.units(1234.5) == "1,234.5"


@pytest.mark.parametrize(
    ("code", "typed", "units"),
    [
        *(("de", "2,5", 2.5), ("de", "2.5", 2.5), ("de", "1,250", 1.25), ("de", "1.250,5", 1250.5)),
        *(("fr", "1 250", 1250), ("fr", "1\u202f250,5", 1250.5), ("es", "0.250", 0.25), ("en", "1.250", 1.25)),
    ],
)
def test_figures_are_typed_as_the_language_does(code, typed, units):
    with speaking(code):
        assert read_units(typed) == units


@pytest.mark.parametrize(
    ("code", "typed", "ways"), [("de", "1.250", "1250 oder 1,250"), ("en", "1,250", "1250 or 1.250")]
)
def test_a_figure_with_two_meanings_is_refused(code, typed, ways):
    with speaking(code), pytest.raises(InputError, match=ways):
        read_units(typed)


def test_a_reason_is_built_from_its_fields_with_the_languages_plurals():
    figures = {"book_inventory": 1200.5, "inventory_median": 0, "demand_rate": 3, "reorder_point": 6}
    one, many = (Evidence(**figures, silent_days=n, other_stores=n, sold_elsewhere=1) for n in (1, 9))

    with speaking("de"):
        assert reason("likely_empty", one) == (
            "Der Buchbestand ist 1.200,5. Seit 1 Öffnungstag nichts verkauft; sonst 3 pro Tag. "
            "Die andere Filiale hat ihn wie üblich verkauft."
        )
    with speaking("es"):
        assert reason("likely_empty", many).endswith(
            "9 días de apertura; normalmente 3 al día. Las otras 9 tiendas lo vendieron como de costumbre."
        )


def test_a_language_without_a_translation_is_refused_by_name():
    with pytest.raises(ValueError, match="choose one of en, de, es, fr"):
        WebSettings(language="xx")


def test_a_name_in_a_sentence_is_isolated_and_cannot_leave_an_override_open():
    assert _("Aisle %(aisle)s", aisle=HEBREW) == f"Aisle \u2068{HEBREW}\u2069"
    assert isolated("a\u2069\u202eb") == "\u2068ab\u2069"
    assert isolated(isolated(HEBREW)) == isolated(HEBREW)
    assert isolated("น้ำปลา") == "น้ำปลา"


def test_templates_isolate_what_they_show_and_keep_what_they_send():
    environment = Environment(autoescape=True, extensions=[markup.IsolatedValues])
    environment.filters.update(markup.FILTERS)
    source = '<title>{{ x }}</title><a {% if x %}id="{{ x }}"{% endif %}>{{ x if x }}{{ x if not x }} {{ "<" }}</a>'

    page = environment.from_string(source).render(x=HEBREW)

    assert page == f'<title>\u2068{HEBREW}\u2069</title><a id="{HEBREW}"><bdi>{HEBREW}</bdi> &lt;</a>'
