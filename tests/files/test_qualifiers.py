"""Columns that give a line's unit or its two stores."""

import shlex

import pytest

from inventory_em.errors import InputError
from inventory_em.inputs.files import delimited

DAY = "2025-03-04"


def export(header, *lines):
    """Lines of one day, and of product A unless the header has a SKU."""
    product = ("", "") if "SKU" in header else ("SKU,", "A,")
    return f"Date,{product[0]}{header}\n" + "".join(f"{DAY},{product[1]}{line}\n" for line in lines)


def changes(rows):
    return [(row[0], row[-1]) for row in rows]


def as_advised(read, text, input, **options):
    """The rows after adding the flags that the refusal ends with."""
    with pytest.raises(InputError) as refusal:
        read(text, input, **options)
    pairs = shlex.split(str(refusal.value).rpartition("Otherwise add: ")[2])[1::2]
    return read(text, input, columns=dict(pair.split("=") for pair in pairs), **options)


@pytest.mark.parametrize("block", [20, 1000])
@pytest.mark.parametrize(
    ("input", "text", "column"),
    [
        ("sales", export("Qty,UOM", "2,Each", "1,Slab"), "UOM"),
        ("sales", export("Qty,Unit", "0.5,kg", "250,g"), "Unit"),
        ("sales", export("Qty,Comes in", "2,Singles", "1,Tray"), "Comes in"),
        ("sales", export("Qty,Pack Size", "2,1", "1,6"), "Pack Size"),
        ("sales", export("Qty,UOM,Conversion Factor", "1,Box,6", "1,Box,12"), "UOM"),
        ("counts", export("Bin,Count,Einheit", "Shelf,5,Stück", "Back room,2,Karton"), "Einheit"),
        ("replenishments", export("Qty in UnE,Unit of Entry,BUn", "2,CS,EA", "5,EA,EA"), "Unit of Entry"),
        ("replenishments", export("Quantity,EUn", "2,CS", "5,EA"), "EUn"),
    ],
)
def test_an_item_in_two_units_stops_the_load(read, monkeypatch, block, input, text, column):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", block)
    with pytest.raises(InputError, match=f"product 'A' has .* in column '{column}', so its quantities cannot be added"):
        read(text, input)
    assert len(read(text, input, columns={"factor": ""})) == 2


@pytest.mark.parametrize(
    "text",
    [
        export("Qty,UOM,Conversion Factor", "2,Each,", "1,Box,12"),
        export("Qty,Units per pack", "2,1", "1,12"),
        export("Qty Sold,Qty,UOM,Factor", "2,3,Each,1", "1,2,Box,12"),
        export("Qty,UOM,Stock Qty", "2,Nos,2", "1,Box,12"),
    ],
)
def test_the_advice_converts_the_quantities(read, text):
    assert changes(as_advised(read, text, "sales")) == [("main", 2), ("main", 12)]


def test_a_pack_size_that_single_lines_have_too_is_not_offered_as_their_factor(read):
    with pytest.raises(InputError, match="--column factor=HEADER"):
        read(export("Qty,UOM,Pack Size", "2,Each,12", "1,Box,12"))


@pytest.mark.parametrize("factor", ["0", "-6", "six"])
def test_a_factor_must_be_a_number_above_zero(read, factor):
    with pytest.raises(InputError, match=f"line 3: '{factor}' in column 'Per' is not a number above 0"):
        read(export("Qty,Per", "2,1", f"1,{factor}"), columns={"factor": "Per"})


@pytest.mark.parametrize(
    "text",
    [
        export("SKU,Qty,UOM", "A,24,Each", "B,36,Box", "C,12,kg"),
        export("Qty,UOM", "24,EA", "36,pcs", "12,"),
        export("Store,Qty,UOM", "Leeds,24,kg", "Boston,36,lb", "Leeds,12,KG"),
        export("Qty,Unit", "24,U1", "36,U2", "12,U1"),
        export("Qty,Size", "24,M", "36,L", "12,M"),
        export("Qty,Weight unit", "24,kg", "36,g", "12,kg"),
        export("Qty,Pack Size", "24,6", "36,10", "12,10"),
        export("Qty,UOM,Qty. per Unit of Measure", "24,BOX,12", "36,BOX,12", "12,PCS,1"),
        export("Quantity,Qty in UnE,Unit of Entry", "24,2,CS", "36,36,EA", "12,1,CS"),
        export("Quantity,Base Unit of Measure,Unit of Entry", "24,EA,CS", "36,EA,EA", "12,EA,CS"),
        export("Pieces,UOM", "24,Box", "36,Each", "12,Box"),
        export("Qty,UOM,Status", "24,Each,", "36,Each,", "12,Each,", "1,Box,Quote"),
    ],
)
def test_units_that_change_nothing_give_no_warning(read, text):
    assert [row[-1] for row in read(text, settings={"doubtful_columns": "stop"})] == [24, 36, 12]


@pytest.mark.parametrize(
    "text",
    [
        export("Qty,UOM,Conversion Factor", "2,Box,12", "5,Box,12"),
        export("Qty in UnE,EUn,BUn", "2,CS,EA", "5,CS,EA"),
        export("Qty,UOM", "2,Case", "5,"),
        export("Qty,Packaging", "2,Box", "5,Bag"),
        export("units,qty,uom", "2,1,Pair", "5,5,Each"),
    ],
)
def test_a_unit_that_may_be_the_stocks_gives_a_warning(read, text):
    rows = read(text, "replenishments")
    assert changes(rows) == [("main", 2), ("main", 5)]
    assert "took the lines as they are, but product 'A' has" in rows.notes


@pytest.mark.parametrize(
    ("input", "text", "options", "expected"),
    [
        ("adjustments", export("From Store,To Store,Qty", "main,North,30"), {}, [("main", -30), ("North", 30)]),
        ("adjustments", export("Source,Destination,Qty", "East,West,30"), {}, [("East", -30), ("West", 30)]),
        ("adjustments", export("From Branch,To Branch,Qty", "E,W,3", "E,-,1"), {}, [("E", -3), ("W", 3), ("E", -1)]),
        ("adjustments", export("Store,To Store,Qty", "E,W,3", "E,,-1"), {}, [("E", -3), ("W", 3), ("E", -1)]),
        ("adjustments", export("From,To,Qty", "E,W,3"), {"store": "E"}, [("E", -3), ("W", 3)]),
        ("replenishments", export("From Store,To Store,Qty", "main,W,3"), {}, [("main", -3), ("W", 3)]),
        ("replenishments", export("From Site,To Site,Qty", "DC,E,3", "DC,W,4"), {}, [("E", 3), ("W", 4)]),
    ],
)
def test_a_transfer_stops_the_load_and_the_advice_gives_each_store_its_line(read, input, text, options, expected):
    assert changes(as_advised(read, text, input, **options)) == expected


@pytest.mark.parametrize(
    ("input", "text", "options"),
    [
        ("adjustments", export("Store,From Store,To Store,Qty", "E,E,W,-3", "W,E,W,3"), {}),
        ("adjustments", export("Plant,Receiving Plant,Qty", "E,W,-3", "W,E,3"), {}),
        ("adjustments", export("Store,To Store,Qty,Direction", "E,W,3,Out", "W,E,3,In"), {}),
        ("adjustments", export("From Store,To Store,Qty", "High St,W,-3", "W,High St,3"), {}),
        ("adjustments", export("Store,Source Store,To Location,Qty", "E,E,,-3", "E,E,,3"), {}),
        ("adjustments", export("From,To,Qty", f"2025-03-01,{DAY},-3", f"2025-03-01,{DAY},3"), {}),
        ("replenishments", export("Store,From Store,To Store,Qty", "E,DC,E,-3", "W,E,W,3"), {}),
        ("replenishments", export("Store,Ship To Store,Qty", "1,East,-3", "2,West,3"), {}),
        ("replenishments", export("From Location,To Location,Qty", "Dock,Bin 1,-3", "Dock,Bin 2,3"), {}),
        ("replenishments", export("From Store,To Store,Qty", "DC,High St,-3", "DC,High St,3"), {"store": "1"}),
    ],
)
def test_lines_that_are_their_own_stores_stay_as_they_are(read, input, text, options):
    assert [row[-1] for row in read(text, input, settings={"doubtful_columns": "stop"}, **options)] == [-3, 3]


def test_from_and_to_may_be_the_stock_before_and_after(read):
    rows = read(export("From,To,Qty", "10,7,-3", "5,8,3"), "adjustments")
    assert changes(rows) == [("main", -3), ("main", 3)]
    assert "took the lines as they are, but columns 'From' and 'To'" in rows.notes


def test_deliveries_to_one_store_of_another_name_give_a_warning(read):
    rows = read(export("From Store,To Store,Qty", "DC,High St,3"), "replenishments")
    assert changes(rows) == [("main", 3)]
    assert "--column 'store_id=To Store'" in rows.notes


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (export("Qty,UOM", "24,Case", "5,Each"), [24, 5]),
        (export("Qty,Unit", "12,Box", "-6,Box", "120,Pallet", "1,EA"), [12, -6, 120, 1]),
        (export("Qty,UOM,Conversion Factor", "2,Each,1", "3,Box,3"), [2, 3]),
        (export("Qty,Pack Size", "2,1", "6,6"), [2, 6]),
        (export("Qty,UOM,Pack Size", *["12,Case,12"] * 4, "11,Case,12", "1,Each,12"), [12, 12, 12, 12, 11, 1]),
    ],
)
def test_quantities_that_may_be_single_units_already_give_a_warning(read, text, expected):
    rows = read(text, "replenishments")
    assert [row[-1] for row in rows] == expected
    assert "add up only if they are all in single units already" in rows.notes
    assert "took the lines" not in read(text, "replenishments", columns={"factor": ""}).notes


@pytest.mark.parametrize(
    "text",
    [
        export("Qty,UOM", "24,Case", "5,Case", "5,Each"),
        export("Qty,UOM", "4.5,Case", "5,Each"),
        export("Qty,UOM,Conversion Factor", "8,Box,12", "5,Each,1"),
        export("Qty,UOM", "500,g", "4,kg"),
        export("Qty in UnE,EUn", "24,CS", "5,EA"),
    ],
)
def test_quantities_that_are_not_single_units_stop_and_name_the_flag_that_loads_them(read, text):
    with pytest.raises(InputError, match="If the lines are right as they are, add --column factor= to say so"):
        read(text, "replenishments")


@pytest.mark.parametrize(("units", "factor"), [("2400", '"1,200"'), ("2400", "1 200"), ("36", "12.000")])
def test_a_factor_is_judged_as_people_write_numbers(read, units, factor):
    text = export("Qty,UOM,Conversion Factor", "2,Each,1", *[f"{units},Pallet,{factor}"] * 2)
    assert [row[-1] for row in read(text, settings={"doubtful_columns": "stop"})] == [2, int(units), int(units)]


def test_one_side_of_transfers_may_have_ids_that_became_floats_for_its_blanks(read):
    text = export("From Store,To Store,Qty", "7.0,12,3", ",7,4")
    rows = read(text, "adjustments", columns={"from_store": "From Store", "to_store": "To Store"})
    assert changes(rows) == [("7", -3), ("12", 3), ("7", 4)]
    assert rows.notes.count("read the id '7.0' as '7'") == 1
