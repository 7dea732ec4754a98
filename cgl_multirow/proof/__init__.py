"""Evidence that the cuts are right."""
