"""Quantities in several units of measure, such as 2 cases and 5 singles, which must not be added up to 7."""

import re
import shlex
from collections.abc import Sequence

import numpy as np
import pandas as pd

from inventory_em.inputs import vocabulary as known
from inventory_em.inputs.doubts import Doubt
from inventory_em.inputs.qualifiers.columns import Columns, Ours, Remedy, some
from inventory_em.inputs.records import INPUTS as LINES
from inventory_em.inputs.records import OPEN_ORDERS
from inventory_em.inputs.vocabulary import plain

INPUTS = (*LINES, OPEN_ORDERS)
SINGLE = "each"
MOST_CHANCE = 0.01
"""Quantities are taken to be converted already if chance is this unlikely to have made all of them whole packs."""

_OF_SOMETHING_ELSE = re.compile("weight|volume|size|price|cost|gewicht|preis")


def holds_units(header: str, sample: Sequence[str]) -> bool:
    """Whether the cells name units, under a header that we do not know. M and L alone may be sizes."""
    words = {plain(text) for text in sample} - {""}
    is_clear = any(len(word) > 2 or word in ("ea", "kg") for word in words)
    return is_clear and words <= known.UNITS.keys() and not _OF_SOMETHING_ELSE.search(plain(header))


def doubt_about(columns: Columns) -> Doubt | None:
    """An item with lines in two units is a known fault. One unit throughout may be the one that it is stocked in."""
    unit, factor = _unit_header(columns), columns.named(*known.FACTOR_HEADERS)
    if unit and plain(factor or "") in known.PACK_SIZE_HEADERS:
        pack_size, factor = factor, None  # It describes the product, whichever unit the line is in.
    else:
        pack_size = None
    if not (header := unit or factor) or plain(columns.quantity) in known.BASE_QUANTITIES:
        return None
    base = columns.named(known.BASE_UNIT_HEADERS)
    lines = _measured(columns.tally(product=Ours.PRODUCT, unit=unit, factor=factor, base=base), header)
    if len(mixed := _mixed(lines, ["product"])) and columns.has_store_column:
        by_store = columns.tally(store=Ours.STORE, product=Ours.PRODUCT, unit=unit, factor=factor)
        mixed = _mixed(_measured(by_store, header), ["store", "product"])
    unconverted = _unconverted(lines, factor)
    if not (len(mixed) or len(unconverted)) or _are_whole_packs(columns, unit, factor or pack_size):
        return None

    example = mixed if len(mixed) else unconverted
    example = example[example["product"] == example["product"].iloc[0]]
    problem = (
        f"product {some(example['product'])} has {some(example['unit' if unit else 'factor'])} in column {header!r}"
    )
    outcome = "so its quantities cannot be added up" if len(mixed) else "which may not be the unit of its stock"
    is_clear = plain(header) not in known.POSSIBLE_UNIT_HEADERS and (example["unit"] != "").all()
    is_clear = is_clear and any(plain(header) in headers for headers in known.UNIT_HEADERS)
    # Under any other header, Box and Bag may be how it was wrapped. And `units` may be `qty`, converted by the user.
    is_known = len(mixed) and (is_clear or mixed["measure"].isin([SINGLE, *known.MEASURES]).any())
    is_known = is_known and not columns.other_quantity(known.ENTERED_QUANTITIES)
    cure = columns.cure(
        header, Remedy("Give each product's quantities in one unit", _flags(columns, lines, factor), "factor")
    )
    return Doubt(f"{problem}, {outcome}. {cure}", bool(is_known))


def _unit_header(columns: Columns) -> str | None:
    """SAP has a quantity in the unit of entry and one in the base unit, and each goes with its own unit."""
    if plain(columns.quantity) in known.ENTRY_QUANTITIES:
        named = columns.named(known.ENTRY_UNIT_HEADERS, *known.UNIT_HEADERS)
    elif columns.other_quantity(known.ENTRY_QUANTITIES):
        return None
    else:
        named = columns.named(*known.UNIT_HEADERS)
    return named or next((header for header, sample in columns.qualifiers.items() if holds_units(header, sample)), None)


def _measured(lines: pd.DataFrame, header: str) -> pd.DataFrame:
    """With `size`, the factor as a number, and `measure`, which is the same for lines whose quantities add up."""
    size = pd.to_numeric(lines["factor"].str.replace(",", "."), errors="coerce").where(lambda size: size > 0)
    measure = _spelt_alike(lines["unit"])
    if plain(header) in known.POSSIBLE_UNIT_HEADERS and not measure.isin(known.UNITS.values()).any():
        measure = measure.str[:0]  # "Unit" may number the tills.
    if plain(header) in known.PACK_SIZE_HEADERS:  # A supplier may change it while the quantities stay in singles.
        measure = measure.mask(size.notna(), "pack")
    else:
        measure = measure.mask(size.notna() & (measure != SINGLE), measure + " of " + size.astype("str"))
    return lines.assign(size=size, measure=measure.mask(size == 1, SINGLE))


def _spelt_alike(units: pd.Series) -> pd.Series:
    spellings = {text: known.UNITS.get(plain(text), plain(text)) for text in units.unique()}
    return units.map(spellings).astype("str")


def _mixed(lines: pd.DataFrame, key: list[str]) -> pd.DataFrame:
    stated = lines[lines["measure"] != ""]
    return stated[stated.groupby(key)["measure"].transform("nunique") > 1]


def _unconverted(lines: pd.DataFrame, factor: str | None) -> pd.DataFrame:
    """Lines whose unit is not the base unit, or that are in packs while others of the product state no unit."""
    base = _spelt_alike(lines["base"])
    differs = (base != "") & (lines["unit"] != "") & (base != _spelt_alike(lines["unit"]))
    has_factor = lines["size"].notna() & (lines["measure"] != SINGLE) & (plain(factor or "") in known.FACTOR_HEADERS[0])
    partly_blank = lines["product"].isin(lines.loc[lines["measure"] == "", "product"])
    return lines[differs | has_factor | (partly_blank & lines["measure"].isin(known.PACKS))]


def _are_whole_packs(columns: Columns, unit: str | None, factor: str | None) -> bool:
    """Some systems convert the quantity, and keep the unit in which it was entered: 24, Box, 12."""
    if not factor:
        return False
    lines = _measured(columns.tally(units=Ours.UNITS, unit=unit, factor=factor), factor)
    packs = lines[(lines["size"] > 1) & (lines["measure"] != SINGLE)]
    is_whole = (packs["units"].astype(float) % packs["size"] == 0).all()
    return bool(is_whole and np.prod(packs["size"] ** -packs["lines"].astype(float)) <= MOST_CHANCE)


def _flags(columns: Columns, lines: pd.DataFrame, factor: str | None) -> str:
    if converted := columns.other_quantity(known.BASE_QUANTITIES):
        return f"--column {shlex.quote(f'units={converted}')}"
    fits_singles = (lines.loc[lines["measure"] == SINGLE, "size"].fillna(1) == 1).all()
    if factor and fits_singles:
        return f"--column {shlex.quote(f'factor={factor}')}"
    return "--column factor=HEADER, for a column that says how many units of stock each line's unit holds"
