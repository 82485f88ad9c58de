"""How systems give a line's status, type, direction, unit and stores. Words are compared by `plain`."""

import unicodedata
from functools import lru_cache

from inventory_em.inputs import products


@lru_cache(maxsize=10_000)
def plain(text: str) -> str:
    """Without capitals, accents, spaces and punctuation."""
    letters = unicodedata.normalize("NFKD", text[:200]).casefold()
    return "".join(letter for letter in letters if letter.isalnum() or letter in "$€£%")


def words(text: str, before: str = "", after: str = "") -> frozenset[str]:
    """Each word alone, and with any of the words `before` in front and any of those `after` behind."""
    starts, ends = ["", *before.split()], ["", *after.split()]
    return frozenset(start + word + end for word in text.split() for start in starts for end in ends)


# Headers

_VOIDS = "void voided cancel cancelled canceled deleted reversed storno storniert anulado anulada annule"
VOID_FLAGS = words(f"{_VOIDS} training", "is line item", "flag ind indicator yn line") | {"trainingmode", "istest"}
VOID_DETAILS = words(f"{_VOIDS} cancellation", after="at on date time reason") - words(f"{_VOIDS} cancellation")
"""Filled in only for a line that is void."""
_TICKED = "flag ind indicator yn"
_TO_VENDOR = "rtv returntovendor returntosupplier vendorreturn supplierreturn purchasereturn"
RETURN_FLAGS = words("return refund reversal creditnote creditmemo retoure retour devolucion", "is", _TICKED)
SENT_BACK_FLAGS = words(f"{_TO_VENDOR} returnedtovendor returnedtosupplier sentback rucksendung", "is", _TICKED)
OUTGOING_FLAGS = words("out outbound outgoing decrease negative deduction removal writeoff waste", "is", _TICKED)
RETURNED_FLAGS = words("returned refunded", "is", "flag")
ARRIVAL_FLAGS = words("received delivered", "is", "flag")
_DOCUMENTS = "order line transaction trans txn sale sales invoice receipt ticket document doc po delivery financial"
STATUS_HEADERS = words("status", _DOCUMENTS, "code") | {"estado", "statut"}
POSSIBLE_STATUS_HEADERS = words("state", _DOCUMENTS) | words("paymentstatus countstatus shipmentstatus transferstatus")
"""Like the possible headers of types, they often mean something else, and count only for values that we know."""
GAP_STATUS_HEADERS = words("status outcome result resolution", "gap pick scan task")
MOVEMENT_HEADERS = words("movement mvt mvty mvmt bwart bewegungsart bwa", "stock inventory goods", "type typecode")
"""Under these, a number is one of SAP's movement types. Elsewhere it may be a till's."""
DIRECTION_HEADERS = words("direction inout inorout richtung sentido", "stock movement transfer", "code ind indicator")
POSSIBLE_DIRECTION_HEADERS = words("sign vorzeichen signo plusminus io dir flow increasedecrease", "qty quantity")
TYPE_HEADERS = (
    words("type", "movement move mvt mvmt transaction trans tran txn entry event document doc line record", "code")
    | MOVEMENT_HEADERS
    | DIRECTION_HEADERS
    | words("tipomovimiento")
    | words("movement movementtype transactiontype", "stock inventory goods", "text description")
) - words("type", after="code")
POSSIBLE_TYPE_HEADERS = (
    words("type", "sale sales order adjustment activity action operation change")
    | words("kind event action activity operation transaction tipo typ")
    | POSSIBLE_DIRECTION_HEADERS
)
DEBIT_CREDIT_HEADERS = words("shkzg debitcredit drcr sollhaben", after="ind indicator")
SIGN_HEADERS = words("reason", "adjustment", "code") | words("dc", after="ind indicator") | DEBIT_CREDIT_HEADERS

_UNIT = "uom unitofmeasure unitofmeasurement measureunit measurementunit"
BASE_UNIT_HEADERS = words("unit uom unitofmeasure", "base stock") - words("unit uom unitofmeasure") | words(
    "bun meins basismengeneinheit"
)
ENTRY_UNIT_HEADERS = words("unitofentry unofentry entryunit eun erfme erfassungsmengeneinheit")
POSSIBLE_UNIT_HEADERS = words("unit um me einheit unidad unite", "sale sales selling count", "code name type") | words(
    "packaging packtype packunit soldas soldby gebinde purchaseunit purchaseuom orderunit orderuom"
)
UNIT_HEADERS = (
    words(_UNIT, "qty quantity sale sales selling line product item transaction count", "code name id")
    | words("qtyunit quantityunit mengeneinheit unidaddemedida unitedemesure"),
    BASE_UNIT_HEADERS,
    ENTRY_UNIT_HEADERS,
    POSSIBLE_UNIT_HEADERS,
)
"""Of several columns of units, the one from the earliest of these sets is taken for that of the quantity."""
PACK_SIZE_HEADERS = words(
    "packsize casesize boxsize casepack packqty caseqty unitsperpack unitspercase unitsperbox piecesperpack "
    "piecespercase piecesperbox factor multiplier conversion"
)
"""Unlike the other factors, these may describe the product or its price, whichever unit a line is in."""
CONVERSION_HEADERS = words("conversionfactor", "uom unit qty quantity") | words(
    "uommultiplier unitmultiplier qtymultiplier packmultiplier uomfactor unitfactor packfactor uomconversion qtyperuom "
    "qtyperunitofmeasure umrechnungsfaktor"
)
FACTOR_HEADERS = (CONVERSION_HEADERS, PACK_SIZE_HEADERS)
ENTRY_QUANTITIES = words("qtyinune qtyinunofentry qtyinunitofentry quantityinunitofentry quantityinune erfmg")
ENTERED_QUANTITIES = words("qty quantity", "uom order entered entry")
"""Beside the quantity that we read, one of these may be the quantity that the unit belongs to."""
BASE_QUANTITIES = frozenset(
    pair
    for quantity in ("qty", "quantity", "units")
    for base in words("base stock baseunit baseunits stockuom baseuom bun each eaches", "in asper")
    for pair in (quantity + base, base + quantity)
) | words("pieces pcs eaches")

_FROM = "from source src origin sending shipping issuing supplying shipfrom transferfrom von"
_TO = "to destination dest target receiving shipto transferto deliverto nach"
_STORES, _PLACES, _KEYS = (
    "store shop branch site outlet plant filiale",
    "location loc warehouse",
    "id code no number name",
)


def _sided(sides: str, nouns: str) -> frozenset[str]:
    """From Store and Store From, also with ID or Name behind them."""
    pairs = (f"{side}{noun} {noun}{side}" for side in sides.split() for noun in nouns.split())
    return words(" ".join(pairs), after=_KEYS)


SENDERS = _sided(_FROM, f"{_STORES} {_PLACES}") | words("from source origin sender shipfrom transferfrom von origen")
RECEIVING_STORES = _sided(_TO, _STORES)
RECEIVERS = RECEIVING_STORES | _sided(_TO, _PLACES) | words("to destination receiver shipto transferto nach destino")

# Values

YES = words(" ".join(map(plain, products.YES))) - {"active", "10"} | {"v", "j"}
NO = words(" ".join(map(plain, products.NO))) - {"inactive", "discontinued"} | {"null", "none", "na", "nan"}

VOID = words(
    f"{_VOIDS} aborted abandoned rejected declined failed training nosale cancelado cancelada", "post line item", "sale"
)
VOID_STEMS = ("voided", "cancelled", "canceled")
"""As in "Voided by manager"."""
NEVER_SOLD = words("draft quote quotation estimate parked suspended expired")
AWAITED = words("open pending ordered onorder intransit expected backordered backorder draft notreceived")
MAYBE_ARRIVED = words("partial partiallyreceived partlyreceived partreceived partiallydelivered shipped sent")
ARRIVED = words("received fullyreceived delivered closed complete completed done")
NOT_COUNTED = words("notcounted uncounted skipped")
REFUNDED = words("refunded returned restocked")
GAP = words(
    "open new pending reported confirmed unresolved gap empty missing notfound notpicked nilpick oos outofstock "
    "unavailable notavailable short substituted substitute failed rejected declined"
)
NO_GAP = words(
    "found foundinbackroom located picked instock onshelf available resolved fixed filled refilled restocked "
    "replenished duplicate invalid falsealarm"
)
"""The item was there after all, or the shelf has been filled since."""
DONE = ARRIVED | words(
    "ok paid partiallypaid partiallyrefunded authorized authorised captured settled posted approved confirmed final "
    "finalized finalised finished valid success successful sold sale invoiced fulfilled processed booked accepted "
    "active normal regular promo promotion clearance ontime late early gebucht bezahlt abgeschlossen pagado"
)
ON_ITS_WAY_TO_A_CUSTOMER = words("shipped dispatched sent intransit processing pickedup collected")

# The numbers are SAP's standard movement types. The reversal of each is the next number.
SALE = words("sale sales sold sell", "pos retail cash credit online store", "order invoice receipt") | words(
    "verkauf venta vente payment 251 601 652 654"
)
PAYMENT = words("cash card credit creditcard debit debitcard eft invoice order online instore pos retail regular item")
HANDOVER = words("pickup collection collect clickandcollect takeaway takeout dinein eatin walkin counter curbside out")
ALSO_OF_A_SALE = words("receipt purchase delivery transfer in")
"""Beside Card, Invoice or Pickup, these say how a sale was paid, recorded or handed over."""
RETURN = words("return returns refund refunds", "customer sale sales pos") | words(
    "creditnote creditmemo retoure retour devolucion 252 602 651 653"
)
DELIVERY = words("receipt receipts receive received receiving delivery purchase", "goods stock po purchase") | words(
    "gr grn po in stockin goodsin inbound restock replenishment wareneingang compra 101 105 109 123 162 501 511"
)
DELIVERY_SENT_BACK = words(f"{_TO_VENDOR} 102 106 110 122 161 502 512")
BLOCKED_RECEIPT = words("103 104 107 108 124 125")
"""The goods join the stock only with a later 105 or 109."""
INTO_TRANSIT = dict.fromkeys(words("303 313 351 641 647"), 1) | dict.fromkeys(words("304 314 352 642 648"), -1)
"""These have a line for the sender, and one of this sign for goods in transit, which 101, 305 or 315 then receives."""
TRANSFER_IN = words("transferin")
OUTGOING = words(
    "waste wasted wastage damage damaged breakage broken spoilage spoiled expired theft stolen shrink shrinkage loss "
    "lost scrap writeoff transferout negativeadjmt schwund bruch merma 201 261 551 553 555 643 645 702"
)
OUT = words("out stockout goodsout outbound outgoing issue goodsissue abgang ausgang salida sortie")
IN = words("in stockin goodsin inbound incoming zugang eingang entrada entree")
DECREASE = words("decrease reduce reduction subtract deduct deduction remove removal")
INCREASE = words("increase add addition")
SIGNS = {"+": "plus", "-": "minus", "\u2212": "minus", "1": "plus", "+1": "plus", "-1": "minus"}
INITIALS = {"i": "in", "o": "out", "positive": "plus", "negative": "minus"}
"""Like SIGNS, these are understood only in a column of directions."""
TICKS = frozenset("✓✔☑☒")
ADJUSTMENT = words("adjustment adjust adj transfer correction", "stock inventory") | words(
    "found positiveadjmt umlagerung ajuste 202 262 301 302 305 306 309 310 311 312 315 316 552 554 556 561 562 644 646 "
    "701 711 712"
)
_REVERSIBLE = words(
    "101 105 109 122 161 201 251 261 301 303 305 309 311 313 315 351 501 511 551 553 555 561 601 641 643 645 647 651 "
    "653 701 711"
)
REVERSALS = {code: str(int(code) + 1) for code in _REVERSIBLE}
SAP_RETURNS = words("102 106 110 122 123 161 162 252 502 512 602 651 652 653 654")
"""They may be loaded as adjustments, or with the deliveries or sales that they take back."""
UNMISTAKABLE = (SALE | DELIVERY | OUTGOING) - {"receipt", "purchase", "payment", "in", "transferout"}
"""The other types depend on who wrote the line: a till calls a sale a receipt, and a depot's transfer is a delivery."""
COUNT = words("count stocktake recount inventur", "stock cycle physical inventory")
CREDIT = words("h c cr credit")
"""In a column of debits and credits, stock that left."""

_SPELLINGS = {
    "each": "ea each eaches pc pcs pce piece pieces unit units single singles item items no nos st stk stuck ud uds un "
    "unidad pz bottle bottles btl can cans tin tins jar jars",
    "case": "case cases cs cse",
    "box": "box boxes bx",
    "carton": "carton cartons ctn car kar karton",
    "pack": "pack packs pk pck pac pak pkt packet package multipack",
    "crate": "crate crates kiste",
    "pallet": "pallet pallets pal plt",
    "dozen": "dozen doz dz dzn",
    "bag": "bag bags",
    "tray": "tray trays",
    "bundle": "bundle bundles",
    "outer": "outer outers",
    "kg": "kg kgs kgm kilo kilos kilogram kilograms",
    "g": "g gr grm gram grams",
    "lb": "lb lbs pound pounds",
    "oz": "oz ounce ounces",
    "l": "l lt ltr litre litres liter liters",
    "ml": "ml",
    "m": "m mtr metre metres meter meters",
    "cm": "cm",
}
UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
MEASURES = words("kg g lb oz l ml m cm")
PACKS = frozenset(_SPELLINGS) - MEASURES - {"each"}
