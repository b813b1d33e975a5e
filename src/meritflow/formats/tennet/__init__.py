"""TenneT's settlement prices, balance delta and merit order list."""
