"""What a count is expected to find."""

LIKELY_EMPTY, ABOUT_TO_FREEZE, NOT_SELLING, NEGATIVE_BOOK = KINDS = (
    "likely_empty",
    "about_to_freeze",
    "not_selling",
    "negative_book",
)
LABELS = dict(zip(KINDS, ("Likely empty", "About to freeze", "Present but not selling", "Negative book"), strict=True))
