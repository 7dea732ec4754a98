"""`solve`, and the checks on its answer."""
