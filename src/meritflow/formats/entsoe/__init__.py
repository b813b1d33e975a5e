"""The documents that ENTSO-E defines."""
