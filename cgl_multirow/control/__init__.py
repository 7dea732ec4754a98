"""What steers and records a run: options, the clock, the ledger of cuts."""
