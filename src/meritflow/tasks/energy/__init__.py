"""The energy markets: day-ahead and balancing."""
