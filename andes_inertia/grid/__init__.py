"""From a case to the grid models that are optimised: preparing it, disturbing it, and linearising it."""
