"""Orchestration: the Prefect flows and tasks, and the Airflow DAG. The steps themselves are in `inventory_em.run`."""
