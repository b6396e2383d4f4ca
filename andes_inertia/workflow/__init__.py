"""The steps joined: read, prepare, linearise, optimise, validate, and gather the result."""
