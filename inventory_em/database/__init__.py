"""Postgres itself: the engine, the embedded server, migrations and bulk copy. It knows nothing of stock."""
