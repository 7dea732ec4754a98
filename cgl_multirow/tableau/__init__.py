"""A model and a basis give ``x = f + R s`` and the map between ``s`` and ``x``. No solver."""
