"""Which of the items that reach a list are held back, so that the gain of the others can be measured."""

import hashlib
from collections import Counter
from collections.abc import Mapping
from datetime import date

import pandas as pd

from inventory_em.lists.assumptions import RANDOM_SHARE


def fill_lists(
    candidates: pd.DataFrame,
    places: Mapping[str, int],
    groups: Mapping[tuple[str, str], bool],
    share: float,
    as_of: date,
) -> pd.DataFrame:
    """The candidates that reach their store's list, best first, with `held_back`, and `is_new` to their group.

    `groups` tells whether each item that has a group already is held back. A held-back item leaves its place to the
    next. Whether an item reaches the list never depends on its own lot, which keeps the groups comparable.
    """
    ranked = best_first(candidates)
    free, reached = Counter(places), []
    for row, item in enumerate(zip(ranked["store_id"].tolist(), ranked["product_id"].tolist(), strict=True)):
        if free[item[0]] > 0:
            held_back = share > 0 and groups.get(item, lot(as_of, *item) < share)
            free[item[0]] -= not held_back
            reached.append((row, held_back, share > 0 and item not in groups))
    drawn = pd.DataFrame(reached, columns=["row", "held_back", "is_new"]).set_index("row").astype(bool)
    return drawn.join(ranked).reset_index(drop=True)


def best_first(candidates: pd.DataFrame) -> pd.DataFrame:
    return candidates.sort_values(["priority", "product_id"], ascending=[False, True], ignore_index=True)


def random_lines(budget: int) -> int:
    """
    >>> [random_lines(budget) for budget in (0, 4, 5, 20, 100)]
    [0, 0, 1, 2, 10]
    """
    return int(budget * RANDOM_SHARE + 0.5)


def lot(*keys: object) -> float:
    """A number from 0 to 1 that looks random, but is the same whenever it is drawn for these keys."""
    digest = hashlib.blake2b("\x1f".join(map(str, keys)).encode(), digest_size=6).digest()
    return int.from_bytes(digest) / 2**48
