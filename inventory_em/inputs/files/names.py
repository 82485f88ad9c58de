"""The headers under which people keep our columns.

Each column has tiers of names, best first; a later tier counts only if the file has nothing from an earlier one.
Case, accents, spaces and punctuation are ignored.
"""

from itertools import product

Tiers = tuple[frozenset[str], ...]

_KEY = "id code no nr nbr num number key ref"
_QUANTITY = "qty quantity units"


def _tiers(*tiers: str) -> Tiers:
    return tuple(frozenset(tier.split()) for tier in tiers)


def _joined(first: str, second: str) -> str:
    """Each word of one list with each word of the other, in both orders."""
    return "".join(f" {one}{other} {other}{one} " for one, other in product(first.split(), second.split()))


def _units(own: str, events: str, weak: str = "") -> Tiers:
    general = "qty quantity qnty menge anzahl stuck quantite qte cantidad unidades quantita quantidade aantal"
    return _tiers(f"units {own} {_joined(_QUANTITY, events)}", general, f"pieces pcs {weak}")


def _day(events: str) -> Tiers:
    # Beside a column "date", one called "day" is the day of the week or of the month.
    return _tiers(
        "date datum fecha",
        "day",
        _joined(events, "date day datetime timestamp at on"),
        _joined("business trading transaction trans txn posting movement calendar document", "date day"),
        "datetime timestamp transactiontime data dt ds tag jour dia",
        "asof asofdate createdat time",
    )


_STORES = "store shop branch site location outlet filiale tienda sucursal magasin loja negozio winkel"
_STORE = _tiers("storeid", _joined(_STORES, _KEY), _STORES, _joined(_STORES, "name"), "warehouse warehouseid plant")

_PRODUCTS = "product item article artikel material part producto articulo produit"
_PRODUCT = _tiers(
    "productid",
    f"sku stockcode artikelnummer artnr {_joined(f'{_PRODUCTS} sku', _KEY)} {_joined('product item', 'sku')}",
    "plu ean ean13 upc gtin barcode",
    f"{_PRODUCTS} code codigo",
)

NAMES: dict[str, dict[str, Tiers]] = {
    "sales": {
        "day": _day("sale sales sold invoice receipt order"),
        "units": _units("unitsales", "sold sale sales", weak="sold sales"),
    },
    "replenishments": {
        "day": _day("delivery delivered receipt received arrival"),
        "units": _units(
            "", "received delivered delivery receipt in", weak="received delivered receipts deliveries replenishments"
        ),
    },
    "adjustments": {
        "day": _day("adjustment adjusted"),
        "units": _units("", "adjusted adjustment change", weak="adjustment adjustments change"),
    },
    # No name that could be the system's own figure (book, stock, on hand) is ever taken for a count.
    "counts": {
        "day": _day("count counted stocktake inventory"),
        "time": _tiers("time counttime"),
        "units": _units(
            "count counts counted physicalcount stockcount actual physical found gezahlt istbestand conteo",
            "count counted physical actual found",
        ),
    },
    "book": {
        "day": _day("snapshot stock inventory balance"),
        "time": _tiers("time"),
        "units": _units(
            "book bookinventory bookstock onhand stockonhand soh qoh systemstock",
            "book onhand system stock instock",
            weak="stock inventory balance bestand",
        ),
    },
    "products": {
        "product_id": (*_PRODUCT, frozenset({"id"})),
        "name": _tiers(
            "name",
            _joined("product item article", "name"),
            "description title bezeichnung nombre descripcion libelle" + _joined("product item", "description desc"),
        ),
        "category": _tiers(
            "category",
            "productcategory itemcategory categoryname kategorie categoria categorie",
            "department dept productgroup group family warengruppe categoryid catid",
        ),
        "price": _tiers("price", _joined("unit sell selling sale sales retail", "price") + " preis precio prix"),
        "reorder_point": _tiers("reorderpoint", "reorderlevel rop orderpoint minstock minimumstock"),
        "pack_size": _tiers("packsize", "casesize casepack caseqty packqty unitspercase unitsperpack"),
        "lead_days": _tiers("leaddays", "leadtimedays leadtime"),
        "active": _tiers("active", "isactive aktiv activo actif"),
    },
}  # fmt: skip
NAMES = {input: {"store_id": _STORE, "product_id": _PRODUCT} | columns for input, columns in NAMES.items()}

NUMBERS = ("units", "price", "reorder_point", "pack_size", "lead_days")
"""The columns that hold numbers."""
