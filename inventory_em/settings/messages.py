"""The `[messages]` section."""

from typing import Annotated

from pydantic import BeforeValidator, Field, SecretStr

from inventory_em.settings.section import Section

Addresses = Annotated[
    tuple[SecretStr, ...], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)
]
"""Apprise's URLs, one or a list. `${NAME}` in one stands for that variable, and `{store_id}` for the store."""


class MessageSettings(Section):
    stores: dict[str, Addresses] = Field(default_factory=dict)
    """Where each store's list is sent: one of Apprise's URLs, or a list of them. An empty list sends nothing."""
    other_stores: Addresses = ()
    """Where the list of a store that `stores` does not name is sent."""
    hide_book: bool = True
    """Whether the message, its sheet and its link leave out the book, and the reasons that quote it."""

    def addresses_of(self, store_id: str) -> tuple[SecretStr, ...]:
        # The keys that variables set are in lower case.
        return self.stores.get(store_id, self.stores.get(store_id.lower(), self.other_stores))
