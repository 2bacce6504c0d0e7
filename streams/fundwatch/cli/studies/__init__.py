"""What the `calibrate`, `backtest` and `rank` commands share, and the work of the longer ones."""
