"""The methods that ours competes with: an even spread, H2, H-infinity, and tuning for damping alone.

The norms are those of the closed loop from the study's disturbances, at their sizes, to its monitored
frequencies in mHz.

Neither angles nor the devices' power are outputs: the budget bounds the effort.

- The squared H2 norm is the integral of squared RoCoF after each step, over all pairs of frequency and
  disturbance. Those of several grid models add. The norm is in mHz/√s.
- The H-infinity norm, in mHz, is the largest amplitude that sinusoidal disturbances of those sizes can cause,
  with inputs and outputs each as a root sum of squares. The worst grid model counts. A sweep finds it, and
  the Hamiltonian test confirms it.
- Modes at zero that frequencies do not show are split off in Schur form. If a mode grows or the frequency
  drifts, both norms are infinite, which is null in JSON.
"""
