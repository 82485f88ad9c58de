"""A settings file that was written for a release is read, and means the same."""

import tomllib
from pathlib import Path

from inventory_em.settings import load_settings

# Release 1.1.0 reads this, and 1.0.0 does without the lines that end in a comment.
FILE = """
[sources]
sales = { table = "erp.sales", where = "NOT void", product_id = "sku", day = "sold_at", recorded_in = "UTC" }
replenishments = { query = "SELECT * FROM erp.deliveries", store = "Harbour", negate = true }
products = { table = "erp.products", product_id = "sku", name = "title", active = "listed" }
wait_minutes = 5  # 1.1
counts = { table = "erp.counts", place = "bin", time_of_day = "hour" }  # 1.1

[ledger]
history_days = 400
case_size = 6
stale_after_days = 5
time_zone = "Europe/Zurich"
opening_hours = "07:00-22:00"  # 1.1

[decisions]
flag_threshold = 0.6
daily_budget = 12
count_cost = 1.5
service_level = 0.9
lead_days = 2
approval_value = 150  # 1.1
control_share = 0.3  # 1.1

[run]
batch_size = 500
threads = 2
retries = 1
max_data_age_days = 3
daily_days = 90
retention_days = 10
readers = 2  # 1.1
reread_days = 14  # 1.1
max_flagged_rise = 0.2  # 1.1

[web]
allowed_hosts = ["stock.example.com"]
currency = "€"
url = "https://stock.example.com/stock"  # 1.1
trusted_proxies = ["10.0.0.0/24"]  # 1.1
user_header = "X-Forwarded-User"  # 1.1
"""


def test_every_value_arrives():
    Path("inventory-em.toml").write_text(FILE, encoding="utf-8")

    given = load_settings().model_dump(mode="json", exclude_unset=True, exclude={"home"})

    assert given == tomllib.loads(FILE)
