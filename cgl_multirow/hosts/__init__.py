"""CLP, CBC, HiGHS and SCIP. No other folder imports them."""
