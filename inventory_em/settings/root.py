"""All the settings, as one value."""

from pathlib import Path

from platformdirs import user_data_path
from pydantic import Field, SecretStr

from inventory_em.settings.decisions import DecisionSettings
from inventory_em.settings.ledger import LedgerSettings
from inventory_em.settings.messages import MessageSettings
from inventory_em.settings.model import ModelSettings
from inventory_em.settings.run import RunSettings
from inventory_em.settings.section import Section
from inventory_em.settings.sources import SourceSettings
from inventory_em.settings.web import WebSettings


class Settings(Section):
    """`Settings()` holds the defaults and reads nothing; `load_settings()` reads the user's."""

    database_url: SecretStr | None = None
    """The warehouse, as `postgresql://user:password@host:5432/database`. Without it, an embedded Postgres is used.

    Prefer the variable `INVENTORY_EM_DATABASE_URL`. libpq's options, `PGPASSWORD` and `~/.pgpass` work too.
    """
    home: Path = Field(default_factory=lambda: user_data_path("inventory-em", appauthor=False))
    """Where the embedded Postgres keeps its data. On Linux, the default is `~/.local/share/inventory-em`."""

    sources: SourceSettings = SourceSettings()
    ledger: LedgerSettings = LedgerSettings()
    model: ModelSettings = ModelSettings()
    decisions: DecisionSettings = DecisionSettings()
    run: RunSettings = RunSettings()
    messages: MessageSettings = MessageSettings()
    web: WebSettings = WebSettings()
