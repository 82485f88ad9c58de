"""What a user can do about each kind of data issue."""

ADVICE = {
    "incomplete_line": "Give every line a store, a product and a day.",
    "implausible_day": "Correct the date at the source.",
    "implausible_quantity": "Correct the quantity at the source; it may be a barcode.",
    "missing_quantity": "Fill in the quantity at the source.",
    "negative_count": "Count the item again. If these are differences from the book, map them as adjustments.",
    "conflicting_figures": "Keep one figure for each item and day, or give them times or places.",
    "stale_store": "Restart the store's sales feed, unless the store is closed.",
    "shut_days": "Nothing, if the store was closed. Otherwise load the missing sales.",
    "store_without_sales": "Check that the store has the same id in every input.",
    "sales_start_late": "Load the earlier sales, or leave out the earlier deliveries.",
    "no_stock_record": "Supply replenishments, counts or the book, with the same ids as the sales.",
    "no_opening_stock": "Nothing, for a new item. Otherwise a count or a book figure sharpens the estimate.",
    "sales_beyond_book": "Look for deliveries that were not booked, or count the item.",
    "units_disagree": "If deliveries are booked in cases, set case_size under [ledger].",
    "book_corrected": "Nothing, if the store corrected its book. Otherwise map the missing movements.",
    "returns": "Nothing, unless `returns` under [ledger] does not say what the stores do.",
    "reversed_delivery": "Nothing, if a delivery was cancelled or sent back.",
    "fractional_units": "Nothing, for goods sold by weight or length.",
    "too_large": "Record the item in a larger unit.",
    "count_posted": "Nothing, if the store posts its counts' differences as adjustments.",
    "overdue_order": "Close the order, or give it the day on which it is now due.",
    "invalid_link": "Give each link two ids and one quantity above 0.",
    "invalid_promotion": "Correct the promotion's days.",
    "invalid_product": "Correct the product's row.",
}
"""Every kind of issue that the ledger reports, and what to do about it."""
