"""The search for other bases than the optimal one."""
