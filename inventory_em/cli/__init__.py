"""The command line. A command is the function `<name>` in the module `cli/<name>.py`, imported when it is used."""

import logging
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from cyclopts import App, CycloptsError, Parameter

COMMANDS = {
    "demo": "Try it on a simulated chain, without touching your warehouse.",
    "sample": "Write the records of two simulated stores as files to load.",
    "init": "Write inventory-em.toml, with a mapping of your tables.",
    "load": "Load sales, deliveries, counts or products from files.",
    "check": "Describe the data, and what to fix before a run.",
    "run": "Estimate every item's stock and publish the results.",
    "estimates": "Show the current estimate of every item.",
    "inspections": "Show which items each store should count today.",
    "sheets": "Write each store's count sheet.",
    "corrections": "Show the book figures that counts have proved wrong.",
    "orders": "Suggest orders from the estimated stock.",
    "backtest": "Check the estimates against your own past counts.",
    "impact": "Measure what the lists gained, against items held back.",
    "serve": "Serve the operations UI and its API.",
    "access": "Give out, list and revoke the tokens that people sign in with.",
    "compile": "Compile the kernels now, as when an image is built.",
    "experiment": "Repeat the paper's experiment and draw its figure.",
    "trial": "Measure accuracy on simulated losses.",
}

SUMMARY = "Finds the store items whose shelf is empty while the system still believes in their stock."
EPILOGUE = (
    "INVENTORY_EM_DATABASE_URL names the warehouse. Without it, an embedded Postgres keeps its data under "
    "INVENTORY_EM_HOME. Other settings are read from inventory-em.toml."
)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return the exit code: the command's own if it returns one, and 2 for bad usage."""
    try:
        with _logging_to_stderr():
            command, bound, _ = _app().parse_args(arguments, exit_on_error=False, print_error=False)
            code = command(*bound.args, **bound.kwargs)
            sys.stdout.flush()
    except CycloptsError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130
    except BrokenPipeError:  # The reader, such as `head`, has had enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except Exception as error:
        if (message := _message(error)) is None:
            raise
        print(f"Error: {message}", file=sys.stderr)
        return 1
    return code or 0


def _app() -> App:
    app = App(
        name="inventory-em",
        help=SUMMARY,
        help_epilogue=EPILOGUE,
        help_format="plaintext",
        version=_version,
        default_parameter=Parameter(negative=()),
    )
    for position, (name, summary) in enumerate(COMMANDS.items()):
        app.command(f"inventory_em.cli.{name}:{name}", name=name, help=summary, sort_key=position)
    return app


def _version() -> str:
    from importlib.metadata import version

    return version("inventory-em")


def _message(error: Exception) -> str | None:
    """What to tell the user, or None if the error is a fault of ours, which deserves its traceback."""
    from inventory_em.database.failures import DATABASE_ERRORS, describe
    from inventory_em.errors import InventoryError

    if isinstance(error, (InventoryError, *DATABASE_ERRORS)):
        return describe(error)
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return None


class _Stderr(logging.Handler):
    """Looks up sys.stderr for each line, because a progress bar replaces it while it shows."""

    def emit(self, record: logging.LogRecord) -> None:
        print(self.format(record), file=sys.stderr)


@contextmanager
def _logging_to_stderr() -> Iterator[None]:
    logger, handler = logging.getLogger("inventory_em"), _Stderr()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    logger.propagate = False
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.propagate = True
