"""Exports as tills and ERP systems write them."""

import io
import shlex

import pandas as pd
import pytest

from inventory_em.errors import InputError
from inventory_em.inputs.files import delimited

DAY, NEXT = "2025-03-04", "2025-03-05"


def units(rows):
    return [row[-1] for row in rows]


def marked(header, *lines):
    """Lines of one item and day, each given as its quantity and further cells."""
    return f"SKU,Date,Qty,{header}\n" + "".join(f"A,{DAY},{line}\n" for line in lines)


@pytest.mark.parametrize(
    ("input", "text", "day", "expected"),
    [
        ("replenishments", f"SKU,Date,Quantity,Received Date,Received\nA,2025-02-27,24,{DAY},12", DAY, 12),
        ("replenishments", f"SKU,Order date,Date,Delivered on,Units,Qty delivered\nA,1,{NEXT},{DAY},9,7", DAY, 7),
        ("replenishments", f"SKU,Date,Qty,Received\nA,2025-02-27,24,{DAY}", DAY, 24),
        ("replenishments", f"SKU,Date,Qty,Received\nA,{DAY},24,yes", DAY, 24),
        ("replenishments", f"SKU,Date,Qty,Delivery date\nA,{DAY},24,", DAY, 24),
        ("replenishments", f"product_id,day,units,received_at,received\nA,{DAY},24,{NEXT},5", DAY, 24),
        ("sales", f"SKU,Date,Sale date,Quantity,Sold\nA,{NEXT},{DAY},40,3", DAY, 3),
        ("sales", f"SKU,Date,Order date,Qty,Sales\nA,{DAY},{NEXT},3,29", DAY, 3),
        ("book", f"SKU,Date,Qty,On Hand\nA,{DAY},2,14", DAY, 14),
        ("counts", f"SKU,Date,Count date,Units,Counted\nA,{NEXT},{DAY},14,3", DAY, 3),
        ("counts", f"SKU,Date,Location,Count\nA,{DAY},Back room,3", DAY, 3),
        ("adjustments", f"SKU,Date,Quantity,Change\nA,{DAY},14,-3", DAY, -3),
        ("open_orders", f"SKU,Date,Expected date,Ordered,Received\nA,{DAY},{NEXT},24,6", NEXT, 18),
        ("open_orders", f"SKU,ETA,Qty,Qty received,Outstanding\nA,{NEXT},24,6,10", NEXT, 10),
    ],
)
def test_a_specific_header_beats_a_generic_one_if_its_cells_fit(read, input, text, day, expected):
    assert read(text, input) == [("main", "A", day, expected)]


@pytest.mark.parametrize(
    ("input", "text", "expected"),
    [
        ("sales", marked("Voided", "40,yes", "4,no", "1,"), [0, 4, 1]),
        ("sales", marked("is_void", "40,TRUE", "-2,TRUE", "4,FALSE"), [0, 0, 4]),
        ("sales", marked("Cancelled at", f"40,{DAY} 10:00", "4,", "1,0000-00-00"), [0, 4, 1]),
        ("sales", marked("Voided", f"40,{DAY} 10:00", "4,"), [0, 4]),
        ("sales", marked("Status", "40,Cancelled", "4,Completed", "9,Quote"), [0, 4]),
        ("sales", marked("Status", "40,Voided by manager", "4,"), [0, 4]),
        ("replenishments", marked("Received date", f"24,{NEXT}", "12,"), [24]),
        ("sales", marked("Type", "4,Sale", "1,Sale", "-1,Void"), [4, 1, -1]),
        ("sales", marked("Transaction Type", "4,Sale", "1,Return"), [4, -1]),
        ("sales", marked("Is Return", "4,0", "1,1"), [4, -1]),
        ("replenishments", marked("Status", "24,Received", "12,In transit", "6,Cancelled"), [24, 0]),
        ("replenishments", marked("Received", "24,1", "12,0", "6,1"), [24, 6]),
        ("replenishments", marked("Received,Status", "24,12,Partial", "24,6,Open", "5,5,Z9"), [12, 6, 5]),
        ("replenishments", marked("BWART", "24,101", "6,102"), [24, -6]),
        ("adjustments", marked("Reason", "3,Damaged", "2,Found"), [-3, 2]),
        ("adjustments", marked("Reason", "-3,Damaged", "3,Damaged"), [-3, 3]),
        ("adjustments", marked("SHKZG", "3,H", "2,S"), [-3, 2]),
        ("adjustments", marked("Direction", "3,O", "2,I"), [-3, 2]),
        ("adjustments", marked("Adjustment Type", "3,Decrease", "2,Increase"), [-3, 2]),
        ("adjustments", marked("+/-", "3,-", "2,+"), [-3, 2]),
        ("adjustments", marked("Way", "3,Outbound", "2,Inbound"), [-3, 2]),
        ("adjustments", marked("Write-off?", "3,✓", "2,"), [-3, 2]),
        ("replenishments", marked("Is Return", "24,0", "10,1"), [24, -10]),
        ("replenishments", marked("Is Return", "24,0", "-10,1"), [24, -10]),
        ("replenishments", marked("RTV", "24,", "10,x"), [24, -10]),
        ("replenishments", marked("Sign", "24,+", "10,-"), [24, -10]),
        ("replenishments", marked("Debit/Credit Ind.", "24,S", "10,H"), [24, -10]),
        ("sales", marked("Sign", "4,1", "1,-1"), [4, -1]),
        ("counts", marked("Status", "0,Not counted", "5,Short", "7,Void"), [5]),
        ("open_orders", marked("Status", "24,Open", "12,Received"), [24, 0]),
    ],
)
def test_voids_statuses_and_types_are_obeyed(read, input, text, expected):
    assert units(read(text, input)) == expected


@pytest.mark.parametrize(
    ("input", "text"),
    [
        ("sales", marked("Type", "4,Food", "1,Drink")),
        ("sales", marked("State", "4,OR", "1,IN")),
        ("sales", marked("Status", "4,7", "1,7") + "Total,,5,"),
        ("sales", marked("Transaction Type", "4,Cash", "1,Card")),
        ("sales", marked("Returned", "4,0", "1,1")),
        ("replenishments", marked("Type", "4,Transfer", "1,Transfer")),
        ("replenishments", marked("Status", "4,Shipped", "1,Shipped")),
        ("book", marked("Status", "4,Open", "1,Cancelled")),
        ("sales", marked("Order Type", "4,Delivery", "1,Pickup")),
        ("sales", marked("Debit/Credit", "4,D", "1,C")),
        ("replenishments", marked("Sign", "4,JD", "1,AB")),
        ("replenishments", marked("Debit/Credit", "4,C", "1,C")),
        ("replenishments", marked("Return", "4,0", "1,3")),
        ("adjustments", marked("Doc Type", "4,303", "1,351")),
        ("adjustments", marked("MvT", "4,123", "1,552")),
    ],
)
def test_a_column_that_only_looks_like_one_changes_nothing(read, input, text):
    assert units(read(text, input)) == [4, 1]


@pytest.mark.parametrize(
    ("input", "text", "cure"),
    [
        ("sales", marked("Movement", "-5,Sale", "24,Receipt", "1,Return"), "--where Movement=Return,Sale --negate"),
        ("sales", marked("Movement", "-5,Sale"), "--where Movement=Sale --negate"),
        ("sales", marked("Order Status", "5,Paid", "1,Refunded"), "--where 'Order Status=Paid'"),
        ("sales", marked("Transaction Type", "5,K1", "24,Goods receipt"), "--where 'Transaction Type=VALUE'"),
        ("sales", marked("Doc Type", "5,251", "24,101"), "--where 'Doc Type=251'"),
        ("replenishments", marked("Direction", "24,I", "5,O"), "--where Direction=I"),
        ("replenishments", marked("Returned", "24,no", "5,yes"), "--where Returned=no"),
        ("replenishments", marked("Type", "-5,Sale", "24,Receipt"), "--where Type=Receipt"),
        ("replenishments", marked("Status", "24,Received", "24,Partial"), "--where Status=Received"),
        ("replenishments", marked("Type", "5,Sale"), "--where Type=VALUE"),
        ("adjustments", marked("MvT", "24,101", "-1,551"), "--where MvT=551,552"),
    ],
)
def test_where_it_would_be_a_guess_the_load_stops_and_shows_the_flags(read, input, text, cure):
    with pytest.raises(InputError) as refusal:
        read(text, input)
    assert str(refusal.value).endswith(cure)


@pytest.mark.parametrize(
    ("input", "text", "cure"),
    [
        ("sales", marked("Transaction Type", "4,K1", "1,SCO"), "--where 'Transaction Type=VALUE'"),
        ("sales", marked("Transaction Type", "4,101", "1,102"), "--where 'Transaction Type=VALUE'"),
        ("sales", marked("Transaction Type", "4,Card", "1,Transfer"), "--where 'Transaction Type=Card'"),
        ("sales", marked("Document Type", "4,Receipt", "1,Invoice"), "--where 'Document Type=Invoice'"),
        ("sales", marked("Status", "4,", "1,Z"), "--where Status="),
        ("sales", marked("Void", "4,", "1,Z"), "--where Void="),
        ("replenishments", marked("Type", "4,Purchase", "1,Transfer"), "--where Type=Purchase"),
        ("adjustments", marked("Direction", "4,A", "1,Z"), "--where Direction=VALUE"),
    ],
)
def test_codes_that_we_do_not_know_give_a_warning_or_stop_a_strict_load(read, input, text, cure):
    rows = read(text, input)
    assert units(rows) == [4, 1]
    assert any("took the lines as they are" in note and note.endswith(cure) for note in rows.notes.splitlines())
    with pytest.raises(InputError) as refusal:
        read(text, input, settings={"doubtful_columns": "stop"})
    assert str(refusal.value).endswith(cure)


def test_where_selects_lines_and_other_columns_are_still_obeyed(read):
    text = marked("Movement,Void", "-5,Sale,", "24,Receipt,", "-9,SALE,Y", "1,Return,", "x,Note,")
    rows = read(text, where=["movement=sale, Return"], negate=True)
    assert units(rows) == [5, 0, -1]
    assert "--where left out 2 lines (lines 3, 6) by 'Movement'" in rows.notes
    assert "left out 1 line (line 4) where 'Void' is 'Y'" in rows.notes
    assert units(read(text, where=["Movement!=Receipt,Note", "Void=Y"], negate=True)) == [9]
    assert "no line meets --where. Column 'Movement' holds 'Sale', 'Receipt'" in read(text, where=["Movement=S"]).notes
    for condition, message in (("Kind=Sale", "no column 'Kind', which --where names"), ("Sale", "--where takes")):
        with pytest.raises(InputError, match=message):
            read(text, where=[condition])


def saved(frame, format):
    stream = io.BytesIO()
    {"csv": frame.to_csv, "xlsx": frame.to_excel, "parquet": frame.to_parquet}[format](stream, index=False)
    return stream.getvalue()


@pytest.mark.parametrize("format", ["csv", "xlsx", "parquet"])
def test_every_format_may_have_a_column_for_each_day_and_a_column_of_voids(read, format):
    wide = pd.DataFrame({"SKU": ["A", "B"], "Name": "Tea", DAY: [3, 0], NEXT: [None, 1.125], "Total": [3, 1.125]})
    assert read(saved(wide, format)) == [("main", "A", DAY, 3), ("main", "B", DAY, 0), ("main", "B", NEXT, 1.125)]
    voids = pd.DataFrame(
        {"SKU": "A", "Date": DAY, "Qty": [4, 40, 7], "Voided": [False, True, False], "Till": [1, 1, 2]}
    )
    assert units(read(saved(voids, format), where=["Till=1"])) == [4, 0]


def test_days_across_follow_the_rules_of_days_down(read):
    rows = read("Sales by day\nStore;SKU;04/03/2025;14/03/2025;Qty\nS;A;1,5;-;1,5\n;Total;1,5;0;1,5")
    assert rows == [("S", "A", DAY, 1.5)]
    assert "skipped 1 line (line 4) of totals" in rows.notes
    with pytest.raises(InputError, match=f"line 2: 'x' in column '{NEXT}' is not a number"):
        read(f"SKU,{DAY},{NEXT}\nA,1,x")
    with pytest.raises(InputError, match="more than one column for '2025-03-04'"):
        read(f"SKU,{DAY},{DAY}\nA,1,9.99")


@pytest.mark.parametrize(
    ("header", "stores"),
    [
        ("New York,West End", None),
        ("Store 1,Store 2", None),
        ("0017,0018", None),
        ("Qty North,Qty South", "North,South"),
    ],
)
def test_a_column_for_each_store(read, header, stores):
    first, second = (stores or header).split(",")
    rows = read(f"SKU,Name,Price,Date,{header},Total\nA,Tea,2,{DAY},3,5,8\nB,Rice,1,{DAY},,0,0")
    assert rows == [(first, "A", DAY, 3), (second, "A", DAY, 5), (second, "B", DAY, 0)]


@pytest.mark.parametrize("header", ["Ordered,Shipped", "Cases,Loose", "Mon,Tue", "Qty ordered,Qty shipped", "S,M"])
def test_columns_of_other_numbers_are_stores_only_if_the_user_says_so(read, header):
    text = f"SKU,Date,{header}\nA,{DAY},3,5"
    with pytest.raises(InputError, match=r"no column for units.*--store-column"):
        read(text)
    assert [row[0] for row in read(text, store_columns=header.split(","))] == header.split(",")


@pytest.mark.parametrize("block", [60, 10_000])
def test_shopifys_orders_have_their_status_and_location_on_the_first_line_only(read, monkeypatch, block):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", block)
    text = f"""\
Name,Financial Status,Paid at,Fulfillment Status,Created at,Lineitem quantity,Lineitem sku,Cancelled at,Location
#1,paid,{NEXT} 09:00:00 -0500,fulfilled,{DAY} 10:12:00 -0500,3,A,,Main St
#1,,,,{DAY} 10:12:00 -0500,1,B,,
#2,paid,,unfulfilled,{DAY} 11:00:00 -0500,9,A,{DAY} 11:05:00 -0500,Main St
#2,,,,{DAY} 11:00:00 -0500,9,B,,
#3,pending,,unfulfilled,{DAY} 23:40:00 -0500,2,A,,"""
    sold = [("Main St", "A", 3), ("Main St", "B", 1), ("Main St", "A", 0), ("Main St", "B", 0), ("web", "A", 2)]
    assert read(text, store="web") == [(store, product, DAY, units) for store, product, units in sold]


def test_shopifys_products_and_inventory(read):
    products = read(
        "Handle,Title,Product Category,Option1 Value,Variant SKU,Variant Price,Variant Barcode,Cost per item,Status\n"
        "jam,Jam,Food,Small,'0017,3.50,'036000291452,1.20,archived\njam,,,Large,J-L,5.00,,2,\njam,,,,,,,,",
        "products",
    )
    shared = {"store_id": "", "name": "Jam", "category": "Food", "active": False}
    assert products == [
        shared | {"product_id": "0017", "price": 3.5, "barcode": "036000291452", "cost": 1.2},
        shared | {"product_id": "J-L", "price": 5, "barcode": None, "cost": 2},
    ]
    inventory = (
        "Handle,SKU,Location,Bin name,Incoming (not editable),Available (not editable),On hand (current),"
        "On hand (new)\njam,A,Shed,,6,2,3,1\njam,A,Market,,not stocked,not stocked,not stocked,"
    )
    found = [read(inventory, input, day=DAY) for input in ("book", "counts")]
    assert found == [[("Shed", "A", DAY, 3)], [("Shed", "A", DAY, 1)]]


def test_shopifys_products_in_todays_layout(read):
    text = (
        "Title,URL handle,Description,Product category,Type,Status,SKU,Variant Barcodes,Option1 value,Price,"
        "Inventory quantity,Weight unit for display\n"
        "Jam,jam,<p>Sweet</p>,,Preserves,Archived,J-S,upc:036000291452; ean:4006381333931,Small,3.50,7,g\n"
        ",jam,,,,,J-L,'0017,Large,5.00,2,kg\n,jam,,,,,,,,,,\nTea,tea,,Drinks,Loose,Unlisted,T,,Default Title,2,0,g"
    )
    jam = {"store_id": "", "name": "Jam", "category": "Preserves", "active": False}
    tea = {"store_id": "", "name": "Tea", "category": "Drinks", "active": True}
    assert read(text, "products") == [
        jam | {"product_id": "J-S", "price": 3.5, "barcode": "036000291452"},
        jam | {"product_id": "J-L", "price": 5, "barcode": "0017"},
        tea | {"product_id": "T", "price": 2, "barcode": None},
    ]
    assert units(read(text, "book", day=DAY)) == [7, 2, 0]
    assert read("Title,URL handle,Type,SKU\nJam,jam,Preserves,J", "products")[0]["category"] == "Preserves"


@pytest.mark.parametrize(
    ("stores", "cells", "expected"),
    [
        ("Shop location,Warehouse", "3,not stocked", [("Shop location", 3)]),
        ("Shop location,Warehouse", "Not stocked,4", [("Warehouse", 4)]),
        ("Shop", "3", [("Shop", 3)]),
    ],
)
def test_shopifys_inventory_with_a_column_for_each_location(read, stores, cells, expected):
    text = f"Handle,Title,Option1 Name,Option1 Value,SKU,HS Code,COO,{stores}\njam,Jam,Size,250,A,200799,FR,{cells}"
    assert read(text, "book", day=DAY) == [(store, "A", DAY, units) for store, units in expected]


def test_a_store_that_stocks_none_of_the_first_products_is_a_store(read):
    text = "SKU,North,South\n" + "A,3,not stocked\n" * 120 + "B,not stocked,4"
    assert read(text, "book", day=DAY)[-2:] == [("North", "A", DAY, 3), ("South", "B", DAY, 4)]


def test_squares_variations_have_their_own_names_and_archived_items_are_inactive(read):
    library = "Token,Item Name,Variation Name,SKU,Archived\n1,Latte,Small,A,N\n2,Latte,Large,B,Y\n3,Tea,Regular,C,"
    found = [(row["name"], row["active"]) for row in read(library, "products")]
    assert found == [("Latte (Small)", True), ("Latte (Large)", False), ("Tea", None)]
    assert read(library, "products", columns={"name": "Item Name"})[0]["name"] == "Latte"


def test_squares_sales_and_item_library(read):
    sales = (
        "Date,Time,Time Zone,Category,Item,Qty,SKU,Gross Sales,Event Type,Location,Unit,Count,Itemization Type\n"
        f"{DAY},10:15:00,London,Tea,Green,2.0,A,$8.00,Payment,Fair,ea,2,Physical Good\n"
        f"{DAY},11:15:00,London,Tea,Green,-1.0,A,-$4.00,Refund,Fair,ea,-1,Physical Good"
    )
    assert read(sales) == [("Fair", "A", DAY, 2), ("Fair", "A", DAY, -1)]
    library = (
        "Token,Item Name,SKU,Price,Current Quantity Fair,New Quantity Fair,Stock Alert Count Fair,"
        "Current Quantity Old Town,New Quantity Old Town\nXK2,Green,A,4.00,7,6,2,9,"
    )
    assert read(library, "book", day=DAY) == [("Fair", "A", DAY, 7), ("Old Town", "A", DAY, 9)]
    assert read(library, "counts", day=DAY) == [("Fair", "A", DAY, 6)]


@pytest.mark.parametrize(
    "header",
    [
        "Plant|Storage Location|Material|Item|Movement Type|Document Date|Posting Date|Qty in Un. of Entry",
        "WERKS|LGORT|MATNR|ZEILE|BWART|BLDAT|BUDAT|MENGE",
    ],
)
def test_saps_material_documents(read, header):
    lines = ["1000|0001|A|1|101|01.03.2025|04.03.2025|1.200,000", "1000|0001|A|2|251|01.03.2025|04.03.2025|5,000-"]
    text = "\n".join(f"|{line}|" for line in (header, "-" * 40, *lines))
    movement = header.split("|")[4]
    assert read(text, "replenishments", where=[f"{movement}=101"]) == [("1000", "A", DAY, 1200)]
    assert read(text, where=[f"{movement}=251"], negate=True, decimal="comma") == [("1000", "A", DAY, 5)]


def proposed(read, text, input):
    """The lines that the proposed --where selects, and that condition."""
    with pytest.raises(InputError) as refusal:
        read(text, input)
    condition = shlex.split(str(refusal.value).rpartition("--where ")[2])[0]
    return units(read(text, input, where=[condition])), condition


def test_saps_movements_are_proposed_with_their_reversals_and_without_goods_in_transit(read):
    in_transit, received = ("24,641", "-6,642", "12,351", "8,303"), ("24,101", "-5,122", "2,123", "30,103")
    text = marked("MvT", *in_transit, *received, "8,305", "-3,553", "1,554", "9,Z01")
    assert proposed(read, text, "replenishments") == ([24, -5, 2], "MvT=101,102,122,123")
    assert proposed(read, text, "adjustments") == ([8, -3, 1], "MvT=305,306,553,554")
    with pytest.raises(InputError, match="We do not know 'Z01'"):
        read(text, "adjustments")


@pytest.mark.parametrize(
    "text",
    [
        marked("MvT", "-24,641", "24,641", "6,642", "-6,642", "18,101"),
        marked("BWART,SHKZG", "24,641,H", "24,641,S", "6,642,S", "6,642,H", "18,101,S"),
    ],
)
def test_of_saps_transfers_in_two_steps_the_senders_line_counts(read, text):
    assert proposed(read, text, "adjustments")[0] == [-24, 0, 6, 0]


def test_saps_stock_and_squares_products(read):
    stock = "Material,Plant,Storage Location,Base Unit of Measure,Unrestricted,Value Unrestricted\nA,1000,0001,EA,7,9.5"
    assert read(stock, "book", day=DAY) == [("1000", "A", DAY, 7)]
    library = "Token,Item Name,Description,SKU,Reporting Category,Price,Default Unit Cost\nX,Green,Nice,A,Tea,4,1"
    assert read(library + "\nY,Gift wrap,,B,,variable,", "products") == [
        {"store_id": "", "product_id": "A", "name": "Green", "category": "Tea", "price": 4, "cost": 1},
        {"store_id": "", "product_id": "B", "name": "Gift wrap", "category": None, "price": None, "cost": None},
    ]


def test_a_doubt_about_a_further_detail_of_products_stops_nothing(read):
    rows = read("SKU,Name,EAN,UPC,Cost,Stocked\nA,Tea,5.01235E+12,1,ask,2019", "products")
    assert rows == [{"store_id": "", "product_id": "A", "name": "Tea", "barcode": None, "cost": None, "stocked": None}]
    assert "left cost blank on 1 line (line 2)" in rows.notes


@pytest.mark.parametrize("block", [10, 1000])
@pytest.mark.parametrize("empty", ["", " \n", ",,,,\n"])
def test_shopifys_later_variants_have_the_products_name_and_vendor_across_an_empty_row(read, monkeypatch, block, empty):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", block)
    text = f"Title,URL handle,Vendor,Status,SKU\n{empty}Jam,jam,Acme,archived,S\n{empty},jam,,,L\n"
    assert [(row["name"], row["supplier"], row["active"]) for row in read(text, "products")] == [
        ("Jam", "Acme", False)
    ] * 2


def test_a_column_of_remarks_after_shopifys_locations_is_no_store(read):
    rows = read("Handle,Option1 Value,SKU,COO,Shed,Remarks\njam,Small,A,FR,3,checked", "book", day=DAY)
    assert (rows, "did not use" in rows.notes and "'Remarks'" in rows.notes) == ([("Shed", "A", DAY, 3)], True)


@pytest.mark.parametrize("status", ["Archived", "Retired"])
def test_a_bad_price_is_not_blamed_on_shopifys_status(read, status):
    with pytest.raises(InputError, match="'ask' in column 'Price' is not a number"):
        read(f"Title,URL handle,Status,SKU,Price\nJam,jam,{status},S,ask", "products")


def test_shopifys_apostrophe_goes_from_a_padded_cell_too(read):
    (row,) = read("Title, URL handle, SKU, Variant Barcodes\nJam, jam, '007, '0017", "products")
    assert (row["product_id"], row["barcode"]) == ("007", "0017")
