"""New Zealand's offers of instantaneous reserve."""
