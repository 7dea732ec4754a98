"""The LPs of the cut loop and of the checks, on CLP and HiGHS."""
