"""The form with which a person saves a count, takes one back, or says that the book is corrected."""

import re
from datetime import date
from typing import Literal, NamedTuple

from fastapi import Request
from pydantic import BaseModel

from inventory_em.errors import InputError
from inventory_em.results.corrections import mark_corrected
from inventory_em.results.counts import Count, record_counts, withdraw_count
from inventory_em.web.database import Text, writing
from inventory_em.web.rendering import settings_of


class CountForm(BaseModel):
    product_id: Text
    action: Literal["save", "withdraw", "corrected"] = "save"
    units: str = ""
    day: str = ""
    """Empty for today in the store."""


class Refusal(NamedTuple):
    """What to show beside the field, which keeps what was typed."""

    form: CountForm
    reason: str


def submit(request: Request, store_id: str, form: CountForm) -> Refusal | None:
    try:
        with writing(request) as connection:
            if form.action == "corrected":
                mark_corrected(connection, store_id, form.product_id)
            elif form.action == "withdraw":
                withdraw_count(connection, store_id, form.product_id, _read_day(form.day))
            else:
                day = _read_day(form.day) if form.day else None
                count = Count(store_id, form.product_id, read_units(form.units), day)
                record_counts(connection, [count], settings_of(request).ledger)
    except InputError as error:
        naming_the_item = str(Count(store_id, form.product_id, 0).refused(""))  # Needless beside its own field.
        return Refusal(form, str(error).replace(naming_the_item, "The count "))
    return None


def read_units(typed: str) -> float:
    """Many phones offer only a comma for decimals.

    >>> read_units(" 12 "), read_units("1,5"), read_units("0,250")
    (12.0, 1.5, 0.25)
    """
    typed = typed.strip().replace("−", "-")
    if not typed:
        raise InputError("Enter how many you found, or 0 if there are none.")
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", typed):
        raise InputError(f"{typed} could mean two things. Write {typed.replace(',', '')} or {typed.replace(',', '.')}.")
    if not re.fullmatch(r"-?(\d+[.,]?\d*|[.,]\d+)", typed[:400]):
        raise InputError("Enter a number, such as 12 or 1.5.")
    return float(typed[:400].replace(",", "."))


def _read_day(typed: str) -> date:
    try:
        return date.fromisoformat(typed.strip())
    except ValueError:
        raise InputError("Enter the day of the count, such as 2025-03-31.") from None
