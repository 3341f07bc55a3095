"""Reads Dynare's .mod language into a Model and a list of commands.

source -> macros -> scanner -> statements -> reader or commands -> timing -> build.
Only `system` and `build` import JAX, so a typo is reported before anything compiles.
"""
