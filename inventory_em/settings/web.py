"""The `[web]` section."""

import re
from ipaddress import ip_network
from typing import Any, Self
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, field_validator, model_validator

from inventory_em.language import ENGLISH, language_codes
from inventory_em.settings.section import Section

SHORTEST_SECRET = 12

_URL = re.compile(r"https?://([a-z0-9_.-]+|\[[0-9a-f:]+\])(:\d{1,5})?(/[\w~-][\w.~-]*)*", re.ASCII | re.IGNORECASE)


class WebSettings(Section):
    secret: SecretStr | None = None
    """A shared password of at least 12 characters, which signs in as an admin."""
    allowed_hosts: tuple[str, ...] = ()
    """Further names under which people reach the server. In a variable, separate them with commas.

    Loopback names, the `--host` and the name in `url` always work, and so do numeric addresses once people have to
    sign in. Any other `Host` gets 400.
    """
    currency: str = Field(default="", max_length=5)
    """The symbol or code of the currency that prices are in, such as "€" or "CHF"."""
    language: str = ENGLISH
    """The language of the staff's pages, the sheets and the messages: en, de, es or fr. A phone can choose its own."""
    url: str | None = None
    """The address at which people reach the server, with any sub-path, such as https://shop.example.com/stock.

    QR codes lead there. Without it, they lead to the address that the admin is using.
    """
    trusted_proxies: tuple[str, ...] = ()
    """The numeric addresses or networks, such as 10.0.0.0/24, of the proxies whose forwarded headers are believed.

    By default they are uvicorn's `FORWARDED_ALLOW_IPS`, or else loopback. In a variable, separate them with commas.
    """
    user_header: str | None = None
    """The header in which a sign-in proxy names the person, such as X-Forwarded-User."""

    @field_validator("secret")
    @classmethod
    def _long_enough(cls, secret: SecretStr | None) -> SecretStr | None:
        if secret is not None and len(secret.get_secret_value()) < SHORTEST_SECRET:
            raise ValueError(f"use at least {SHORTEST_SECRET} characters, so that it cannot be guessed")
        return secret

    @field_validator("language")
    @classmethod
    def _translated(cls, code: str) -> str:
        if code not in language_codes():
            raise ValueError(f"choose one of {', '.join(language_codes())}")
        return code

    @field_validator("allowed_hosts", "trusted_proxies", mode="before")
    @classmethod
    def _split(cls, names: Any) -> Any:
        return [name.strip() for name in names.split(",") if name.strip()] if isinstance(names, str) else names

    @field_validator("allowed_hosts")
    @classmethod
    def _bare_names(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if any(mark in name for name in names for mark in "/:* "):
            raise ValueError("write each name alone, such as stock.example.com, without scheme, port or wildcard")
        return tuple(name.lower().rstrip(".") for name in names)

    @field_validator("url")
    @classmethod
    def _as_browsers_write_it(cls, url: str | None) -> str | None:
        if url is None:
            return None
        if not _URL.fullmatch(url := url.rstrip("/")):
            raise ValueError("write an address such as https://shop.example.com or http://shop:8080/stock")
        parts = urlsplit(url)
        host = parts.netloc.lower().removesuffix(":443" if parts.scheme == "https" else ":80")
        return f"{parts.scheme}://{host}{parts.path}"

    @field_validator("trusted_proxies")
    @classmethod
    def _networks(cls, proxies: tuple[str, ...]) -> tuple[str, ...]:
        try:
            return tuple(str(ip_network(proxy, strict=False)) for proxy in proxies)
        except ValueError:
            raise ValueError("write numeric addresses or networks, such as 10.0.0.5 or 10.0.0.0/24") from None

    @field_validator("user_header")
    @classmethod
    def _header_name(cls, name: str | None) -> str | None:
        if name is not None and not re.fullmatch(r"[A-Za-z0-9_-]+", name):
            raise ValueError("write the header's name alone, such as X-Forwarded-User")
        return name

    @model_validator(mode="after")
    def _names_come_from_named_proxies(self) -> Self:
        if self.user_header and (not self.trusted_proxies or any(net.endswith("/0") for net in self.trusted_proxies)):
            raise ValueError(
                "whoever may send `user_header` can claim any name, so list the sign-in proxy's own address in "
                "`trusted_proxies`"
            )
        return self
