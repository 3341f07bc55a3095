"""What a model's spectrum can tell about its parameters, before there are any data."""
