"""CBC, by two ways in: its own library in a process of its own, and CyLP."""
