"""Where work runs, and the Prefect server that it reports to. Nothing here knows of markets or days."""
