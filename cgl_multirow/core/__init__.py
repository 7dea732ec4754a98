"""The model, cuts and points; the clock, checks of arguments, and errors."""
