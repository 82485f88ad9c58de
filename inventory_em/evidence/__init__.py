"""Whether the lists pay. `backtest` runs the steps in their order: `sampling`, `replay`, `scoring`, `stored`."""
