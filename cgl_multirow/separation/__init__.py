"""A tableau and a point give cuts: scan, build, clean, select. No solver."""
