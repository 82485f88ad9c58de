"""The paper's filter beside dynamax's `hmm_filter` under jit and vmap, on the same model.

uv run --group benchmark python benchmarks/paper_filter.py
"""

import jax
import jax.numpy as jnp
import numpy as np
from dynamax.hidden_markov_model import hmm_filter
from measuring import report, side_by_side, timed
from scipy import stats

from inventory_em import filter_inventory
from inventory_em.model.paper.method import filter_table
from inventory_em.simulation.naive import NaiveSystem, simulate

ITEMS = 500
SYSTEM = NaiveSystem(loss_rate=0.03, days=365)
"""The paper's system with a loss so slow that it trades for most of the year."""
STOCK = np.arange(SYSTEM.reorder_point + SYSTEM.order_quantity + 1)


@jax.jit
@jax.vmap
def dynamax_filter(
    sales: jax.Array, replenishments: jax.Array, log_likelihoods: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """The hidden state of day t is the stock that it opens with."""

    def transition(day: int) -> jax.Array:
        left = jnp.maximum(STOCK - sales[day], 0)
        kept, lost = ((level + replenishments[day])[:, None] == STOCK for level in (left, jnp.maximum(left - 1, 0)))
        return (1 - SYSTEM.loss_rate) * kept + SYSTEM.loss_rate * lost

    filtered = hmm_filter(1.0 * (SYSTEM.initial_inventory == STOCK), None, log_likelihoods, transition)
    return filtered.marginal_loglik, filtered.predicted_probs


def main() -> None:
    rng = np.random.default_rng(1)
    runs = [simulate(SYSTEM, rng) for _ in range(ITEMS)]
    sales, replenishments = (np.array([run[field] for run in runs], np.int32) for field in (0, 1))

    # dynamax is handed its likelihoods ready-made, and works in float32.
    demand, sold = stats.poisson(SYSTEM.demand_rate), sales[:, :, None]
    table = np.select([sold < STOCK, sold == STOCK], [demand.logpmf(sold), demand.logsf(sold - 1)], -np.inf)
    arguments = jnp.asarray(sales), jnp.asarray(replenishments), jnp.asarray(table)

    def theirs() -> np.ndarray:
        return jax.block_until_ready(dynamax_filter(*arguments))[0]

    model = SYSTEM.initial_inventory, SYSTEM.demand_rate, SYSTEM.loss_rate
    items = list(zip(sales, replenishments, strict=True))

    def ours() -> None:
        for item in items:
            filter_inventory(*item, *model)

    np.testing.assert_allclose([filter_table(*item, *model)[1] for item in items], theirs(), rtol=1e-4)
    times = side_by_side({"theirs": timed(theirs), "ours": timed(ours)}, 9)
    print("The log-likelihoods agree to within 1e-4 of their size.")
    report(
        "dynamax, per item-year", times["theirs"] / ITEMS * 1e6, "filter_inventory", times["ours"] / ITEMS * 1e6, "µs"
    )


if __name__ == "__main__":
    main()
