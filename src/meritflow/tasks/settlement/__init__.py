"""What follows from the markets: payments, imbalances, rights, welfare, market power and accuracy."""
