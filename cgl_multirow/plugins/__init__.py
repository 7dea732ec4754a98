"""The cuts inside other solvers' loops."""
