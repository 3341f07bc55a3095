"""A planner's problem, solved by a linear-quadratic approximation."""
