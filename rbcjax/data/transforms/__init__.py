"""Expressions, filters and averages of series."""
