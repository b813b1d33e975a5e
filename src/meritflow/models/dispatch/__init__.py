"""Least-cost dispatch that respects the grid's limits, before and after any one outage."""
