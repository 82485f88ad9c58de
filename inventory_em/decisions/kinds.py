"""What a count is expected to find."""

LIKELY_EMPTY = "likely_empty"
ABOUT_TO_FREEZE = "about_to_freeze"
NOT_SELLING = "not_selling"
NEGATIVE_BOOK = "negative_book"

LABELS = {
    LIKELY_EMPTY: "Likely empty",
    ABOUT_TO_FREEZE: "About to freeze",
    NOT_SELLING: "Present but not selling",
    NEGATIVE_BOOK: "Negative book",
}
