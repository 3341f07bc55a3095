"""First-order perturbation around the steady state."""
