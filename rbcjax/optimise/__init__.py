"""The global search, local optimisation, and the fit with its covariance."""
