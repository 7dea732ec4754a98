"""Prove a run's bound exactly, and write the proof in VIPR. See docs/proofs.md.

Everything is on the user's columns in their scaled units, and reads ``left >= rhs``. A step is
proved when something first needs it. The run's floats only suggest multipliers.
"""
