"""Numbers as they are written in a sentence."""


def amount(units: float) -> str:
    """A quantity as people write it.

    >>> amount(1200.0), amount(0.25)
    ('1,200', '0.25')
    """
    return f"{units:,.6f}".rstrip("0").rstrip(".") if abs(units) < 1e18 else f"{units:g}"


def counted(number: int, noun: str) -> str:
    """
    >>> counted(1, "day"), counted(1200, "day")
    ('1 day', '1,200 days')
    """
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
