"""The loops that join separation to an LP solver."""
