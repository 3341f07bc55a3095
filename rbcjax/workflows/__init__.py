"""Whole jobs with typed options, shared by the command line and Python."""
