"""The `estimates` command."""

import sys
from collections.abc import Iterator
from pathlib import Path

from inventory_em.export import Format, write


def estimates(*, store: str | None = None, format: Format | None = None, output: Path | None = None) -> None:
    """Show the current estimate of every item.

    Parameters
    ----------
    store
        Only this store's items.
    format
        By default the output file's suffix decides, and otherwise it is a table.
    output
        A file to write instead of stdout.
    """
    import pandas as pd

    from inventory_em.cli.progress import show_progress
    from inventory_em.database.engine import open_warehouse
    from inventory_em.phrases import counted
    from inventory_em.run.results.current import current_estimates
    from inventory_em.settings import load_settings

    with open_warehouse(load_settings()) as engine, engine.connect() as connection:
        frames = current_estimates(connection, store)
        if output is None:
            write(frames, format)
            return

        def counting() -> Iterator[pd.DataFrame]:
            done = 0
            for frame in frames:
                if done:
                    progress("Writing estimates", done, None)
                yield frame
                done += len(frame)

        with show_progress() as progress:
            rows = write(counting(), format, output)
    print(f"Wrote the estimates of {counted(rows, 'item')} to {output}.", file=sys.stderr)
