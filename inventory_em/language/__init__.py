"""The staff's language: texts, numbers and dates. docs/languages.md says how to mark and translate a text."""

from inventory_em.language.catalogues import ENGLISH, current_language, language_codes, speak, speaking
from inventory_em.language.direction import isolated
from inventory_em.language.texts import N_, _, ngettext

__all__ = ["ENGLISH", "N_", "_", "current_language", "isolated", "language_codes", "ngettext", "speak", "speaking"]
