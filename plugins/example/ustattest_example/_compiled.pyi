"""Exports the C function `similarity`, and nothing to Python."""
