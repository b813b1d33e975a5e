"""Every table, declared once, and the dataset that holds the input tables."""
