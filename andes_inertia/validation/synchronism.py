"""Whether the rotors of each island stay in step, judged by their slip from the angles at rest.

Those angles may themselves be far apart. The buses count too, since an infinite bus has no rotor to slip
against.
"""

import numpy as np

from ..dependants import Named
from ..plant import generators
from ..plant.topology import Rotor, Topology
from .run import Run


class Synchronism:
    """``unknowns`` has the run's unknown at each of a rotor's places, and ``angles`` that of each bus."""

    def __init__(
        self, run: Run, left: Topology, unknowns: np.ndarray, angles: np.ndarray, start: np.ndarray
    ) -> None:
        self._run, self._islands = run, []
        for rotors, buses in left.islands:
            own = np.r_[unknowns[[rotor.angle for rotor in rotors.values()]], angles[buses]]
            self._islands.append((list(rotors.items()), own, start[own]))

    def slip(self, point: np.ndarray) -> str | None:
        """The rotor furthest from the buses, in words. A new device at the other extreme comes first."""
        for rotors, angles, at_rest in self._islands:
            moved = point.take(angles) - at_rest
            if moved.max() - moved.min() > np.pi:
                away = moved[: len(rotors)] - np.median(moved[len(rotors) :])
                furthest = np.abs(away).argmax()
                one, other = rotors[furthest], rotors[np.abs(away - away[furthest]).argmax()]
                if self._is_new(other[0]) and not self._is_new(one[0]):
                    return f"{self._described(*other)} lost synchronism with {self._described(*one)}"
                return f"{self._described(*one)} lost synchronism"
        return None

    def _is_new(self, key: Named) -> bool:
        return key not in self._run.monitors.names

    def _described(self, key: Named, rotor: Rotor) -> str:
        if self._is_new(key):
            return f"the new {'condenser' if rotor.is_machine else 'converter'} at bus {rotor.bus}"
        bus = next(each.bus for each in generators.sources(self._run.case) if each.key == key)
        return f"the {'machine' if rotor.is_machine else 'converter'} at bus {bus}"
