"""The solver in sequence space, where a solution is its impulse responses."""
