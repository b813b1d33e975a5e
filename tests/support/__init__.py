"""Helpers for the tests: studies on disk, the command line, and independent references."""
