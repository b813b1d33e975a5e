"""MATPOWER case files of format version 2."""
