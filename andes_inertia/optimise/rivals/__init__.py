"""The methods that ours competes with: an even spread, H2, H-infinity, and tuning for damping alone.

The norms are those of the closed loop from the study's disturbances, at their sizes, to its monitored
frequencies in mHz.
"""
