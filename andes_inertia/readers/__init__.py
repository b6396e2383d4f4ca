"""Reading cases and tables."""
