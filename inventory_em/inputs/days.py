"""The spellings of a day and of a time of day, wherever they come from. Days are counted from 1970."""

import re
import unicodedata
from contextlib import suppress
from datetime import date
from functools import lru_cache
from typing import Literal, NamedTuple, SupportsInt, get_args

DateOrder = Literal["day-first", "month-first", "year-first"]

SECONDS_IN_A_DAY = 86_400
ORDERS: tuple[str, ...] = get_args(DateOrder)

_EPOCH = date(1970, 1, 1).toordinal()
_SPREADSHEET_EPOCH = 25_569

_MONTH_NAMES = (
    "january januar janvier enero janeiro gennaio januari",
    "february februar fevrier febrero fevereiro febbraio februari",
    "march marz mars marzo marco maart mrz mrt",
    "april avril abril aprile",
    "may mai mayo maio maggio mei",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august aout agosto augustus",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro dicembre",
)
_WEEKDAY = re.compile(r"\b(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b\.?,?")
_YEAR_FIRST = re.compile(r"(\d{4}) ?[-/. 年년] ?(\d\d?) ?[-/. 月월] ?(\d\d?)[.日일]?")
_YEAR_LAST = re.compile(r"(\d\d?) ?[-/. ] ?(\d\d?) ?[-/. ] ?(\d\d|\d{4})\.?")
DAY_AND_TIME = r"(?s)^(?P<day>.*?)(?:(?:T|,? +(?:at +)?)(?P<time>\d\d?:\d\d.*))?$"
_TIME = re.compile(
    r"(?P<hour>\d\d?):(?P<minute>[0-5]\d)(:(?P<second>[0-6]\d([.,]\d+)?))? ?((?P<half>[ap])\.? ?m\.?)?"
    r" ?(?P<utc>z|utc|gmt)? ?((?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?( ?(uhr|h|[a-z]{1,3}[sde]t))?"
)


class Time(NamedTuple):
    seconds: float
    """Since midnight, on the clock as written."""
    offset: float
    """Seconds by which that clock is ahead of UTC; NaN if it does not say."""


MIDNIGHT = Time(0, float("nan"))


def day_number(day: date) -> int:
    return day.toordinal() - _EPOCH


def day_of(number: SupportsInt) -> date:
    return date.fromordinal(int(number) + _EPOCH)


def split_number(text: str) -> tuple[str, Time | None]:
    """The day and the time in a number that holds both. Any other text is all day, at midnight.

    >>> split_number("45720.99998842")[1].seconds
    86399
    """
    if match := re.fullmatch(r"((?:19|20)\d{6})T?(\d\d)(\d\d)(\d\d)(Z?)", text):
        return match[1], read_time(f"{match[2]}:{match[3]}:{match[4]}{match[5]}")
    if match := re.fullmatch(r"(\d{4}-\d\d-\d\d)[T ](\d\d)", text):
        return match[1], read_time(f"{match[2]}:00")
    if match := re.fullmatch(r"(\d{5}|\d{8})[.,](\d+)", text):
        second = round(float(f"0.{match[2]}") * SECONDS_IN_A_DAY)  # The fraction may fall just short of its second.
        return match[1], MIDNIGHT._replace(seconds=min(second, SECONDS_IN_A_DAY - 1))
    if match := re.fullmatch(r"(1[0-8]\d{8})\.?(\d{0,9})", text):  # Unix time, in seconds or finer.
        days, seconds = divmod(float(f"{match[1]}.{match[2]}"), SECONDS_IN_A_DAY)
        return day_of(days).isoformat(), Time(seconds, 0)
    return text, MIDNIGHT


@lru_cache(maxsize=100_000)
def read_time(text: str) -> Time | None:
    if not (match := _TIME.fullmatch(unicodedata.normalize("NFKC", text).lower())) or int(match["hour"]) > 24:
        return None
    hour = int(match["hour"]) % 12 + 12 * (match["half"] == "p") if match["half"] else int(match["hour"])
    seconds = hour * 3600 + int(match["minute"]) * 60 + float((match["second"] or "0").replace(",", "."))
    if match["sign"]:
        offset = int(match["hours"]) * 3600 + int(match["minutes"] or 0) * 60
        return Time(seconds, -offset if match["sign"] == "-" else offset)
    return Time(seconds, 0 if match["utc"] else MIDNIGHT.offset)


@lru_cache(maxsize=100_000)
def day_readings(text: str) -> dict[str, float]:
    """What the text means in each order of day, month and year, where it means anything."""
    text = "".join(part for part in unicodedata.normalize("NFKD", text) if not unicodedata.combining(part))
    text = _WEEKDAY.sub("", unicodedata.normalize("NFC", text).lower()).strip()
    if re.fullmatch(r"[2-9]\d{4}", text):  # A spreadsheet's serial number.
        return dict.fromkeys(ORDERS, int(text) - _SPREADSHEET_EPOCH)
    if match := _YEAR_FIRST.fullmatch(text) or re.fullmatch(r"(\d{4})([01]\d(?<!19))(\d\d)", text):
        return _valid(dict.fromkeys(ORDERS, match.groups()))
    if match := _YEAR_LAST.fullmatch(text) or re.fullmatch(r"(\d\d)(\d\d)((?:19|20)\d\d)", text):
        first, second, third = match.groups()
        year_first = {"year-first": (first, second, third)} if len(first) == len(third) == 2 else {}
        return _valid({"day-first": (third, second, first), "month-first": (third, first, second), **year_first})
    return _with_month_name(text)


def _with_month_name(text: str) -> dict[str, float]:
    text = re.sub(r"(?<=\d)(st|nd|rd|th|er)\b|\b(of|de)\b", "", text)
    words, numbers = re.findall(r"[^\W\d]+", text), re.findall(r"\d+", text)
    if len(words) != 1 or len(words[0]) < 3 or len(numbers) != 2:
        return {}
    months = [str(month) for month, names in enumerate(_MONTH_NAMES, 1) if f" {words[0]}" in f" {names}"]
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    if len(months) != 1 or len(year) not in (2, 4) or len(day) > 2:
        return {}
    return _valid(dict.fromkeys(ORDERS, (year, months[0], day)))


def _valid(readings: dict[str, tuple[str, ...]]) -> dict[str, float]:
    days: dict[str, float] = {}
    for order, (year, month, day) in readings.items():
        century = 0 if len(year) > 2 else 2000 if int(year) < 70 else 1900
        with suppress(ValueError):
            days[order] = day_number(date(century + int(year), int(month), int(day)))
    return days
