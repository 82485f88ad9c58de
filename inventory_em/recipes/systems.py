"""The systems that have a recipe, and what their databases can tell `init`."""

from typing import Literal, NamedTuple

from sqlalchemy import Connection, inspect, text

from inventory_em.inputs.places import seems_unsellable

System = Literal["tryton", "odoo"]


class _Traits(NamedTuple):
    tables: set[str]
    """No other system has them all."""
    storage_locations: str
    """A query for their names."""


_SYSTEMS: dict[System, _Traits] = {
    "tryton": _Traits(
        {"stock_move", "stock_location", "stock_shipment_internal"},
        "SELECT name FROM stock_location WHERE type IN ('storage', 'view') AND parent IS NOT NULL",
    ),
    "odoo": _Traits(
        {"stock_move_line", "stock_location", "stock_quant"},
        "SELECT name FROM stock_location WHERE usage = 'internal'",
    ),
}


def recognise(connection: Connection) -> System | None:
    tables = set(inspect(connection).get_table_names())
    return next((system for system, traits in _SYSTEMS.items() if traits.tables <= tables), None)


def suspect_locations(connection: Connection, system: System) -> list[str]:
    """Those whose name suggests that nothing is sold from them."""
    return sorted(set(filter(seems_unsellable, connection.scalars(text(_SYSTEMS[system].storage_locations)))))
