"""Every kind of data issue: how grave it is, what it means, and what a user can do about it."""

from enum import IntEnum
from typing import NamedTuple

from inventory_em.language import N_


class Gravity(IntEnum):
    GRAVE = 1
    """Items are missing from the lists, or may be on them wrongly, until it is mended."""
    WARNING = 2
    """The lists allow for it, but are better without it."""
    NOTE = 3
    """Usual in sound records."""


class Kind(NamedTuple):
    gravity: Gravity
    name: str
    found: str
    done: str
    advice: str


# Staff see the names of these, and so they are translated.
_GRAVE = {
    "short_history": (
        N_("Too few days of sales"),
        "A store has only a week of sales, or less.",
        "Its items are not listed.",
        "Load older records, or wait as long as the issue says.",
    ),
    "periodic_sales": (
        N_("No daily sales"),
        "The sales of a store or a category are posted as weekly, fortnightly or monthly totals.",
        "Its items are not estimated.",
        "Export the sales by day, or by line from the tills.",
    ),
    "periodic_items": (
        N_("No daily sales for some items"),
        "The sales of many items, which are not a whole category, are posted as totals.",
        "These items are not estimated.",
        "Find the items with the status `periodic_sales`, and export their sales by day.",
    ),
    "stale_store": (
        N_("Sales have stopped"),
        "A store's sales have stopped.",
        "Its items are not listed.",
        "Restart the store's sales feed, unless the store is closed.",
    ),
    "stale_items": (
        N_("Some sales have stopped"),
        "A category, or many items of a store, went quiet together and have not sold since.",
        "These days are no evidence. After `stale_after_days` the items are not listed.",
        "Restart the feed of that department or till, and load the missing days. If the range was dropped, do nothing.",
    ),
    "stale_deliveries": (
        N_("Deliveries have stopped"),
        "The deliveries of a store or a category have stopped, while its sales go on.",
        "Items whose book is too low for that reason are not listed.",
        "Restart the feed of the replenishments and load the missing days, unless the supply did stop.",
    ),
    "store_without_sales": (
        N_("Store without sales"),
        "A store is only in other inputs, perhaps under another id.",
        "Its items are not listed.",
        "Check that the store has the same id in every input.",
    ),
    "units_disagree": (
        N_("Units disagree"),
        "An item's deliveries are far too small for its sales.",
        "It is not listed.",
        "If deliveries are booked in cases, set `case_size` under `[ledger]`.",
    ),
    "sales_start_late": (
        N_("Sales start late"),
        "A store's deliveries begin over 31 days before its sales.",
        "Nothing was changed, so the book may be too high.",
        "Load the earlier sales, or leave out the earlier deliveries.",
    ),
    "no_stock_record": (
        N_("No stock record"),
        "Nothing says that an item was ever in stock.",
        "It is not estimated.",
        "Supply replenishments, counts or the book, with the same ids as the sales.",
    ),
    "records_end": (
        N_("Records end early"),
        "An item with stock on its book is missing from the latest book figures, and has not moved since.",
        "It is not listed.",
        "Export all items up to the same day, those with a book of 0 included.",
    ),
    "likely_twin": (
        N_("May share its stock"),
        "Two codes are forms of one barcode, or an item's sales moved to a code that has no stock.",
        "Neither is listed.",
        "If they are the same goods, add the row that the issue suggests to `links`.",
    ),
    "too_large": (
        N_("Quantities too large"),
        "An item's book or a day's movements pass a billion units.",
        "It is not estimated.",
        "Record the item in a larger unit.",
    ),
}
_WARNINGS = {
    "partial_day": (
        "Last day loaded in part",
        "A store's last day sold far less than that weekday does.",
        "It is no evidence for the items that did not sell.",
        "Run after the day's sales are all loaded, or give the day before as the as-of day.",
    ),
    "doubtful_column": (
        "Doubtful column",
        "A column of a table or DataFrame has codes that we do not know, or a unit that may not be the stock's.",
        "The lines were taken as they are, unless `doubtful_columns` says to stop.",
        "Choose or convert the lines as the issue says. If the column is harmless, leave it out of the input.",
    ),
    "doubled_sales": (
        "Sales loaded twice",
        "On one day, nearly all the quantities that a store or a category sold are even.",
        "They were halved.",
        "Remove the second copy of that day's sales.",
    ),
    "copied_sales": (
        "Sales repeated a day later",
        "On one day, nearly every item of a store sold just what it had the day before.",
        "It is no evidence for the items that did not sell.",
        "Replace that day's sales with the right ones.",
    ),
    "doubled_deliveries": (
        "Deliveries loaded twice",
        "On one day, most of a store's deliveries are exactly twice the item's previous one.",
        "They were kept, but an item whose book is above 0 only for that reason is not listed.",
        "Remove the second copy of that day's deliveries, unless twice as much did come.",
    ),
    "implausible_book": (
        "Implausible book figures",
        "Most book figures of a store or a category stand still, fall to 0 or leap at once, against the movements.",
        "They were set aside, as were later figures that only go on from them. The movements carry the book on.",
        "Mend the export of the book, and load those days again. If the figures are true, add the day to "
        "`trusted_days` under `[ledger]`.",
    ),
    "implausible_counts": (
        "Implausible counts",
        "Most items of a store or a category are counted at 0, at their last count or at a placeholder, on one day.",
        "These counts were set aside, and so were the adjustments that posted them.",
        "Leave the items that nobody counted blank, and check the counts' unit and day. If they are true, add the "
        "day to `trusted_days` under `[ledger]`.",
    ),
    "implausible_movements": (
        "Implausible movements",
        "Most movements of a store or a category on one day equal the book or other records, or have the wrong sign or "
        "scale.",
        "Sales were put right. Other movements were set aside, with those that take them back.",
        "Leave closing and opening balances out of the inputs, and load each file once. If the stock did move, add the "
        "day to `trusted_days` under `[ledger]`.",
    ),
    "missing_deliveries": (
        "Gap in the deliveries",
        "A store, a category or an item had no deliveries for unusually long, while its sales went on.",
        "Items whose book went below 0 for that reason are not listed.",
        "Load the deliveries of those days, unless there were none.",
    ),
    "quiet_category": (
        "Category went quiet",
        "A category sold next to nothing on days on which its store traded.",
        "These days are no evidence.",
        "Load the missing sales, unless the department was closed.",
    ),
    "quiet_items": (
        "Items went quiet together",
        "Many items of a store, which are not a whole category, stopped selling on the same day.",
        "These days are no evidence for them.",
        "Look for a till or a file whose sales are missing on those days, and load them.",
    ),
    "zeros_left_out": (
        "Book leaves out zeros",
        "A store's book figures never say 0, while items leave them and come back.",
        "An item that is missing from them is not listed.",
        "Export the book with the items that are at 0.",
    ),
    "consignment": (
        "On consignment",
        "An item's deliveries are just what it sold on the same day.",
        "It is not listed.",
        "Nothing, if the supplier looks after the stock. Otherwise load the deliveries that really came.",
    ),
    "incomplete_line": (
        "Incomplete line",
        "A line has no usable store, product or day.",
        "It was set aside.",
        "Give every line a store, a product and a day.",
    ),
    "implausible_day": (
        "Implausible day",
        "A date is before 1980 or after 2099, or a few sales are dated after all others.",
        "The lines were set aside.",
        "Correct the date at the source.",
    ),
    "implausible_quantity": (
        "Implausible quantity",
        "A quantity is over 9,999,999 units.",
        "The line was set aside.",
        "Correct the quantity at the source; it may be a barcode.",
    ),
    "missing_quantity": (
        "Missing quantity",
        "A sales line has no quantity. In other inputs a blank is no record.",
        "It was set aside.",
        "Fill in the quantity at the source.",
    ),
    "negative_count": (
        "Negative count",
        "A count is below 0.",
        "It was set aside.",
        "Count the item again. If these are differences from the book, map them as adjustments.",
    ),
    "conflicting_figures": (
        "Conflicting figures",
        "An item has different counts or book figures for one day and place, none later than the others.",
        "The last was used. In a table of yours, that is the last that Postgres returns, and it can change between "
        "runs unless you map a `query` with an ORDER BY.",
        "Keep one figure for each item and day, or give them times or places.",
    ),
    "partial_count": (
        "Count of only some places",
        "A count leaves out a place that had stock, and is short by at least half of that.",
        "It was set aside.",
        "Count all of the item's places within a week, and enter 0 for one that is empty.",
    ),
    "unsellable_place": (
        "Stock that may not be for sale",
        "A count or a book figure has units in a place with a name such as Damaged or Quarantine.",
        "They were taken for stock, so they can hide an empty shelf.",
        "List such places in `unsellable_places` under `[ledger]`, or set it to `[]` if all can be sold from.",
    ),
    "older_rows_changed": (
        "Older rows changed",
        "Records from before the last `reread_days` have changed since they were read.",
        "They count from this run on. The runs since the change did not see them.",
        "Raise `reread_days` if rows often arrive or change this late. A `where` that cuts off old days must "
        "name a fixed day.",
    ),
    "sales_beyond_book": (
        "Sales beyond book",
        "More of an item left than the records had in stock.",
        "Unrecorded stock was assumed.",
        "Look for deliveries that were not booked, or count the item.",
    ),
    "overdue_order": (
        "Overdue order",
        "An open order is more than 7 days late.",
        "It was taken to be cancelled.",
        "Close the order, or give it the day on which it is now due.",
    ),
    "unknown_gap_item": (
        "Gaps of an unknown item",
        "An item has gaps, but no sale, delivery, count or book figure.",
        "Its gaps were set aside.",
        "Give the gaps the same store and product ids as the sales. If they have barcodes, add those to `links`.",
    ),
    "invalid_link": (
        "Invalid link",
        "A link lacks two ids or a quantity above 0, or a pair of ids is linked twice.",
        "It was set aside, or the last was used.",
        "Give each link two ids and one quantity above 0.",
    ),
    "invalid_promotion": (
        "Invalid promotion",
        "A promotion has an unreadable day, or ends before it begins.",
        "It was set aside.",
        "Correct the promotion's days.",
    ),
    "invalid_product": (
        "Invalid product",
        "A product has an impossible price, cost, reorder point, pack size or lead time, or rows that differ.",
        "The value was set aside, or the first row in sorted order was used.",
        "Correct the product's row.",
    ),
}
_NOTES = {
    "not_stocked": (
        "Not stocked",
        "An item sells, but nothing ever came in and its book has never been above 0.",
        "It is not estimated.",
        "Set `stocked` to false in the products for a gift card or a service. Otherwise load its deliveries.",
    ),
    "shut_days": (
        "Shut days",
        "A store sold nothing on some days.",
        "These days are no evidence.",
        "Nothing, if the store was closed. Otherwise load the missing sales.",
    ),
    "no_opening_stock": (
        "No opening stock",
        "An item has deliveries, but no count or book figure.",
        "Its opening stock was estimated.",
        "Nothing, for a new item. Otherwise a count or a book figure sharpens the estimate.",
    ),
    "book_corrected": (
        "Book corrected",
        "An item's book moved without a movement.",
        "It was taken as corrected in the store's system.",
        "Nothing, if the store corrected its book. Otherwise map the missing movements.",
    ),
    "marked_lines": (
        "Marked lines",
        "A column of a table or DataFrame marks lines as void, as not yet happened, or as going back.",
        "They were left out, or made negative.",
        "Nothing, if the column means that. Otherwise leave it out of the input.",
    ),
    "posted_times": (
        "Times of postings",
        "A store's sales have the times of one or a few postings a day, not those of the tills.",
        "The times of these days were ignored.",
        "Nothing. With the tills' own times, an empty shelf is found sooner.",
    ),
    "count_posted": (
        "Count posted",
        "An adjustment repeats the difference that a count had found.",
        "It was not applied a second time.",
        "Nothing, if the store posts its counts' differences as adjustments.",
    ),
    "returns": (
        "Returns",
        "An item has negative sales.",
        "They went back into stock, unless `returns` says otherwise.",
        "Nothing, if `returns` under `[ledger]` says what the stores do with them.",
    ),
    "voided_sale": (
        "Sale taken back",
        "A return is at least three times an item's usual sales, and follows a sale that is at least as large.",
        "It cancelled as much of that sale.",
        "Nothing, if a quantity was rung wrongly and taken back.",
    ),
    "item_changed": (
        "Item changed",
        "An item sells at a very different rate since it came back into stock, or since a count rescaled its book.",
        "Its earlier days are no evidence.",
        "Nothing. To keep the history of a product whose unit changes, give it a new code and link the old one to it.",
    ),
    "reversed_delivery": (
        "Reversed delivery",
        "An item has negative deliveries.",
        "They were taken out of stock.",
        "Nothing, if a delivery was cancelled or sent back.",
    ),
    "fractional_units": (
        "Fractional units",
        "An item's quantities are not whole.",
        "It was estimated in finer steps.",
        "Nothing, for goods sold by weight or length.",
    ),
}

KINDS = {
    kind: Kind(gravity, *words)
    for gravity, kinds in zip(Gravity, (_GRAVE, _WARNINGS, _NOTES), strict=True)
    for kind, words in kinds.items()
}
"""Every kind of issue that the ledger reports, the gravest first."""
ADVICE = {kind: about.advice for kind, about in KINDS.items()}
