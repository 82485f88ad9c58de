"""What a user can configure: one module for each section of `inventory-em.toml`."""

from inventory_em.settings.loader import load_settings
from inventory_em.settings.root import Settings

__all__ = ["Settings", "load_settings"]
