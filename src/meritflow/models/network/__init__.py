"""The DC grid: flows, sensitivities and outages."""
