"""An adjustment may be a count's difference without saying so. Later counts show how often that is."""

import numpy as np
import pandas as pd
import pytest

from inventory_em import estimate


def books(are_differences, items=200, days=240):
    """Each item loses 15% of its demand, is counted on day 120, and has an adjustment about every 60 days.

    That is the difference which staff found, or else real waste on top of the losses. Gives the inputs and the stock.
    """
    rng, day = np.random.default_rng(7), np.arange(days)
    sales, lost = (rng.poisson(mean, (items, days)) * (day > 0) for mean in (0.6, 0.09))
    is_counted = np.isin(day, [0, 120])
    is_adjusted = (rng.random((items, days)) < 1 / 60) & ~is_counted
    known = np.maximum.accumulate(lost.cumsum(axis=1) * (is_adjusted | is_counted), axis=1)
    adjustments = -1 * is_adjusted * (np.diff(known, prepend=0) if are_differences else 3)
    stock = 250 - (sales + lost - adjustments * (not are_differences)).cumsum(axis=1)

    def rows(units, kept):
        item, column = np.nonzero(np.broadcast_to(kept, units.shape))
        dates = pd.Timestamp("2025-01-06") + pd.to_timedelta(column, "D")
        ids = {"store_id": "A", "product_id": [f"{n:03}" for n in item]}
        return pd.DataFrame({**ids, "day": dates, "units": units[item, column]})

    inputs = {"sales": rows(sales, sales > 0), "counts": rows(stock, is_counted)}
    return inputs | {"adjustments": rows(adjustments, adjustments != 0)}, stock[:, -1]


def errors(inputs, stock):
    """The mean error of the stock with `from_count` blank, and with it false."""
    ways = (inputs["adjustments"].assign(from_count=stated) for stated in (None, False))
    answers = (estimate(**inputs | {"adjustments": each}, replenishments=None) for each in ways)
    return [(answer["inventory_median"] - stock).abs().mean() for answer in answers]


def test_losses_that_were_written_off_are_not_taken_twice():
    blank, said_to_be_real = errors(*books(are_differences=True))

    assert blank < 0.75 * said_to_be_real


def test_waste_does_not_excuse_the_losses():
    blank, said_to_be_real = errors(*books(are_differences=False))

    assert blank == pytest.approx(said_to_be_real, rel=0.05)
