"""The cutting loop."""
