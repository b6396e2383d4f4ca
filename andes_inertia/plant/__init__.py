"""From a case to the plants that are optimised: preparing it, disturbing it, and linearising it."""
