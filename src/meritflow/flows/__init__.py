"""Orchestration: the backtest as a Prefect flow, or directly."""
