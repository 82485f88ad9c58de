"""What gaps and the times of sales are worth, on a simulated chain of ten stores with faulty records.

python benchmarks/shop_floor.py [SEED ...]

The shelves are the same in every row. "Unsellable" ranks the shelves that are empty or stalled at closing, by
p_empty + p_stalled. The last column is the processor time of `estimate()`, over that without either sign.
"""

import sys
import time
from dataclasses import replace
from datetime import date

import pandas as pd

from inventory_em import estimate
from inventory_em.evidence.measures import average_precision
from inventory_em.simulation.chain import ITEM, Chain, simulate_chain
from inventory_em.simulation.floor import Floor
from inventory_em.simulation.trial import DAYS_BACK, scores

CARELESS = Floor(picked=0.02, overlooked=0.1, scan_weekdays=())
SIGNS = {
    "neither": (Floor(till_minutes=0), False),
    "hours": (Floor(), False),
    "few and careless pickers": (replace(CARELESS, till_minutes=0), True),
    "pickers and gap scans": (Floor(till_minutes=0), True),
    "hours, pickers and gap scans": (Floor(), True),
}


def measure(chain: Chain, with_gaps: bool) -> dict[str, float]:
    assert chain.floor
    answers, seconds = [], 0.0
    for back in DAYS_BACK:
        day = chain.shelves.day - 1 - back
        inputs = chain.inputs_after(day + 1) | ({} if with_gaps else {"gaps": None})
        started = time.process_time()
        answer = estimate(**inputs)
        seconds += time.process_time() - started
        truth = chain.items.assign(book=chain.shelves.book[:, day], stock=chain.shelves.stock[:, day])
        answers.append(truth.assign(is_stalled=chain.floor.on_shelf_until[:, day] < 1).merge(answer, on=ITEM))
    rows = pd.concat(answers).assign(score=lambda rows: rows["p_empty"])
    booked = rows[rows["book"] > 0]
    unsellable = average_precision(
        ((booked["stock"] == 0) | booked["is_stalled"]).to_numpy(), (booked["p_empty"] + booked["p_stalled"]).to_numpy()
    )
    return {**scores(rows), "unsellable": unsellable, "time": seconds}


def compare(seed: int) -> pd.DataFrame:
    traits = {"seed": seed, "last_day": date(2025, 12, 31), "lifelike": True}
    return pd.DataFrame(
        {name: measure(simulate_chain(10, 300, floor=floor, **traits), gaps) for name, (floor, gaps) in SIGNS.items()}
    ).T


if __name__ == "__main__":
    estimate(**simulate_chain(1, 20, 60, floor=Floor()).inputs)  # Loading the kernels is no part of the comparison.
    seeds = [int(seed) for seed in sys.argv[1:]] or [1]
    table = sum(map(compare, seeds)) / len(seeds)
    print(table.assign(time=table["time"] / table["time"].iloc[0]).to_string(float_format="{:.3f}".format))
