"""Shapes and the coefficients of their cuts. Arrays only: no solver, no file."""
