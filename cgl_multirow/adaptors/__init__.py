"""One thin file for each modelling tool."""
