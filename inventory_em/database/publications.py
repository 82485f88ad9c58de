"""Logical replication copies rows but no CREATE TABLE, so a subscriber halts at the tables that each run creates."""

import logging

from sqlalchemy import Engine

from inventory_em.database.queries import query

logger = logging.getLogger(__name__)


def warn_of_publications(engine: Engine) -> None:
    with engine.connect() as connection:
        for name in connection.scalars(query("migrations.publications")):
            logger.warning(
                "Warning: The publication %s includes the schema inventory_em, in which every run creates tables. A "
                "Postgres subscriber halts at the first row of a table that it lacks, and then gets none of your own "
                "rows either. Publish only your own tables, or keep the results in another database and name this one "
                'in INVENTORY_EM_SOURCES__DATABASE_URL. "A publication of all tables" in the manual says how to '
                "restart a subscriber.",
                name,
            )
