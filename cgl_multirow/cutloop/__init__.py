"""The presets and their drivers, the choice of bases and of cuts, ``tighten`` and ``check``."""
