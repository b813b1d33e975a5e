"""JAO's flow-based domains."""
