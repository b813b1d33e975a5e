"""Balancing designs that know of the grid inside zones. Each takes a `Problem` and gives an `Outcome`."""
