"""Quantities in several units of measure, such as 2 cases and 5 singles, which must not be added up to 7."""

import re
import shlex
from collections.abc import Sequence

import numpy as np
import pandas as pd

from inventory_em.inputs import vocabulary as known
from inventory_em.inputs.doubts import Doubt
from inventory_em.inputs.limits import LARGEST_UNITS
from inventory_em.inputs.numbers import number_readings
from inventory_em.inputs.qualifiers.columns import Columns, Ours, Remedy, some
from inventory_em.inputs.records import INPUTS as LINES
from inventory_em.inputs.records import OPEN_ORDERS
from inventory_em.inputs.vocabulary import plain

INPUTS = (*LINES, OPEN_ORDERS)
SINGLE = "each"
MOST_CHANCE = 0.01
"""Quantities are taken to be converted already if chance is this unlikely to have made all of them whole packs."""
SMALLEST_PACK, LEAST_WHOLE = 4, 0.8
"""They may be converted already if this share of the lines in packs are whole packs, of at least this size if no column
gives it. The share leaves room for short deliveries and for pairs."""

_OF_SOMETHING_ELSE = re.compile("weight|volume|size|price|cost|gewicht|preis")


def holds_units(header: str, sample: Sequence[str]) -> bool:
    """Whether the cells name units, under a header that we do not know. M and L alone may be sizes."""
    words = {plain(text) for text in sample} - {""}
    is_clear = any(len(word) > 2 or word in ("ea", "kg") for word in words)
    return is_clear and words <= known.UNITS.keys() and not _OF_SOMETHING_ELSE.search(plain(header))


def doubt_about(columns: Columns) -> Doubt | None:
    """An item with lines in two units is a known fault. One unit throughout may be the one that it is stocked in."""
    unit, factor = _unit_header(columns), columns.named(*known.FACTOR_HEADERS)
    if not (header := unit or factor) or plain(columns.quantity) in known.BASE_QUANTITIES:
        return None

    def tally(**by: str | Ours | None) -> pd.DataFrame:
        return _measured(columns.tally(**by, unit=unit, factor=factor), unit, factor)

    lines = tally(product=Ours.PRODUCT, base=columns.named(known.BASE_UNIT_HEADERS))
    if len(mixed := _mixed(lines, ["product"])) and columns.has_store_column:
        mixed = _mixed(tally(store=Ours.STORE, product=Ours.PRODUCT), ["store", "product"])
    suspect = mixed if len(mixed) else _unconverted(lines, factor)
    if not len(suspect) or (factor and _are_whole_packs(tally(units=Ours.UNITS))):
        return None

    example = suspect[suspect["product"] == suspect["product"].min()]
    problem = f"product {some(example['product'])} has {some(example['unit' if unit else 'factor'])}"
    outcome, is_known = "which may not be the unit of its stock", False
    if len(mixed) and _may_be_singles(columns, mixed, tally(product=Ours.PRODUCT, units=Ours.UNITS)):
        outcome = "so its quantities add up only if they are all in single units already"
    elif len(mixed):
        outcome, is_known = "so its quantities cannot be added up", _describes_the_quantity(columns, header, mixed)
    remedy = Remedy("Give each product's quantities in one unit", _flags(columns, lines, factor), "factor")
    sentence = f"{problem} in column {header!r}, {outcome}. {columns.cure(header, remedy)}"
    return Doubt(sentence, is_known)


def _may_be_singles(columns: Columns, mixed: pd.DataFrame, lines: pd.DataFrame) -> bool:
    """Whether the lines in packs read like 24 and 36 bottles that came in cases, and not like 2 and 3 cases."""
    if plain(columns.quantity) in known.ENTRY_QUANTITIES or mixed["measure"].isin(known.MEASURES).any():
        return False
    packs = lines[lines["product"].isin(mixed["product"]) & ~lines["measure"].isin(["", SINGLE])]
    units = packs["units"].astype(float).abs()
    whole_units = units.where((units % 1 == 0) & (units <= LARGEST_UNITS), 1).astype(np.int64)
    divisor = whole_units.groupby([packs["product"], packs["measure"]]).transform(np.gcd.reduce)
    is_whole = np.where(packs["size"] > 1, units % packs["size"] == 0, divisor >= SMALLEST_PACK)
    return bool(np.average(is_whole, weights=packs["lines"]) >= LEAST_WHOLE)


def _describes_the_quantity(columns: Columns, header: str, mixed: pd.DataFrame) -> bool:
    if columns.quantity == "units" and columns.other_quantity(known.ENTERED_QUANTITIES):
        return False  # The user may have made `units` by converting `qty`.
    is_clear = any(plain(header) in keys - known.POSSIBLE_UNIT_HEADERS for keys in known.UNIT_HEADERS)
    # Under any other header, Box and Bag may be how it was wrapped.
    return is_clear or bool(mixed["measure"].isin([SINGLE, *known.MEASURES]).any())


def _unit_header(columns: Columns) -> str | None:
    """SAP has a quantity in the unit of entry and one in the base unit, and each goes with its own unit."""
    if plain(columns.quantity) in known.ENTRY_QUANTITIES:
        named = columns.named(known.ENTRY_UNIT_HEADERS, *known.UNIT_HEADERS)
    elif columns.other_quantity(known.ENTRY_QUANTITIES):
        return None
    else:
        named = columns.named(*known.UNIT_HEADERS)
    return named or next((header for header, sample in columns.qualifiers.items() if holds_units(header, sample)), None)


def _measured(lines: pd.DataFrame, unit: str | None, factor: str | None) -> pd.DataFrame:
    """With `size`, the factor as a number, and `measure`, which is the same for lines whose quantities add up."""
    size = lines["factor"].map(_size).astype(float).where(lambda size: size > 0)
    measure = _spelt_alike(lines["unit"])
    if plain(unit or "") in known.POSSIBLE_UNIT_HEADERS and not measure.isin(known.UNITS.values()).any():
        measure = measure.str[:0]  # "Unit" may number the tills.
    if plain(factor or "") in known.CONVERSION_HEADERS:
        measure = measure.mask(size.notna() & (measure != SINGLE), measure + " of " + size.astype("str"))
        measure = measure.mask(size == 1, SINGLE)
    elif not unit:  # Only 1 beside a larger size tells: a supplier may change a pack while the lines stay in singles.
        measure = measure.mask(size.notna(), "pack").mask(size == 1, SINGLE)
    return lines.assign(size=size, measure=measure)


def _size(factor: str) -> float:
    """Of two readings, the smaller whole number is the likelier pack.

    >>> _size("1,200"), _size("12.000"), _size("2,5"), _size("")
    (1200.0, 12.0, 2.5, nan)
    """
    return min(number_readings(factor).values(), key=lambda size: (size % 1 != 0, size), default=np.nan)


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
    has_factor = (
        lines["size"].notna() & (lines["measure"] != SINGLE) & (plain(factor or "") in known.CONVERSION_HEADERS)
    )
    partly_blank = lines["product"].isin(lines.loc[lines["measure"] == "", "product"])
    return lines[differs | has_factor | (partly_blank & lines["measure"].isin(known.PACKS))]


def _are_whole_packs(lines: pd.DataFrame) -> bool:
    """Some systems convert the quantity, and keep the unit in which it was entered: 24, Box, 12."""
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
