"""The steps joined, for each command."""
