"""What a run leaves for the UI, so that no page has to add up or search every item."""

from sqlalchemy import Connection

from inventory_em.database.queries import query


def record_totals(connection: Connection, run_id: int, is_current: bool) -> None:
    """In the transaction that publishes the run. A backfill adds its day to the trends."""
    if connection.scalar(query("totals.clear_day"), {"run_id": run_id, "is_current": is_current}):
        connection.execute(query("totals.add_up"), {"run_id": run_id})
    if is_current:
        for step in ("list_products", "add_up_products", "add_up_findings", "date_lines", "add_up_counting"):
            connection.execute(query(f"totals.{step}"), {"run_id": run_id})
