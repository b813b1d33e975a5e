"""Secure states of the grid: base cases, the security analysis and switching."""
