"""Finds the header among a file's first rows, and our columns in it."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import NamedTuple

from inventory_em.errors import InputError
from inventory_em.inputs.days import DAY_AND_TIME, day_readings, read_time, split_number
from inventory_em.inputs.files.names import NAMES, OPTIONAL, SPECIFIC
from inventory_em.inputs.files.options import Input, ReadOptions
from inventory_em.inputs.files.sheet_headers import in_english
from inventory_em.inputs.files.systems import (
    FillDown,
    Keys,
    misleading,
    own_names,
    shopify_fill_down,
    shopify_locations,
    supplements,
)
from inventory_em.inputs.files.wide import NOTHING_THERE, WideColumns, across_days, across_stores
from inventory_em.inputs.meanings import is_marker
from inventory_em.inputs.numbers import number_readings
from inventory_em.inputs.qualifiers import is_qualifier
from inventory_em.inputs.records import FIGURES
from inventory_em.inputs.vocabulary import plain
from inventory_em.phrases import listed

HEAD_ROWS = 100
"""The header must be among this many rows."""

# "Qty (pcs)" and "Price (EUR)" are known names. "Sales (EUR)" is money, and must not pass for units.
_UNIT = re.compile(r"[(\[](pcs|pieces|units?|ea|each|kg|g|lbs?|l|stk|days|utc|local|[dmy/.\- ]+)[)\]]")
_CURRENCY = re.compile(r"(?<=price)[\W_]*(\(.*\)|usd|eur|gbp)")

_OTHER_MEANINGS = {("day", "time"): "time", ("store_id", "location"): "place"}
_PLACE = re.compile(r"(shelf|aisle|bin|rack|bay|end ?cap|(back|stock|store) ?room|(shop|sales) ?floor)(?![a-z])", re.I)

Sample = Callable[[int], list[str]]
"""The cells that are filled in under a position, among the first rows."""


class Selection(NamedTuple):
    """One --where."""

    position: int
    values: frozenset[str]
    is_excluding: bool

    def allows(self, text: str) -> bool:
        return (text.casefold() in self.values or text.removesuffix(".0") in self.values) != self.is_excluding


@dataclass(frozen=True)
class Header:
    row: int
    """Its position among the rows that were searched."""
    names: Sequence[str]
    matches: dict[str, list[int]]
    """For each of our columns that it has, the positions that fit equally well."""
    missing: list[str]
    """The columns that are needed and not there."""
    wide: WideColumns | None = None
    fill_down: FillDown | None = None
    selections: Sequence[Selection] = ()
    markers: Sequence[int] = ()
    """The positions of voids, statuses and types."""
    qualifiers: dict[int, list[str]] = field(default_factory=dict)
    """The positions of units and of a transfer's stores that no flag has dealt with, and their first cells."""
    supplements: dict[str, int] = field(default_factory=dict)
    """For one of our columns, the position of another that completes it."""
    is_read_whole: bool = False

    @property
    def positions(self) -> dict[str, int]:
        return {column: positions[0] for column, positions in self.matches.items()}

    @property
    def titles(self) -> dict[str, str]:
        return {column: self.names[at] for column, at in self.positions.items()}

    @property
    def used(self) -> set[int]:
        """The positions that have a say in what is loaded."""
        return {*self.positions.values(), *self._by_position, *(self.wide.labels if self.wide else ())}

    @property
    def _by_position(self) -> set[int]:
        """Used columns that are none of ours, or one of several."""
        selected = (selection.position for selection in self.selections)
        return {*self.markers, *self.matches.get("place", ()), *self.supplements.values(), *selected}

    @property
    def unused(self) -> list[str]:
        used = self.used
        return [name for at, name in enumerate(self.names) if name and at not in used]

    @property
    def has_stores(self) -> bool:
        is_across = self.wide is not None and self.wide.column == "store_id"
        return is_across or "store_id" in self.matches or {"from_store", "to_store"} <= self.matches.keys()

    @property
    def wanted(self) -> dict[str, int]:
        """The position of each cell that a chunk has, by its name there."""
        others = self._by_position | set(range(len(self.names)) if self.is_read_whole else self.qualifiers)
        others |= {self.fill_down.key} if self.fill_down else set()
        wide = {cell_name(at, "units"): at for at in self.wide.labels} if self.wide else {}
        return self.positions | {cell_name(at): at for at in sorted(others)} | wide

    @property
    def fit(self) -> tuple[int, int, int]:
        """Greater for a row that is more likely the header. A row without a known name is judged by its width."""
        return -len(self.missing), len(self.matches), len(self.names) - self.names.count("") if self.missing else 0


def cell_name(position: int, column: str = "") -> str:
    """The key in a chunk of a column that is known by its position, such as a status or one store's quantities."""
    return f"{column}#{position}"


def find_header(
    rows: Sequence[Sequence[str]], input: Input, options: ReadOptions, *, is_first_row: bool = False
) -> Header:
    """The first of the rows that fit best. It may still lack columns: see `check_header`."""
    candidates = range(1 if is_first_row else max(len(rows), 1))
    return max((_header(rows or [[]], number, input, options) for number in candidates), key=lambda header: header.fit)


def _header(rows: Sequence[Sequence[str]], number: int, input: Input, options: ReadOptions) -> Header:
    def sample(at: int) -> list[str]:
        texts = (row[at].strip() for row in rows[number + 1 :] if len(row) > at)
        return [text for text in texts if text and text != names[at]]

    # A row may have many thousands of empty cells, which must cost next to nothing.
    row, chosen = rows[number], _chosen_columns(input, options)
    filled = {at: " ".join(row[at].split()) for at in compress(range(len(row)), row) if row[at].strip()}
    names = [""] * len(row)
    for at, name in filled.items():
        names[at] = name
    spellings = in_english([*filled.values()]) if input == "counts" else filled.values()
    keys = dict(zip(filled, map(_key, spellings), strict=True))
    matches = _match(names, keys, input, chosen, sample)
    needed = [*_needed(input, matches, options), *(column for column, name in chosen.items() if name)]
    header = Header(number, names, matches, [column for column in dict.fromkeys(needed) if column not in matches])
    if "product_id" not in matches:
        return header
    if wide := _wide_columns(header, keys, input, options, chosen, sample):
        matches = {column: at for column, at in matches.items() if column not in ("units", wide.column)}
        missing = [column for column in header.missing if column not in ("units", wide.column)]
        header = replace(header, matches=matches, missing=missing, wide=wide)
    used = header.used
    firsts = {names[at]: at for at in reversed(keys)}
    free = {at: sample(at) for at in sorted(firsts.values()) if at not in used}
    markers = [at for at, cells in free.items() if is_marker(input, names[at], cells)]
    qualifiers = {at: cells for at, cells in free.items() if is_qualifier(input, names[at], cells, stated=chosen)}
    selections = [selection for selection in _selections(names, options).values() if selection]
    header = replace(header, markers=markers, qualifiers=qualifiers, selections=selections)
    extras = supplements(keys, matches, chosen) if input == "products" else {}
    return replace(header, fill_down=shopify_fill_down(keys), supplements=extras, is_read_whole=options.keep_bad_lines)


def _needed(input: Input, matches: dict[str, list[int]], options: ReadOptions) -> list[str]:
    day = [] if options.day else ["day"]
    if input == "promotions":
        return ["product_id", *(["last_day"] if "first_day" in matches else day)]
    return ["product_id", *{"products": [], "links": ["stock_id"], "gaps": day}.get(input, [*day, "units"])]


def _wide_columns(
    header: Header, keys: Keys, input: Input, options: ReadOptions, chosen: dict[str, str], sample: Sample
) -> WideColumns | None:
    if options.store_columns:
        found = [at for name in options.store_columns for at in _named(header.names, name)]
        return WideColumns("store_id", {at: header.names[at] for at in found}) if found else None
    if input in ("products", "links", "promotions", "gaps") or chosen.get("units"):
        return None
    used, lacks_units = header.used, "units" not in header.matches
    free = {at: header.names[at] for at in keys if at not in used}
    locations = [at for at in shopify_locations(keys) if _holds("units", sample(at))]
    if lacks_units and input in FIGURES and locations:
        return WideColumns("store_id", {at: header.names[at] for at in locations})
    if "day" not in header.matches and (lacks_units or not options.day) and (days := across_days(input, free)):
        return days
    if lacks_units and not ("store_id" in header.matches or "store_id" in chosen or options.store):
        return across_stores(input, free, sample)
    return None


def _selections(names: Sequence[str], options: ReadOptions) -> dict[str, Selection | None]:
    """By the header that each names, and None if there is no such column. Values given for one column add up."""
    found: dict[str, Selection | None] = {}
    for condition in options.where:
        name, equals, text = condition.partition("=")
        if not equals:
            raise InputError(f"--where takes a header and its values, as in Type=Sale,Return, not {condition!r}.")
        values = {value.strip().casefold() for value in (text, *text.split(","))}
        positions, earlier = _named(names, name.removesuffix("!").strip()), found.get(name)
        values |= earlier.values if earlier else set()
        found[name] = Selection(positions[0], frozenset(values), name.endswith("!")) if positions else None
    return found


def check_header(header: Header, place: str, input: Input, options: ReadOptions, advice: str = "") -> None:
    chosen = _chosen_columns(input, options)
    found = listed([name for name in header.names if name])
    named = {"--column": [chosen[column] for column in header.missing if chosen.get(column)]}
    named["--store-column"] = [name for name in options.store_columns if not _named(header.names, name)]
    named["--where"] = [name.rstrip("!") for name, at in _selections(header.names, options).items() if at is None]
    for flag, absent in named.items():
        if absent:
            raise InputError(f"{place} has no column {absent[0]!r}, which {flag} names. It has: {found}.{advice}")
    if header.missing:
        flags = " ".join(f"--column {column}=HEADER" for column in header.missing)
        if header.missing == ["day"]:
            flags += ", or give the day of all its lines with --day"
        if header.missing == ["units"] and "store_id" not in header.matches:
            flags += ", or name the columns that are stores with --store-column HEADER"
        lacks = f"no column for {' or '.join(header.missing)}" if header.matches else "no header with a known name"
        raise InputError(f"{place} has {lacks}. Found: {found}. Say which is which with {flags}.{advice}")
    for column, positions in header.matches.items():
        names = [header.names[position] for position in positions]
        if len(set(names)) < len(names) and column not in OPTIONAL:
            raise InputError(f"{place} has more than one column {names[0]!r}. Rename or remove one of them.")
        if len(names) > 1 and column not in OPTIONAL:
            raise InputError(f"{place}: {listed(names)} could each be {column}. Choose with --column {column}=HEADER.")
    labels = list(header.wide.labels.values()) if header.wide else []
    if twice := [label for label in labels if labels.count(label) > 1]:
        raise InputError(f"{place} has more than one column for {twice[0]!r}. Remove those that are not its units.")


def _named(names: Sequence[str], wanted: str) -> list[int]:
    exact = [position for position, name in enumerate(names) if name == wanted]
    return exact or [at for at, name in enumerate(names) if name and _key(name) and _key(name) == _key(wanted)]


def _match(
    names: Sequence[str], keys: Keys, input: Input, chosen: dict[str, str], sample: Sample
) -> dict[str, list[int]]:
    matches = {column: found for column, name in chosen.items() if name and (found := _named(names, name))}
    ignored = misleading(keys)

    def best(tiers: Sequence[frozenset[str]], holding: str | None) -> list[int]:
        taken = {position for positions in matches.values() for position in positions}
        free = [(at, key) for at, key in keys.items() if at not in taken and key not in ignored]
        for tier in tiers:
            if found := [at for at, key in free if key in tier and (not holding or _holds(holding, sample(at)))]:
                return found
        return []

    for column, tiers in NAMES[input].items():
        if column in chosen:
            continue
        found = best(tiers, "units" if column == "received" else None)
        # A header that is exactly our column's name wins. Otherwise Qty Received, say, wins over Qty.
        if [names[at] for at in found] != [column] or not _holds(column, sample(found[0])):
            specific = best(SPECIFIC.get(input, {}).get(column, ()), column)
            if specific and not (found and column == "units" and _is_flag(specific[0], found[0], keys, sample)):
                found = specific
        # "Time" may hold no day, and "Location" a shelf.
        meant = _OTHER_MEANINGS.get((column, keys[found[0]])) if found else None
        if found and not (meant in NAMES[input] and _holds(meant or "", sample(found[0]))):
            matches[column] = found
    for column, at in own_names(keys).items() if input == "products" else ():
        if column not in matches and column not in chosen:
            matches[column] = [at]
    return {column: matches[column] for column in NAMES[input] if column in matches}


def _holds(column: str, texts: list[str]) -> bool:
    """Whether the cells are those of this column of ours: "Received" may head days, quantities, or yes and no."""
    texts = [text for text in texts if text.lower() not in NOTHING_THERE]
    if column == "time":
        return bool(texts) and all(map(read_time, texts))
    if column == "place":
        return bool(texts) and 2 * sum(bool(_PLACE.match(text)) for text in texts) >= len(texts)
    halves = (re.match(DAY_AND_TIME, text) for text in texts)
    days = [bool(half and day_readings(split_number(half["day"])[0])) for half in halves]
    if column == "day":
        return 2 * sum(days) > len(texts)
    numbers = sum(bool(number_readings(text)) and not is_day for text, is_day in zip(texts, days, strict=True))
    return 2 * numbers >= len(texts)


def _is_flag(specific: int, generic: int, keys: Keys, sample: Sample) -> bool:
    """Whether "Received" says yes and no with 1 and 0, beside a column of real quantities."""
    marks, is_bare = sample(specific), not re.search("qty|quantity|units", keys[specific])
    return is_bare and set(marks) <= {"0", "1"} and marks.count("1") > 1 and not set(sample(generic)) <= {"0", "1"}


def _key(name: str) -> str:
    return plain(_CURRENCY.sub("", _UNIT.sub("", unicodedata.normalize("NFKD", name[:200]).casefold())))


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
