"""The reserve markets."""
