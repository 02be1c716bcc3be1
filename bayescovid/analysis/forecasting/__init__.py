"""Quantile tables, scores, baselines and backtests."""
