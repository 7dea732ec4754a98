"""What the separators of intersection cuts share: estimates, the scan, and the builder."""
