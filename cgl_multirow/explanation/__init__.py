"""What is weak in a model, in the user's own names."""
