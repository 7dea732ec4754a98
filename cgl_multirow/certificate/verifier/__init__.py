"""Check a VIPR proof exactly. Of the rest of the package, it knows only ``core``."""
