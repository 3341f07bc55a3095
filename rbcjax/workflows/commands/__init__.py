"""Carries out the commands of a .mod file, as `rbcjax run` does."""
