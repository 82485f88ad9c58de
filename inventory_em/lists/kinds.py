"""What a count is expected to find."""

from inventory_em.language import N_

LIKELY_EMPTY = "likely_empty"
ABOUT_TO_FREEZE = "about_to_freeze"
NOT_SELLING = "not_selling"
NEGATIVE_BOOK = "negative_book"

LABELS = {
    LIKELY_EMPTY: N_("Likely empty"),
    ABOUT_TO_FREEZE: N_("May run out unnoticed"),
    NOT_SELLING: N_("In stock but not selling"),
    NEGATIVE_BOOK: N_("Book below zero"),
}
