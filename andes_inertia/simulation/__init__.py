"""Nonlinear runs of the placed system in ANDES, and what they say about the limits."""
