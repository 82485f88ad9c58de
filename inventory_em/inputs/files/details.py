"""Reads the inputs that describe products rather than stock: products, links and promotions."""

import numpy as np
import pandas as pd

from inventory_em.errors import InputError
from inventory_em.inputs.files.bad_lines import MANGLED_ID, BadLines
from inventory_em.inputs.files.cells import NOT_GIVEN, NULLS, Cells, among
from inventory_em.inputs.files.names import NUMBERS, OPTIONAL
from inventory_em.inputs.files.systems import first_barcode, is_status
from inventory_em.inputs.files.table import Chunk
from inventory_em.inputs.files.totals import is_total_word
from inventory_em.inputs.limits import LARGEST_UNITS
from inventory_em.inputs.products import FLAGS, IS_ACTIVE
from inventory_em.inputs.vocabulary import plain

_NO_NUMBER = NOT_GIVEN | {"variable"}  # Square's price of an item that is priced at the till.
_FLAG_WORDS = IS_ACTIVE | {"archived": False, "draft": False, "unlisted": True}


def read_products(chunk: Chunk, stores: pd.Categorical, cells: Cells, bad_lines: BadLines) -> pd.DataFrame:
    """The columns that the table has, and `store_id`, which is "" for all stores."""
    ids = {"store_id": stores, "product_id": cells.texts(chunk, "product_id")}
    columns: dict[str, object] = {column: texts.astype("str") for column, texts in ids.items()}
    suspect = np.zeros(len(chunk.lines), np.bool_)
    unusable = {}
    for column in (column for column in bad_lines.headers if column not in ids):
        columns[column], unreadable = _detail(chunk, column, cells)
        if column in OPTIONAL or is_status(bad_lines.headers[column]):
            unusable[column] = unreadable
        else:
            suspect |= unreadable
    products = pd.DataFrame(columns)

    details = products.drop(columns=list(ids)).notna()
    described = details.any(axis="columns").to_numpy()
    nameless = products["name"].isna().to_numpy() if "name" in products else True
    keep = (ids["product_id"] != "") | described | suspect
    if len(set(details) - set(OPTIONAL)) > 1:  # With one detail, a blank may be meant to clear it.
        bad_lines.notes.add("skipped {} without data.", chunk.lines[keep & ~described & ~suspect])
        keep &= described | suspect
    if cells.table.header.fill_down:  # Shopify has a row for each picture, and variants without a code.
        bad_lines.notes.add("skipped {} without a product.", chunk.lines[keep & (ids["product_id"] == "")])
        keep &= ids["product_id"] != ""
    suspect |= (ids["product_id"] == "") | among(ids["product_id"], bad_lines.is_header)
    suspect |= among(ids["product_id"], is_total_word) & nameless & cells.table.typed_by_people
    for row in np.flatnonzero(suspect & keep).tolist():
        bad_lines.skip_or_refuse(chunk, row)
    keep = bad_lines.with_valid_ids(chunk, keep & ~suspect, list(ids.values()))
    for column, rows in unusable.items():
        bad_lines.notes.add_unreadable(column, chunk.lines[keep & rows])
    return products[keep]


def read_links(chunk: Chunk, _stores: pd.Categorical, cells: Cells, bad_lines: BadLines) -> pd.DataFrame:
    codes, stocks = cells.texts(chunk, "product_id"), cells.texts(chunk, "stock_id")
    units, unreadable = np.full(len(chunk.lines), np.nan), np.zeros(len(chunk.lines), np.bool_)
    if "units" in chunk.cells:
        units, unreadable = cells.numbers(chunk, "units", NULLS)
    filled = (codes != "").astype(int) + (stocks != "") + (unreadable | ~np.isnan(units))
    bad_lines.notes.add("skipped {} without data.", chunk.lines[filled == 1])
    suspect = (filled > 1) & ((codes == "") | (stocks == "") | unreadable | among(codes, bad_lines.is_header))
    for row in np.flatnonzero(suspect).tolist():
        bad_lines.skip_or_refuse(chunk, row)
    keep, units = (filled > 1) & ~suspect, np.where(np.isnan(units), 1, units)
    impossible = keep & ((units < 1 / LARGEST_UNITS) | (units > LARGEST_UNITS))
    bad_lines.refuse_rows(chunk, impossible, f"its quantity must be above 0 and at most {LARGEST_UNITS:,}.")
    keep = bad_lines.with_valid_ids(chunk, keep & ~impossible, [codes, stocks])
    return pd.DataFrame({"product_id": codes.astype("str"), "stock_id": stocks.astype("str"), "units": units})[keep]


def read_promotions(chunk: Chunk, stores: pd.Categorical, cells: Cells, bad_lines: BadLines) -> pd.DataFrame:
    """Days are counted from 1970, and `last_day` is NaN for an offer without an end."""
    products, size = cells.texts(chunk, "product_id"), len(chunk.lines)
    written = {name: cells.texts(chunk, name) for name in ("day", "first_day", "last_day")}
    given = {name: ~among(texts, lambda text: text.lower() in NOT_GIVEN) for name, texts in written.items()}
    day, first, last = (
        cells.moments(chunk, name).days if name in chunk.cells else np.full(size, np.nan) for name in written
    )
    if cells.stated_day is not None:
        day = np.where(given["day"], day, cells.stated_day)
    last = np.where(given["last_day"] | given["first_day"], last, day)
    first = np.where(given["first_day"], first, day)

    keep = (products != "") | given["day"] | given["first_day"]
    remarks = keep & (products != "") & np.isnan(first) & ~np.logical_or.reduce(list(given.values()))
    bad_lines.notes.add("skipped {} without a day.", chunk.lines[remarks])
    keep &= ~remarks
    suspect = keep & ((products == "") | np.isnan(first) | (given["last_day"] & np.isnan(last)))
    for row in np.flatnonzero(suspect).tolist():
        start = "first_day" if given["first_day"][row] else "day"
        bad_lines.skip_or_refuse(chunk, row, undated=start if np.isnan(first[row]) else "last_day")
    backwards = keep & ~suspect & (last < first)
    bad_lines.refuse_rows(chunk, backwards, "the offer ends before it begins.")
    keep = bad_lines.with_valid_ids(chunk, keep & ~suspect & ~backwards, [stores, products])
    ids = {"store_id": stores.astype("str"), "product_id": products.astype("str")}
    return pd.DataFrame(ids | {"first_day": first, "last_day": last})[keep]


def _detail(chunk: Chunk, column: str, cells: Cells) -> tuple[object, np.ndarray]:
    """A column of products, and which of its cells cannot be read."""
    if column in NUMBERS:
        try:
            return cells.numbers(chunk, column, _NO_NUMBER)
        except InputError:  # Its decimal mark is in doubt.
            if column not in OPTIONAL:
                raise
            return np.full(len(chunk.lines), np.nan), cells.texts(chunk, column) != ""
    texts = pd.Series(cells.texts(chunk, column).astype("str")).str.replace("\0", "").str.replace("\xa0", " ")
    header = plain(cells.table.header.titles[column])
    if header.endswith("barcodes"):
        texts = texts.map(first_barcode).astype("str")
    if column in FLAGS:
        texts = texts.str.lower()
        flags = texts.map(_FLAG_WORDS).astype("boolean")
        if header == "archived":  # Yes means inactive here, whereas a word such as Active keeps its meaning.
            flags ^= ~texts.isin(["active", "archived"])
        return flags, ~texts.isin([*_FLAG_WORDS, *NOT_GIVEN]).to_numpy()
    damaged = texts.str.contains("\ufffd") | (texts.str.fullmatch(MANGLED_ID) & (column == "barcode"))
    damaged &= column in OPTIONAL
    return texts.mask(damaged | (texts == "")), damaged.to_numpy()


READERS = {"products": read_products, "links": read_links, "promotions": read_promotions}
