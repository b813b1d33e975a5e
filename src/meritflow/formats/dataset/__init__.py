"""The dataset's own folder and tables."""
