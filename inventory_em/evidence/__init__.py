"""Whether the lists pay: the backtest and its measures."""
