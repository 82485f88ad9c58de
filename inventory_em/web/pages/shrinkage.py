"""What leaves without a record, at cost, by category, by supplier and by product."""

from functools import partial

from fastapi import APIRouter, Request, Response

from inventory_em.web import wording
from inventory_em.web.access import AsManager
from inventory_em.web.database import PageNumber, Text, reading
from inventory_em.web.downloads import SheetFormat
from inventory_em.web.health import read_health
from inventory_em.web.rendering import render, settings_of
from inventory_em.web.reports import scope_of
from inventory_em.web.tables import Column, Table, export

GROUPS_SHOWN, PRODUCTS_SHOWN = 12, 25
_LARGEST_FIRST = "price_a_week DESC NULLS LAST, units_a_week DESC"

router = APIRouter()


@router.get("/shrinkage")
def shrinkage(
    request: Request,
    person: AsManager,
    store: Text | None = None,
    category: Text | None = None,
    supplier: Text | None = None,
    categories_page: PageNumber = 1,
    suppliers_page: PageNumber = 1,
    products_page: PageNumber = 1,
    format: SheetFormat | None = None,
) -> Response:
    settings = settings_of(request)
    with reading(request) as connection:
        health = read_health(connection, settings, person.stores)
        scope = scope_of(connection, run := health.current, person, store)
        if run is None:
            return render(request, "no-run.html", title="Shrinkage", health=health)
        filters = {"category": category, "supplier": supplier}
        tables = _tables({"run_id": run.run_id, "stores": scope.stores, **filters}, settings.web.currency)
        if format:
            return export(request, connection, tables, "shrinkage", run.as_of, format)
        pages = zip(tables, (categories_page, suppliers_page, products_page), strict=True)
        shown = {table.name: table.show(request, connection, number) for table, number in pages}
    return render(request, "shrinkage.html", health=health, scope=scope, filters=filters, **shown)


def _tables(chosen: dict[str, object], currency: str) -> list[Table]:
    money = partial(wording.money, currency=currency)
    figures = [
        Column("cost_a_week", "At cost", money),
        Column("price_a_week", "At selling price", money),
        Column("units_a_week", "Units"),
        Column("share_of_demand", "Share of demand", _share, roomy=True),
    ]
    return [
        Table(
            "categories",
            "reports.shrinkage_by_category",
            chosen,
            [Column("category", "Category", None, "lower(category)"), *figures],
            ties=f"{_LARGEST_FIRST}, category",
            sort="-cost_a_week",
            size=GROUPS_SHOWN,
            exported=["category", "items", "costed_items", *(column.key for column in figures), "priced_items"],
        ),
        Table(
            "suppliers",
            "reports.shrinkage_by_supplier",
            chosen,
            [
                Column("supplier", "Supplier", None, "lower(supplier)"),
                *figures[:2],
                *(column._replace(roomy=True) for column in figures[2:]),
                Column("faulty_share", "Short or missing deliveries", _share, ends=("faulty_low", "faulty_high")),
                Column("sampled_deliveries", "Deliveries examined", roomy=True),
            ],
            ties=f"{_LARGEST_FIRST}, supplier",
            sort="-cost_a_week",
            size=GROUPS_SHOWN,
        ),
        Table(
            "products",
            "reports.shrinkage_by_product",
            chosen,
            [
                Column("name", "Product", None, "lower(coalesce(name, product_id))"),
                Column("category", "Category", None, "lower(category)", roomy=True),
                *figures,
            ],
            ties=f"{_LARGEST_FIRST}, product_id, category",
            sort="-cost_a_week",
            size=PRODUCTS_SHOWN,
        ),
    ]


def _share(share: float | None) -> str:
    return wording.NOTHING if share is None else f"{share:.1%}"
