"""The inner loops of the simulation, compiled by Numba. They know arrays, and nothing of any case."""
