"""Precision, compilation, cores and chunks, storage, and the errors and notes that every layer uses."""
