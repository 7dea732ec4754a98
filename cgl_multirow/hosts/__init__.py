"""The MIP solvers. Each is one ``Host`` record, so that no other code tests a solver's name."""
