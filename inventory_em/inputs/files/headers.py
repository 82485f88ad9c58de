"""Finds the header among a file's first rows, and our columns in it."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from inventory_em.errors import InputError
from inventory_em.inputs.files.names import NAMES
from inventory_em.inputs.files.options import Input, ReadOptions

HEAD_ROWS = 100
"""The header must be among this many rows."""

# "Qty (pcs)" and "Price (EUR)" are known names. "Sales (EUR)" is money, and must not pass for units.
_UNIT = re.compile(r"[(\[](pcs|pieces|units?|ea|each|kg|g|lbs?|l|stk|days|utc|local|[dmy/.\- ]+)[)\]]")
_CURRENCY = re.compile(r"(?<=price)[\W_]*(\(.*\)|usd|eur|gbp)")


@dataclass(frozen=True)
class Header:
    row: int
    """Its position among the rows that were searched."""
    names: Sequence[str]
    matches: dict[str, list[int]]
    """For each of our columns that it has, the positions that fit equally well."""
    missing: list[str]
    """The columns that are needed and not there."""

    @property
    def positions(self) -> dict[str, int]:
        return {column: positions[0] for column, positions in self.matches.items()}

    @property
    def fit(self) -> tuple[int, int, int]:
        """Greater for a row that is more likely the header. A row without a known name is judged by its width."""
        return -len(self.missing), len(self.matches), sum(map(bool, self.names)) if self.missing else 0


def find_header(rows: Sequence[Sequence[str]], input: Input, options: ReadOptions) -> Header:
    """The first of the rows that fit best. It may still lack columns: see `check_header`."""
    chosen = _chosen_columns(input, options)
    needed = ["product_id"] if input == "products" else ["product_id", *([] if options.day else ["day"]), "units"]
    needed += [column for column, name in chosen.items() if name and column not in needed]
    headers = []
    for number, row in enumerate(rows or [[]]):
        names = [" ".join(name.split()) for name in row]
        matches = _match(names, input, chosen)
        headers.append(Header(number, names, matches, [column for column in needed if column not in matches]))
    return max(headers, key=lambda header: header.fit)


def check_header(header: Header, place: str, input: Input, options: ReadOptions, advice: str = "") -> None:
    chosen = _chosen_columns(input, options)
    if header.missing:
        found = listed([name for name in header.names if name])
        if absent := [chosen[column] for column in header.missing if chosen.get(column)]:
            raise InputError(f"{place} has no column {absent[0]!r}, which --column names. It has: {found}.{advice}")
        flags = " ".join(f"--column {column}=HEADER" for column in header.missing)
        one_day = ", or give the day of all its lines with --day" if header.missing == ["day"] else ""
        lacks = f"no column for {' or '.join(header.missing)}" if header.matches else "no header with a known name"
        raise InputError(f"{place} has {lacks}. Found: {found}. Say which is which with {flags}{one_day}.{advice}")
    for column, positions in header.matches.items():
        names = [header.names[position] for position in positions]
        if len(set(names)) < len(names):
            raise InputError(f"{place} has more than one column {names[0]!r}. Rename or remove one of them.")
        if len(names) > 1:
            raise InputError(f"{place}: {listed(names)} could each be {column}. Choose with --column {column}=HEADER.")


def listed(names: Sequence[str], most: int = 12) -> str:
    shown = ", ".join(repr(name[:40]) for name in names[:most]) or "nothing"
    return shown + (f" and {len(names) - most:,} more" if len(names) > most else "")


def _match(names: Sequence[str], input: Input, chosen: dict[str, str]) -> dict[str, list[int]]:
    keys = [_key(name) for name in names]
    matches: dict[str, list[int]] = {}
    for column, wanted in chosen.items():
        exact = [position for position, name in enumerate(names) if name == wanted]
        alike = [position for position, key in enumerate(keys) if key and key == _key(wanted)]
        if wanted and (exact or alike):
            matches[column] = exact or alike
    for column, tiers in NAMES[input].items():
        if column not in chosen:
            taken = {position for positions in matches.values() for position in positions}
            for tier in tiers:
                if found := [position for position, key in enumerate(keys) if key in tier and position not in taken]:
                    matches[column] = found
                    break
    return {column: matches[column] for column in NAMES[input] if column in matches}


def _key(name: str) -> str:
    name = _CURRENCY.sub("", _UNIT.sub("", unicodedata.normalize("NFKD", name[:200]).casefold()))
    return "".join(letter for letter in name if letter.isalnum() or letter in "$€£%")


def _chosen_columns(input: Input, options: ReadOptions) -> dict[str, str]:
    chosen = {}
    for given, name in options.columns.items():
        column = next(
            (column for column in NAMES[input] if given.strip().lower() in (column, column.removesuffix("_id"))), None
        )
        if column is None:
            raise InputError(f"--column: {input} has no column {given!r}. Its columns are {', '.join(NAMES[input])}.")
        chosen[column] = " ".join(name.split())
    return chosen
