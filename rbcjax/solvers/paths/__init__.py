"""Paths: perfect foresight, the extended path, and OccBin's piecewise-linear solution."""
