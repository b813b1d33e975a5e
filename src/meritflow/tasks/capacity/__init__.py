"""Cross-zonal capacity: domains and ATCs."""
