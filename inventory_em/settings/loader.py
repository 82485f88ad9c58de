"""Reads the settings from `inventory-em.toml` and from INVENTORY_EM_* variables, which win."""

import os
import tomllib
from difflib import get_close_matches
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from inventory_em.errors import InputError
from inventory_em.settings.root import Settings

PREFIX = "INVENTORY_EM_"
FILE_NAME = "inventory-em.toml"


def settings_file() -> Path:
    return Path(os.environ.get(f"{PREFIX}CONFIG") or FILE_NAME).expanduser()


def load_settings(*, may_lack_file: bool = False) -> Settings:
    """`batch_size` in the file's `[run]` section is the variable INVENTORY_EM_RUN__BATCH_SIZE, and so on."""
    path, is_required = settings_file(), os.environ.get(f"{PREFIX}CONFIG") and not may_lack_file
    values = _read_file(path) if is_required or path.exists() else {}
    variables = _variables()
    for keys, variable in variables.items():
        section = values
        for key in keys[:-1]:
            if not isinstance(section.get(key), dict):
                section[key] = {}
            section = section[key]
        section[keys[-1]] = os.environ[variable]
    try:
        return Settings.model_validate(values)
    except ValidationError as error:
        # Pydantic's own message quotes the values, which may hold a password.
        problems = (_explain(problem, variables, path) for problem in error.errors())
        raise InputError(" ".join(dict.fromkeys(problems))) from None


def _read_file(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read the settings file {path}: {error.strerror}.") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None


def _variables() -> dict[tuple[str, ...], str]:
    """The variables that are meant for us, by the keys they set.

    Others with our prefix are left alone: Kubernetes, for one, defines INVENTORY_EM_PORT for a service of our name.
    """
    found = {}
    for variable, value in sorted(os.environ.items()):
        keys = tuple(variable.removeprefix(PREFIX).lower().split("__"))
        if variable.startswith(PREFIX) and value and (len(keys) > 1 or keys[0] in Settings.model_fields):
            found[keys] = variable
    return found


def _explain(problem: ErrorDetails, variables: dict[tuple[str, ...], str], path: Path) -> str:
    keys = tuple(str(key) for key in problem["loc"])
    origin = next((name for set_keys, name in variables.items() if set_keys[: len(keys)] == keys), path)
    setting = f"`{'.'.join(keys)}` in {origin}"
    if problem["type"] != "extra_forbidden":
        return f"Setting {setting}: {problem['msg'].removeprefix('Value error, ').rstrip('.')}."
    similar = get_close_matches(keys[-1], _known_keys(Settings, keys[:-1]), n=1)
    return f"Unknown setting {setting}." + (f" Did you mean `{similar[0]}`?" if similar else "")


def _known_keys(annotation: Any, keys: tuple[str, ...]) -> list[str]:
    if not (isinstance(annotation, type) and issubclass(annotation, BaseModel)):
        return [key for option in get_args(annotation) for key in _known_keys(option, keys)]
    fields = annotation.model_fields
    if not keys:
        return list(fields)
    return _known_keys(fields[keys[0]].annotation, keys[1:]) if keys[0] in fields else []
