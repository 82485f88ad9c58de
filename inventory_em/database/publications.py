"""Logical replication copies rows but no CREATE TABLE, so a subscriber halts at the tables that each run creates."""

import logging

from sqlalchemy import Connection

from inventory_em.database.queries import query

logger = logging.getLogger(__name__)


def warn_of_publications(connection: Connection) -> bool:
    """Returns whether there is one that takes in our new tables."""
    names = connection.scalars(query("migrations.publications")).all()
    for name in names:
        logger.warning(
            "Warning: The publication %s includes the schema inventory_em, in which the first command and every run "
            "create tables. A Postgres subscriber halts at the first row of a table that it lacks, and then gets none "
            "of your own rows either. Publish only your own tables, or keep the results in another database and name "
            'this one in INVENTORY_EM_SOURCES__DATABASE_URL. "A publication of all tables" in the manual says how to '
            "restart a subscriber.",
            name,
        )
    return bool(names)
