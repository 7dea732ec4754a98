"""What is kept of a run for the next model, and the cuts that are derived again from it."""
