"""A model gives a tighter, better-scaled one, and the way back. No LP."""
