"""The `corrections` command."""

import sys
from pathlib import Path

from inventory_em.export import Format, write


def corrections(
    *, store: str | None = None, format: Format | None = None, output: Path | None = None, mark_corrected: bool = False
) -> None:
    """Show the book figures that counts have proved wrong, for you to enter in the stores' own system.

    A count made here changes nothing there. An item is shown until its book is corrected or it sells again.

    Parameters
    ----------
    store
        Only this store's.
    format
        By default the output file's suffix decides, and otherwise it is a table.
    output
        A file to write instead of stdout.
    mark_corrected
        Once they are written, take them as corrected, so that a job that posts them gets each only once.
        Counts whose difference is not known yet are left for a later call.
    """
    from inventory_em.counting import corrections, offers
    from inventory_em.database.engine import open_warehouse
    from inventory_em.phrases import counted
    from inventory_em.settings import load_settings

    with open_warehouse(load_settings()) as engine, engine.begin() as connection:
        if mark_corrected:
            offers.hold_corrections(connection)
        offers.catch_up(connection)
        due = corrections.current_corrections(connection, store)
        # A job that posts differences would skip these, and never be shown them again.
        is_early = (awaits := due["awaits_movements"].astype(bool)) & mark_corrected
        rows = write(due[~is_early], format, output)
        if mark_corrected:
            corrections.settle(connection, due.loc[~is_early, "correction_id"].tolist())
        unapproved = corrections.count_unapproved(connection, store)
        incomplete = corrections.incomplete_counts(connection, store)
    if mark_corrected:
        print(f"Marked {counted(rows, 'book figure')} as corrected.", file=sys.stderr)
    elif not (rows or unapproved or incomplete):
        print("No book figure is waiting to be corrected.", file=sys.stderr)
    if awaits.any():
        state = "Left out" if mark_corrected else "Without a difference"
        print(f"{state} until a run has their day's sales: {counted(int(awaits.sum()), 'count')}.", file=sys.stderr)
    if incomplete:
        (store_id, product_id), places = next(iter(incomplete.items()))
        print(
            f"Left out until all places are counted: {counted(len(incomplete), 'count')}. "
            f"That of product {product_id} in store {store_id} lacks: {', '.join(places)}.",
            file=sys.stderr,
        )
    if unapproved:
        print(f"Waiting for a manager, on the stores' pages: {counted(unapproved, 'correction')}.", file=sys.stderr)
