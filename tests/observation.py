"""Watching runs from outside: waiting for them, stopping them at a chosen point, and reading what they published."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import pandas as pd
from sqlalchemy import text

INVENTORY_EM = [sys.executable, "-m", "inventory_em"]
PAPER_RUN = ("run", "--direct", "--method", "paper")
"""The cheapest run, for tests that are not about the model."""
PASSWORD = "correct-h@rse/battery-staple"
PATIENCE_SECONDS = 300
"""Only a test that is about to fail waits this long."""

WRITTEN_BY = {"plan": "staged_runs", "batch": "batches", "publish": "inspections"}
"""For each step, a table that it writes in the middle of its work."""


def eventually(condition, process=None):
    """Returns the condition's first true value. Gives up at once if the process that it depends on has ended."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (value := condition()):
        assert time.monotonic() < deadline, "Waited in vain."
        assert process is None or process.poll() is None, f"{process.args} ended with code {process.returncode}."
        time.sleep(0.02)
    return value


@contextmanager
def background(command, **options):
    """A process that is killed afterwards, with its children."""
    with subprocess.Popen([str(part) for part in command], start_new_session=True, text=True, **options) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)


def completed(*command, code=0, **options):
    """Runs a command to its end, and returns all that it printed."""
    with background(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, **options) as process:
        output = process.communicate(timeout=PATIENCE_SECONDS)[0]
    assert process.returncode == code, output
    return output


def assert_clean(output):
    assert "Traceback" not in output, output
    assert PASSWORD[-6:] not in output


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextmanager
def held_up(engine, step):
    """Within, runs cannot get through the step. Gives a function that lists the pids of the sessions that wait."""
    table = f"inventory_em.{WRITTEN_BY[step]}"

    def waiting():
        pids = f"SELECT pid FROM pg_locks WHERE relation = '{table}'::regclass AND NOT granted AND database = :database"
        return connection.scalars(text(pids), {"database": database}).all()

    with engine.connect() as connection:
        database = connection.scalar(text("SELECT oid FROM pg_database WHERE datname = current_database()"))
        connection.execute(text(f"LOCK TABLE {table} IN SHARE MODE"))
        try:
            yield waiting
        finally:
            connection.invalidate()


@contextmanager
def held_up_reading(engine):
    """Within, readers stop half-way, at their first sales. Gives a function that lists their application names."""
    halt = """
        CREATE OR REPLACE FUNCTION halt() RETURNS trigger LANGUAGE plpgsql
        AS 'BEGIN PERFORM pg_advisory_xact_lock_shared(1); RETURN NEW; END';
        CREATE OR REPLACE TRIGGER halt BEFORE INSERT ON inventory_em.staged_records
        FOR EACH ROW WHEN (NEW.input = 'sales') EXECUTE FUNCTION halt();
        SELECT pg_advisory_lock(1)"""
    names = (
        "SELECT application_name FROM pg_stat_activity WHERE wait_event = 'advisory' AND datname = current_database()"
    )
    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        connection.execute(text(halt))
        try:
            yield lambda: connection.scalars(text(names)).all()
        finally:
            connection.invalidate()


def published(engine):
    """All that the current run says, without its id."""
    statements = {
        "estimates": "SELECT * FROM inventory_em.current_estimates ORDER BY store_id, product_id",
        "lists": """SELECT store_id, rank, product_id, priority FROM inventory_em.current_inspections
                    ORDER BY store_id, rank, product_id""",
        "history": """SELECT store_id, product_id, md5(CAST(to_jsonb(history) - 'run_id' AS text))
                      FROM inventory_em.inventory_history AS history ORDER BY 1, 2""",
        "issues": """SELECT store_id, product_id, day, kind, detail
                     FROM inventory_em.data_issues JOIN inventory_em.runs USING (run_id)
                     WHERE is_current ORDER BY 1, 2, 3, 4, 5""",
    }
    with engine.connect() as connection:
        tables = {name: pd.read_sql(text(statement), connection) for name, statement in statements.items()}
    assert len(tables["estimates"]), "Nothing is published."
    return {name: table.drop(columns="run_id", errors="ignore").to_csv() for name, table in tables.items()}


def statuses(sql):
    """Of all runs, in order, with a star on the current one."""
    rows = sql("SELECT status, is_current FROM inventory_em.runs ORDER BY run_id")
    return [status + "*" * is_current for status, is_current in rows]
