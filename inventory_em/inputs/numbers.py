"""The spellings of a number."""

import re
import unicodedata
from functools import lru_cache

_SIGNS = str.maketrans("\u2212\u2013\u2019", "--'")
_CURRENCY = re.compile(r"R\$|[$€£¥₹₩]|\b(USD|EUR|GBP|CHF|CAD|AUD|kr|zł)\b")
_SCIENTIFIC = re.compile(r"\d+([.,]\d+)?[eE][+-]?\d{1,3}", re.ASCII)


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    # Groups of two digits before the last are Indian: 1,25,000.
    grouped = rf"[1-9]\d{{0,2}}([{thousands} ']\d{{3}})+|[1-9]\d?({thousands}\d\d)+{thousands}\d{{3}}"
    return re.compile(rf"(?P<whole>\d*|{grouped})({decimal}(?P<fraction>\d*))?", re.ASCII)


_PATTERNS = {"point": _pattern(r"\.", ","), "comma": _pattern(",", r"\.")}


@lru_cache(maxsize=100_000)
def number_readings(text: str) -> dict[str, float]:
    """What the text means with a decimal point and with a decimal comma, where it means anything."""
    text = unicodedata.normalize("NFKC", text).translate(_SIGNS).strip()
    sign = 1
    if text.startswith("(") and text.endswith(")"):
        sign, text = -1, text[1:-1]
    elif text.startswith("-"):
        sign, text = -1, text[1:]
    elif text.endswith("-"):
        sign, text = -1, text[:-1]
    else:
        text = text.removeprefix("+")
    text = text.strip()
    if _SCIENTIFIC.fullmatch(text):
        return dict.fromkeys(_PATTERNS, sign * float(text.replace(",", ".")))
    readings = {}
    for mark, pattern in _PATTERNS.items():
        if (match := pattern.fullmatch(text)) and (match["whole"] or match["fraction"]):
            whole = "".join(filter(str.isdigit, match["whole"]))
            readings[mark] = sign * float(f"{whole}.{match['fraction'] or 0}")
    return readings


def price_readings(text: str) -> dict[str, float]:
    """A price may have a currency, and "5,-" is a whole amount, not a negative one."""
    return number_readings(re.sub(r"[.,][-\u2013]+$", "", _CURRENCY.sub("", text).strip()))
