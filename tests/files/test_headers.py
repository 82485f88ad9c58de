import pytest

from inventory_em.errors import InputError

ROW = [("S", "A", "2025-03-04", 3)]


@pytest.mark.parametrize(
    ("input", "text"),
    [
        ("sales", "STORE ID,Product Id,DAY,Units\nS,A,2025-03-04,3"),
        ("sales", "Quantity,InvoiceDate,StockCode,Branch,Sales\n3,2025-03-04,A,S,29.97"),
        ("sales", "Store name,Store no,Product,SKU,Day,Date,Units sold\nHigh Street,S,Tea,A,Tuesday,2025-03-04,3"),
        ("replenishments", "Site,Item,Order date,Delivery date,Qty,Qty received\nS,A,2025-03-01,2025-03-04,5,3"),
        ("counts", "store_id,product_id,day,name,category,reason,book,count\nS,A,2025-03-04,Tea,Drinks,Empty,14,3"),
        ("counts", "store,sku,date,qty,counted\nS,A,2025-03-04,14,3"),
        ("book", "store,sku,date,count,On-hand\nS,A,2025-03-04,14,3"),
    ],
)
def test_common_names(read, input, text):
    assert read(text, input) == ROW


@pytest.mark.parametrize("figure", ["book", "book_inventory", "On hand", "Stock"])
def test_the_systems_figure_is_never_taken_for_the_count(read, figure):
    with pytest.raises(InputError, match="no column for units"):
        read(f"sku,day,{figure},Whatever we saw\nA,2025-03-04,14,3", "counts")


@pytest.mark.parametrize("header", ["Amount", "Sales ($)", "Sales (EUR)"])
def test_money_is_not_taken_for_units(read, header):
    with pytest.raises(InputError, match=r"no column for units\. Found: 'sku', 'day', .*--column units=HEADER"):
        read(f"sku,day,{header}\nA,2025-03-04,9.99")


def test_flags_name_columns_and_fill_in_what_the_file_lacks(read):
    text = "Location,Ware,Qty,Verkauft\nAisle 4,A,99,3"
    columns = {"store_id": "", "product": "ware", "units": "Verkauft"}
    assert read(text, columns=columns, store="S", day="2025-03-04") == ROW


def test_the_columns_that_were_used_and_left_are_said(read):
    notes = read("Depot,SKU,day,units\nS,A,2025-03-04,3").notes
    assert "read 'SKU' as product_id" in notes
    assert "did not use 'Depot'" in notes
    assert "no store column, so the store is 'main'" in notes


@pytest.mark.parametrize(
    ("header", "columns", "message"),
    [
        ("sku,day,qty,quantity", {}, "'qty', 'quantity' could each be units. Choose with --column units=HEADER"),
        ("sku,day,qty,qty", {}, "more than one column 'qty'"),
        ("sku,qty", {}, "no column for day.*--day"),
        ("sku,day,qty", {"store_id": "Shop"}, "no column 'Shop', which --column names"),
        ("sku,day,qty", {"price": "qty"}, "sales has no column 'price'"),
    ],
)
def test_a_doubtful_header_is_refused(read, header, columns, message):
    with pytest.raises(InputError, match=message):
        read(header, columns=columns)
