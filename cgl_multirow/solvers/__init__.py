"""The only importers of cylp, highspy and pyscipopt."""
