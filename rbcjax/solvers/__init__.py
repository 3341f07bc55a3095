"""The solution methods, each of which turns a model into its policy function."""
