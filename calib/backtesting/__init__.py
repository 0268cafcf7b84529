"""Refit on growing windows, forecast the next period, and score against today's methods."""

from calib.backtesting.rolling import backtest

__all__ = ["backtest"]
