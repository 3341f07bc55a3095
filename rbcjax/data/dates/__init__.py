"""Dates as files write them, and the calendar that they make."""
