"""Global solutions by Coleman's policy iteration."""
