"""What an event declares, beside its steps `happens`, `forward` and `backward`."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from inventory_em.model.retail.demand.features import Features
from inventory_em.model.retail.network import Network
from inventory_em.model.retail.parameters import Parameter

Fields = Sequence[tuple[Any, ...]]
"""Of a structured array: each has a name, a type, and perhaps a shape."""


class Event(NamedTuple):
    parameters: Sequence[Parameter] = ()
    """Each is a field of `today.item`, or of `today.chances` if it changes daily. A rate's tallies are made too."""
    item: Fields = ()
    chances: Fields = ()
    day: Fields = ()
    tally: Fields = ()
    """These four are its further fields of each record."""
    prepare: Callable[[Network, Features], None] | None = None
    """Fills its further fields of `item` and `chances`, once the parameters are in place."""
