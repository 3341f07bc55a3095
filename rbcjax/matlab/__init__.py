"""Interprets the subset of MATLAB that Dynare projects carry. It only computes and reads files.

Nothing is passed to a shell or to Python's `eval`, and no file is written. This folder does not import JAX.
"""
