"""The commands of `andes-inertia`, one to a module."""
