"""Fills in the templates of the settings file."""

import json
from collections.abc import Mapping, Sequence

from jinja2 import Environment, PackageLoader, StrictUndefined

from inventory_em.recipes.proposing import Proposal
from inventory_em.recipes.systems import System


def settings_text(
    system: System | None,
    proposals: Mapping[str, Sequence[Proposal]],
    time_zone: str | None,
    unsellable_places: Sequence[str],
) -> str:
    """The recipe of the `system` or, without one, the proposals."""
    environment = Environment(
        loader=PackageLoader("inventory_em.recipes"), undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"toml": _toml, "sql": _lower_case_sql}
    template = environment.get_template(f"{system or 'tables'}.toml.jinja")
    return template.render(proposals=proposals, time_zone=time_zone, unsellable_places=list(unsellable_places))


def _toml(value: str | bool | list[str]) -> str:
    """TOML writes these types as JSON does."""
    return json.dumps(value, ensure_ascii=False)


def _lower_case_sql(text: str) -> str:
    r"""An SQL expression for use within a TOML string. The database folds the case, as it does for its own texts.

    >>> print(_lower_case_sql('Bob\'s "Bin"'))
    lower('Bob''s \"Bin\"')
    """
    return _toml("lower('" + text.replace("'", "''") + "')")[1:-1]
