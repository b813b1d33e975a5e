"""What stages are made of: their declarations, their products, a day's data, the plan, and rows that several write."""
