"""How often each supplier's deliveries come short or not at all, as far as the chain's sample shows."""

from typing import Any

import numpy as np
import pandas as pd

from inventory_em.ledger.ledger import Ledger
from inventory_em.model.retail.learning.chunks import Chunks
from inventory_em.model.retail.learning.faulty_deliveries import faulty_shares
from inventory_em.run.estimation.learned import Learned


def judge_suppliers(sample: Ledger, learned: Learned, threads: int | None) -> list[dict[str, Any]]:
    """One record for each supplier that has a delivery in the sample."""
    supplied = sample.take(sample.items["supplier"].notna().to_numpy() & (sample.histories.deliveries > 0).any(axis=1))
    if supplied.items.empty:
        return []
    supplier, names = pd.factorize(supplied.items["supplier"], sort=True)
    chunks = Chunks(supplied.histories, learned.context(supplied), learned.parameters["lift"], threads)
    shares = faulty_shares(chunks, learned.parameters, learned.by_item(supplied.items), supplier).round(4)
    deliveries = np.bincount(supplier, (supplied.histories.deliveries > 0).sum(axis=1)).astype(int)
    return [
        {"supplier": name, "deliveries": number, "low": low, "share": share, "high": high}
        for name, number, (low, share, high) in zip(names, deliveries.tolist(), shares.tolist(), strict=True)
    ]
