"""The verdict on the current run's records, from the totals that it left for each store."""

from collections import Counter, defaultdict
from itertools import chain

from sqlalchemy import Connection

from inventory_em.database.queries import query
from inventory_em.ledger.verdict import GRAVE_KINDS, Problem, Verdict, merged


class Verdicts:
    """Of these stores, or with None of all."""

    def __init__(self, connection: Connection, stores: list[str] | None = None) -> None:
        self._statuses: defaultdict[str, Counter[str]] = defaultdict(Counter)
        self._problems: defaultdict[str | None, list[Problem]] = defaultdict(list)
        for store_id, status, items in connection.execute(query("verdicts.statuses"), {"stores": stores}):
            self._statuses[store_id][status] = items
        asked = {"stores": stores, "kinds": GRAVE_KINDS}
        for store_id, kind, *figures in connection.execute(query("verdicts.issues"), asked):
            self._problems[store_id].append(Problem(kind, frozenset({store_id} - {None}), *figures))

    def of(self, store_id: str | None = None) -> Verdict:
        """Of one of the stores, or with None of them together."""
        if store_id is not None:
            return Verdict(self._statuses[store_id], merged([*self._problems[store_id], *self._problems[None]]))
        statuses: Counter[str] = Counter()
        for own in self._statuses.values():
            statuses.update(own)
        return Verdict(statuses, merged(chain.from_iterable(self._problems.values())))
