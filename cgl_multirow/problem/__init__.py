"""The model, cuts and points: frozen, typed, checked once."""
