"""Finds the store items whose shelf is empty while the system still believes in their stock."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

if _TYPE_CHECKING:
    from inventory_em.api.sequences import Fit, filter_inventory, fit
    from inventory_em.api.tables import estimate

__all__ = ["Fit", "estimate", "filter_inventory", "fit"]


def __getattr__(name: str) -> object:
    # Imported on first use, so that the command line starts without pandas or numba.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_import_module(f"{__name__}.api.{'tables' if name == 'estimate' else 'sequences'}"), name)


def __dir__() -> list[str]:
    return __all__
