"""The headers under which people keep our columns.

Each column has tiers of names, best first; a later tier counts only if the file has nothing from an earlier one.
Case, accents, spaces and punctuation are ignored. A name in SPECIFIC beats them all, if its cells look right.
"""

from itertools import product

from inventory_em.inputs.vocabulary import ENTRY_QUANTITIES

Tiers = tuple[frozenset[str], ...]

_KEY = "id code no nr nbr num number key ref"
_QUANTITY = "qty quantity units"


def _tiers(*tiers: str) -> Tiers:
    return tuple(frozenset(tier.split()) for tier in tiers)


def _joined(first: str, second: str) -> str:
    """Each word of one list with each word of the other, in both orders."""
    return "".join(f" {one}{other} {other}{one} " for one, other in product(first.split(), second.split()))


def _units(own: str, events: str, weak: str = "", systems: str = "") -> Tiers:
    general = "qty quantity qnty menge anzahl stuck quantite qte cantidad unidades quantita quantidade aantal"
    tiers = _tiers(f"units {own} {_joined(_QUANTITY, events)}", general, f"pieces pcs {weak}", systems)
    return (*tiers, ENTRY_QUANTITIES)  # Last, since SAP's quantity as it was entered may be in cases.


def _day(events: str) -> Tiers:
    # Beside a column "date", one called "day" is the day of the week or of the month.
    return _tiers(
        "date datum fecha",
        "day",
        _joined(events, "date day datetime timestamp at on"),
        _joined("business trading transaction trans txn posting movement calendar document", "date day"),
        "datetime timestamp transactiontime data dt ds tag jour dia",
        "asof asofdate createdat time",
        "pstngdate budat buchungsdatum",
    )


def _promotion(ends: str, others: str) -> str:
    return f"{ends} {others} {_joined(ends, 'date day promo promotion offer')}" + "".join(
        f" promo{end}date promotion{end}date" for end in ends.split()
    )


STORE_WORDS = "store shop branch site outlet filiale tienda sucursal magasin loja negozio winkel"
_STORE = _tiers(
    "storeid",
    _joined(STORE_WORDS, _KEY),
    _joined("location", _KEY),
    STORE_WORDS,
    "location",
    _joined(f"{STORE_WORDS} location", "name"),
    "warehouse warehouseid plant",
    "plnt werks werk poslocationname inventorylocationname",
)
_TIME = _tiers("timeofday", "time uhrzeit hora heure", _joined("count counted sale transaction receipt", "time"))
_PLACE = _tiers(
    "place bin shelf aisle zone area section lot batch charge charg lgort sloc lagerort lagerplatz storagelocation "
    f"storagebin location {_joined('bin shelf lot batch', 'id code no nr number name location')}"
)

_PRODUCTS = "product item article artikel material part producto articulo produit"
_PRODUCT = _tiers(
    "productid",
    f"sku stockcode artikelnummer artnr {_joined(f'{_PRODUCTS} sku', _KEY)} {_joined('product item', 'sku')}",
    "plu ean ean13 upc gtin barcode",
    f"{_PRODUCTS} code codigo",
    "lineitemsku variantsku productvariantsku matnr",
)
_BARCODES = "barcode ean ean13 upc gtin"

NAMES: dict[str, dict[str, Tiers]] = {
    "sales": {
        "day": _day("sale sales sold invoice receipt order"),
        "time": _TIME,
        "units": _units(
            "unitsales", "sold sale sales", "sold sales", "lineitemquantity netquantity netitemssold itemssold"
        ),
    },
    "replenishments": {
        "day": _day("delivery delivered receipt received arrival"),
        "time": _TIME,
        "units": _units(
            "", "received delivered delivery receipt in", weak="received delivered receipts deliveries replenishments"
        ),
    },
    "adjustments": {
        "day": _day("adjustment adjusted"),
        "time": _TIME,
        "units": _units("", "adjusted adjustment change", weak="adjustment adjustments change"),
        "from_count": _tiers("fromcount"),
    },
    # No name that could be the system's own figure (book, stock, on hand) is ever taken for a count.
    "counts": {
        "day": _day("count counted stocktake inventory"),
        "time": _TIME,
        "units": _units(
            "count counts counted physicalcount stockcount actual physical found gezahlt istbestand conteo",
            "count counted physical actual found",
            systems="onhandnew newquantity",
        ),
        "place": _PLACE,
    },
    "book": {
        "day": _day("snapshot stock inventory balance"),
        "time": _TIME,
        "units": _units(
            "book bookinventory bookstock onhand stockonhand soh qoh systemstock",
            "book onhand system stock instock",
            weak="stock inventory balance bestand",
            systems="onhandcurrent currentquantity variantinventoryqty inventoryquantity "
            "endinginventoryunits unrestricted labst",
        ),
        "place": _PLACE,
    },
    "products": {
        "product_id": (*_PRODUCT, frozenset({"id"})),
        "name": _tiers(
            "name",
            _joined("product item article", "name"),
            "description title bezeichnung nombre descripcion libelle" + _joined("product item", "description desc"),
            "materialdescription articledescription maktx producttitle",
        ),
        "category": _tiers(
            "category",
            "productcategory itemcategory categoryname kategorie categoria categorie",
            "department dept productgroup group family warengruppe categoryid catid",
            "reportingcategory materialgroup merchandisecategory matkl",
            "categories",
        ),
        "price": _tiers(
            "price", _joined("unit sell selling sale sales retail", "price") + " preis precio prix", "variantprice"
        ),
        "reorder_point": _tiers("reorderpoint", "reorderlevel rop orderpoint minstock minimumstock"),
        "pack_size": _tiers("packsize", "casesize casepack caseqty packqty unitspercase unitsperpack"),
        "lead_days": _tiers("leaddays", "leadtimedays leadtime"),
        "active": _tiers("active", "isactive aktiv activo actif"),
        "barcode": _tiers(
            "barcode", "gtin", "ean ean13 eanupc ean11", "upc", "variantbarcode", "variantbarcodes barcodes"
        ),
        "aisle": _tiers("aisle", "aisleno aislenumber gang pasillo", "shelflocation binlocation"),
        "cost": _tiers(
            "cost",
            "unitcost costprice costperitem defaultunitcost purchaseprice buyprice einkaufspreis costo coste",
            "averagecost avgcost standardcost lastcost",
        ),
        "stocked": _tiers("stocked", "isstocked stockable stockitem trackinventory trackstock inventoryitem"),
        "supplier": _tiers(
            "supplier",
            "suppliername vendorname defaultvendorname preferredvendor vendor lieferant fournisseur proveedor",
            "supplierid suppliercode supplierno vendorid vendorcode vendorno lifnr",
        ),
    },
    "links": {
        "product_id": (
            *_tiers("productid", _joined("kit bundle pack old alias alternate", "sku id code") + " kit bundle alias"),
            *_tiers(_BARCODES),
            *_PRODUCT[1:],
        ),
        "stock_id": (
            *_tiers("stockid", _joined("stock component base main new", "sku id item"), "component successor"),
            _PRODUCT[1],
        ),
        "units": _units("", "component", weak="factor packsize unitsperpack"),
    },
    "promotions": {
        "first_day": _tiers("firstday", _promotion("start from begin first", "validfrom starts startsat von desde")),
        "last_day": _tiers("lastday", _promotion("end to until last", "validto validuntil ends endsat bis hasta")),
        "day": _day("promotion promo offer"),
    },
    "open_orders": {
        "day": (
            *_tiers("eta due expected" + _joined("due expected expecteddelivery delivery arrival", "date day at on")),
            *_tiers("date datum fecha", "day"),
        ),
        "units": _units("", "ordered order", weak="ordered onorder incoming incomingnoteditable"),
        "received": _tiers(_joined(_QUANTITY, "received delivered"), "received delivered"),
    },
    "gaps": {
        "day": _day("seen gap pick picked scan scanned reported"),
        "time": (*_TIME, *_tiers(_joined("pick scan", "time"))),
        "source": _tiers("source", "gapsource origin quelle origen"),
    },
}  # fmt: skip
NAMES = {input: {"store_id": _STORE, "product_id": _PRODUCT} | columns for input, columns in NAMES.items()}

del NAMES["links"]["store_id"]

# These change what a quantity means, so they are read only where --column names them.
for _input in ("sales", "replenishments", "adjustments", "counts", "book", "open_orders"):
    NAMES[_input]["factor"] = ()
for _input in ("replenishments", "adjustments"):
    NAMES[_input] |= {"from_store": (), "to_store": ()}


def _specific_day(*events: str) -> Tiers:
    return _tiers(*(_joined(words, "date day datetime timestamp at on") + f" {words}" for words in events))


def _specific_units(events: str, alone: str) -> Tiers:
    return _tiers(_joined(_QUANTITY, events), alone)


SPECIFIC: dict[str, dict[str, Tiers]] = {
    "sales": {"day": _specific_day("sale sales sold"), "units": _specific_units("sold sale sales", "sold")},
    "replenishments": {
        "day": _specific_day("received receipt", "delivered", "delivery arrival"),
        "units": (*_specific_units("received", "received"), *_specific_units("delivered", "delivered")),
    },
    "adjustments": {
        "day": _specific_day("adjustment adjusted"),
        "units": _specific_units("adjusted adjustment change", "adjusted adjustment change difference variance"),
    },
    "counts": {"day": _specific_day("count counted stocktake"), "units": _specific_units("counted", "counted")},
    "book": {
        "day": _specific_day("snapshot asof"),
        "units": _specific_units("onhand", "onhand stockonhand closingstock currentstock instock stock"),
    },
    "open_orders": {"units": _specific_units("outstanding open remaining due", "outstanding remaining")},
}

NUMBERS = ("units", "factor", "received", "price", "reorder_point", "pack_size", "lead_days", "cost")
"""The columns that hold numbers."""
DAYS = ("day", "first_day", "last_day")
OPTIONAL = ("time", "place", "from_count", "source", "barcode", "aisle", "cost", "stocked", "supplier")
"""A file can be used without these, so a doubt about one of them stops no load."""


def quantity_names(input: str) -> frozenset[str]:
    return frozenset().union(*NAMES[input].get("units", ()))
