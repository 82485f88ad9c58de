"""How long work says how far it is, without knowing who listens."""

from collections.abc import Callable

Progress = Callable[[str, int, int | None], None]
"""Called with the name of a stage, how much of it is done, and how much there is in all, if known."""


def silent(stage: str, done: int, total: int | None) -> None:
    """The `Progress` that nobody listens to."""
