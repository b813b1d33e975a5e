"""The stages: each fetches its inputs, calls a model and hands on tables."""
