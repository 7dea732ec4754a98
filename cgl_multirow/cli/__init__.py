"""The command line: words and tables, no mathematics."""
