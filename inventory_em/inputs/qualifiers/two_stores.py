"""Lines that name where goods come from and where they go, and so stand for a change in two stores."""

import re
import shlex

import pandas as pd

from inventory_em.inputs import vocabulary as known
from inventory_em.inputs.doubts import Doubt
from inventory_em.inputs.meanings import DATE
from inventory_em.inputs.qualifiers.columns import Columns, Ours, Remedy, some
from inventory_em.inputs.vocabulary import plain

INPUTS = ("replenishments", "adjustments")

_SUPPLIES = re.compile(r"\b(dc|depot|hub|warehouse|supplier|vendor|central|zentrale)\b")


def doubt_about(columns: Columns) -> Doubt | None:
    """A line is right as it stands if it adds to the store that receives, or takes from the one that sends."""
    sender, receiver = columns.named(known.SENDERS), columns.named(known.RECEIVERS)
    if not receiver:
        return None
    lines = columns.tally(store=Ours.STORE, sender=sender, receiver=receiver)
    lines["shown"] = lines["receiver"]
    for column in ("store", "sender", "receiver"):
        lines[column] = lines[column].str.casefold()
    # A bare "To" or "Destination" may be a shelf.
    names_stores = plain(receiver) in known.RECEIVING_STORES
    if not sender and columns.has_store_column and columns.input == "adjustments":
        lines["sender"] = lines["store"].where(names_stores | lines["receiver"].isin(lines["store"]), "")
    moves = lines[(lines["receiver"] != "") & (lines["receiver"] != lines["sender"])]

    leaving = moves[moves["sender"] == moves["store"]]
    if leaving["positive"].any() and not leaving["negative"].any():
        wrong, is_known = leaving, True
    elif columns.has_store_column or not (names_stores or sender):
        return None
    else:
        wrong, is_known = _for_other_stores(columns, moves, names_stores)
    if not len(wrong) or wrong["receiver"].str.match(DATE).all():  # "From" and "To" may be a period.
        return None
    if plain(receiver) in ("to", "nach") and wrong["receiver"].str.fullmatch(r"[-\d.,]+").all():
        is_known = False  # They may be the stock before and after.

    both = {"from_store": sender, "to_store": receiver}
    if columns.input == "replenishments" and not len(leaving):
        both = {"store_id": receiver}
    flags = " ".join(f"--column {shlex.quote(f'{ours}={header}')}" for ours, header in both.items() if header)
    remedy = Remedy("Give each store a line of its own, negative for the one that sends", flags, "to_store")
    cure = columns.cure(receiver, remedy)
    headers = f"columns {sender!r} and {receiver!r} say" if sender else f"column {receiver!r} says"
    return Doubt(f"{headers} that goods go to {some(wrong['shown'])}, which is not the lines' store. {cure}", is_known)


def _for_other_stores(columns: Columns, moves: pd.DataFrame, names_stores: bool) -> tuple[pd.DataFrame, bool]:
    """Without a store column all lines go to one store, which is right if they all speak of one, by whatever name."""
    arriving = moves[moves["positive"] > 0]
    stores = set(arriving["receiver"])
    if columns.input == "adjustments":
        stores |= set(moves.loc[moves["negative"] > 0, "sender"]) - {""}
    elif not names_stores:
        return moves[:0], False
    if len(stores) > 1:
        return moves, True
    if columns.is_store_stated or moves["negative"].any():
        return moves[:0], False
    elsewhere = arriving[arriving["receiver"] != arriving["store"]]
    from_a_store = any(sender and not _SUPPLIES.search(sender) for sender in elsewhere["sender"])
    return elsewhere, from_a_store and columns.input == "adjustments"
