"""Preventive and curative switching, optimised with a proven bound."""
