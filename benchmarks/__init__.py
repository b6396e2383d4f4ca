"""Timings of this package beside its floor and its rivals. Run ``python -m benchmarks --help``."""
