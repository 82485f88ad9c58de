"""The `[web]` section."""

from typing import Any

from pydantic import Field, SecretStr, field_validator

from inventory_em.settings.section import Section

SHORTEST_SECRET = 12


class WebSettings(Section):
    secret: SecretStr | None = None
    """Guards the pages and the API. Without it, the server listens on loopback only."""
    allowed_hosts: tuple[str, ...] = ()
    """Names under which people reach the server, besides localhost. In a variable, separated by commas."""
    currency: str = Field(default="", max_length=5)
    """The symbol or code of the currency that prices are in, such as "€" or "CHF"."""

    @field_validator("secret")
    @classmethod
    def _long_enough(cls, secret: SecretStr | None) -> SecretStr | None:
        if secret is not None and len(secret.get_secret_value()) < SHORTEST_SECRET:
            raise ValueError(f"use at least {SHORTEST_SECRET} characters, so that it cannot be guessed")
        return secret

    @field_validator("allowed_hosts", mode="before")
    @classmethod
    def _split(cls, names: Any) -> Any:
        return [name.strip() for name in names.split(",") if name.strip()] if isinstance(names, str) else names

    @field_validator("allowed_hosts")
    @classmethod
    def _bare_names(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if any(mark in name for name in names for mark in "/:* "):
            raise ValueError("write each name alone, such as stock.example.com, without scheme, port or wildcard")
        return tuple(name.lower().rstrip(".") for name in names)
