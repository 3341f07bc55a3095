"""What a model is: its definition, its equations and its steady state."""
