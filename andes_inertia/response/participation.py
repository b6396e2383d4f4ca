"""Which machines take part in a mode."""

import numpy as np
from scipy.sparse.linalg import splu

from .grid_model import GridModel
from .modes import DRIFT_RATE

_INVERSE_ITERATIONS = 4
_WORTH_NAMING = 0.2


def participants(grid_model: GridModel, eigenvalue: complex, most: int = 4) -> list[str]:
    """The rotors, or else the states, with the largest participation in the mode nearest to ``eigenvalue``.

    It works on the sparse equations, so it costs one factorisation whatever the size of the grid.
    """
    E = grid_model.dynamics.E
    factors = splu(grid_model.dynamics.pencil(complex(eigenvalue) + 1e-7 * (1 + abs(eigenvalue)) * (1 + 1j)))
    right = left = np.random.default_rng(0).standard_normal(len(E)).astype(complex)
    for _ in range(_INVERSE_ITERATIONS):
        right, left = factors.solve(E * right), factors.solve(E * left, trans="T")
        right, left = right / np.linalg.norm(right), left / np.linalg.norm(left)
    share = np.abs(left * E * right)
    names = grid_model.rotors
    if share[list(names)].max(initial=0.0) < _WORTH_NAMING * share.max():
        names = grid_model.state_names
    ranked = sorted(names, key=lambda place: -share[place])[:most]
    return [names[place] for place in ranked if share[place] >= _WORTH_NAMING * share[ranked[0]]]


def describe_mode(grid_model: GridModel, eigenvalue: complex) -> str:
    """A mode in words. One of the closed loop is named after the grid model's nearest one."""
    frequency_hz = abs(eigenvalue.imag) / (2 * np.pi)
    kind = f"the mode at {frequency_hz:.3g} Hz" if abs(eigenvalue.imag) > DRIFT_RATE else "a real mode"
    return f"{kind} ({', '.join(participants(grid_model, eigenvalue))})"
