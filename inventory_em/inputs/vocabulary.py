"""How systems mark a line as void, or give its status or its type of movement. Words are compared by `plain`."""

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
RETURN_FLAGS = words("return refund", "is", "flag ind indicator yn")
RETURNED_FLAGS = words("returned refunded", "is", "flag")
ARRIVAL_FLAGS = words("received delivered", "is", "flag")
_DOCUMENTS = "order line transaction trans txn sale sales invoice receipt ticket document doc po delivery financial"
STATUS_HEADERS = words("status", _DOCUMENTS, "code") | {"estado", "statut"}
POSSIBLE_STATUS_HEADERS = words("state", _DOCUMENTS) | words("paymentstatus countstatus shipmentstatus transferstatus")
"""Like the possible headers of types, they often mean something else, and count only for values that we know."""
TYPE_HEADERS = (
    words("type", "movement move mvt mvmt transaction trans tran txn entry event document doc line record", "code")
    | words("movement mvt mvty bwart bewegungsart bwa direction inout tipomovimiento")
    | words("movement movementtype transactiontype", "stock inventory goods", "text description")
) - words("type", after="code")
POSSIBLE_TYPE_HEADERS = words("type", "sale sales order adjustment activity action operation change") | words(
    "kind event action activity operation transaction tipo typ"
)
SIGN_HEADERS = words("reason", "adjustment", "code") | words("shkzg debitcredit dc", after="ind indicator")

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
DONE = ARRIVED | words(
    "ok paid partiallypaid partiallyrefunded authorized authorised captured settled posted approved confirmed final "
    "finalized finalised finished valid success successful sold sale invoiced fulfilled processed booked accepted "
    "active normal regular promo promotion clearance ontime late early gebucht bezahlt abgeschlossen pagado"
)
ON_ITS_WAY_TO_A_CUSTOMER = words("shipped dispatched sent intransit processing pickedup collected")

# The numbers are SAP's standard movement types.
SALE = words("sale sales sold sell", "pos retail cash credit online store", "order invoice receipt") | words(
    "verkauf venta vente payment 251 601"
)
PAYMENT = words("cash card credit creditcard debit debitcard eft invoice order online instore pos retail regular item")
RETURN = words("return returns refund refunds", "customer sale sales pos") | words(
    "creditnote creditmemo retoure retour devolucion 252 602 651 653"
)
DELIVERY = words("receipt receipts receive received receiving delivery purchase", "goods stock po purchase") | words(
    "gr grn po in stockin goodsin inbound restock replenishment wareneingang compra 101 105 501 511"
)
DELIVERY_SENT_BACK = words("rtv returntovendor returntosupplier vendorreturn supplierreturn purchasereturn") | words(
    "102 106 122 161 502 512"
)
TRANSFER_IN = words("transferin")
OUTGOING = words(
    "waste wasted wastage damage damaged breakage broken spoilage spoiled expired theft stolen shrink shrinkage loss "
    "lost scrap writeoff transferout negativeadjmt schwund bruch merma 201 261 551 553 555 702"
)
OUT = words("out stockout goodsout outbound issue goodsissue")
ADJUSTMENT = words("adjustment adjust adj transfer correction", "stock inventory") | words(
    "found positiveadjmt umlagerung ajuste 202 262 301 302 303 305 309 311 312 552 561 562 641 701"
)
UNMISTAKABLE = (SALE | DELIVERY | OUTGOING) - {"receipt", "purchase", "payment", "in", "transferout"}
"""The other types depend on who wrote the line: a till calls a sale a receipt, and a depot's transfer is a delivery."""
COUNT = words("count stocktake recount inventur", "stock cycle physical inventory")
CREDIT = words("h c cr credit")
"""In a column of debits and credits, stock that left."""
