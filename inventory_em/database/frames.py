"""The result of a named query as a DataFrame."""

from collections.abc import Mapping

import pandas as pd
from sqlalchemy import Connection

from inventory_em.database.queries import query


def read_frame(connection: Connection, name: str, parameters: Mapping[str, object]) -> pd.DataFrame:
    """Unlike `pd.read_sql`, it lets the database's own errors through, by which an outage is recognised."""
    result = connection.execute(query(name), parameters)
    return pd.DataFrame(result.all(), columns=list(result.keys()))
