"""Posterior sampling, its convergence checks, and the marginal likelihood."""
