"""What a record may hold. A line beyond these limits is set aside and reported, wherever it comes from."""

from datetime import date

from inventory_em.inputs.days import day_number

LARGEST_UNITS = 9_999_999
"""The largest quantity on a line, in size. The shortest barcodes have eight digits."""

EARLIEST_DAY = date(1980, 1, 1)
"""Later than the days that systems write for "no date": 1899, 1900, 1904 and 1970."""

LATEST_DAY = date(2099, 12, 31)

FIRST_DAY, LAST_DAY = day_number(EARLIEST_DAY), day_number(LATEST_DAY)

LONGEST_ID = 200
"""Characters in a store or product id."""

DEFAULT_STORE = "main"
"""The store of records that name none."""
