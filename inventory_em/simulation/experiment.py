"""The experiment and the figure of Reyes-Castro and Abad (2016)."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from inventory_em.api.sequences import Fit, fit
from inventory_em.progress import Progress, silent
from inventory_em.simulation.naive import NaiveSystem, Trajectory, simulate

SYSTEM = NaiveSystem()


class Outcome(NamedTuple):
    truth: Trajectory
    fitted: Fit


def repeat_experiment(simulations: int, seed: int, progress: Progress = silent) -> list[Outcome]:
    rng, outcomes = np.random.default_rng(seed), []
    for done in range(simulations):
        progress("Simulating and fitting", done, simulations)
        truth = simulate(SYSTEM, rng)
        outcomes.append(
            Outcome(truth, fit(truth.sales, truth.replenishments, SYSTEM.initial_inventory, method="paper"))
        )
    return outcomes


def summary(outcomes: list[Outcome]) -> list[str]:
    demand_rate, loss_rate, iterations = np.array([(f.demand_rate, f.loss_rate, f.iterations) for _, f in outcomes]).T
    errors = [(abs(f.inventory_mmle - truth.stock), abs(truth.book - truth.stock)) for truth, f in outcomes]
    mmle_error, book_error = np.mean(errors, axis=(0, 2))
    return [
        f"{len(outcomes):,} simulations of {SYSTEM.days} days: I0 {SYSTEM.initial_inventory}, "
        f"Q {SYSTEM.order_quantity}, R {SYSTEM.reorder_point}, σ {SYSTEM.demand_rate:g}, λ {SYSTEM.loss_rate:g}.",
        f"End frozen:        {np.mean([truth.ends_frozen for truth, _ in outcomes]):.0%}",
        f"Mean σ:            {demand_rate.mean():.2f}",
        f"Mean λ:            {loss_rate.mean():.2f} (exactly 0 in {np.mean(loss_rate == 0):.0%})",
        f"Iterations:        {iterations.mean():.1f} on average, {iterations.max():.0f} at most",
        f"Mean stock error:  {mmle_error:.1f} units for the MMLE, {book_error:.1f} for the book",
    ]


def draw(outcomes: list[Outcome], path: Path) -> None:
    """Shows the typical freeze: the frozen history with the median number of days that sold."""
    frozen = [outcome for outcome in outcomes if outcome.truth.ends_frozen] or outcomes
    truth, fitted = sorted(frozen, key=lambda outcome: np.count_nonzero(outcome.truth.sales))[len(frozen) // 2]
    days = np.arange(1, SYSTEM.days + 1)

    figure = Figure(figsize=(9, 5.5), layout="constrained")
    sales, stock = figure.subplots(2, sharex=True, height_ratios=[1, 2.5])
    sales.bar(days, truth.sales, color="#6b7280")
    sales.set(ylabel="Units sold", title=f"Estimated σ = {fitted.demand_rate:.2f}, λ = {fitted.loss_rate:.2f}")
    sales.locator_params(axis="y", integer=True, nbins=4)
    stock.plot(days, truth.book, color="#c2410c", linestyle="--", label="Book")
    stock.plot(days, truth.stock, color="#74c69d", linewidth=4, label="True stock (simulated)")
    stock.plot(days, fitted.inventory_mmle, color="#1d4ed8", marker=".", linewidth=1, label="MMLE")
    stock.axhline(SYSTEM.reorder_point, color="#9ca3af", linewidth=1, linestyle=":", label="Reorder point")
    stock.set(xlabel="Day", ylabel="Units in stock", xlim=(0, SYSTEM.days + 1))
    stock.legend(loc="upper right", frameon=False)
    for axes in (sales, stock):
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)
