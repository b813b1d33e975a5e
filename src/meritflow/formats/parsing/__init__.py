"""From bytes to cells, numbers and times, whoever published them."""
