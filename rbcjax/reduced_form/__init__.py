"""Unrestricted time-series models: ARMA and VAR."""
