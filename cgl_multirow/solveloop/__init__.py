"""``solve``: when cuts pay inside a solver, and the checks on its answer."""
