"""The zonal auction: volumes first, then prices."""
