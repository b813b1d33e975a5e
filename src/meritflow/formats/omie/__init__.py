"""The files of OMIE's day-ahead market for Spain and Portugal."""
