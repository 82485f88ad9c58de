"""The functions that `inventory_em` exports. Import them from there."""

from typing import get_args

from inventory_em.errors import InputError
from inventory_em.settings.model import Method


def check_method(method: object) -> None:
    if method not in get_args(Method):
        raise InputError(f"There is no method {method!r}; choose 'retail' or 'paper'.")
