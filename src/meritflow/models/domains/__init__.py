"""Cross-zonal capacity: flow-based domains and ATCs."""
