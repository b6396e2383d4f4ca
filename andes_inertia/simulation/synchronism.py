"""Whether the rotors of each island stay in step, judged by their slip from the angles at rest.

Those angles may themselves be far apart. The buses count too, since an infinite bus has no rotor to slip
against.

A slip is a spread of over 180°. It is checked after each step, so such a run's last peaks depend on where
that step ended. The failure names the rotor that is furthest from the buses, and before it a new device that
is over 90° from the case's own rotors.
"""

import numpy as np

from ..dependants import Named
from ..grid import generators
from ..grid.topology import Rotor, Topology
from .run import Run


class Synchronism:
    """The test of whether a run's rotors stay in step.

    ``unknowns`` has the run's unknown at each of a rotor's places, and ``angles`` that of each bus.
    """

    def __init__(
        self, run: Run, left: Topology, unknowns: np.ndarray, angles: np.ndarray, start: np.ndarray
    ) -> None:
        self._run, self._islands = run, []
        for rotors, buses in left.islands:
            own = np.r_[unknowns[[rotor.angle for rotor in rotors.values()]], angles[buses]]
            self._islands.append((list(rotors.items()), own, start[own]))

    def slip(self, point: np.ndarray) -> str | None:
        """Which rotor has slipped, in words; None if none has."""
        for rotors, angles, at_rest in self._islands:
            moved = point.take(angles) - at_rest
            if moved.max() - moved.min() > np.pi:
                away = moved[: len(rotors)] - np.median(moved[len(rotors) :])
                return self._blamed(rotors, away)
        return None

    def _blamed(self, rotors: list[tuple[Named, Rotor]], away: np.ndarray) -> str:
        """The rotor furthest from the buses, unless a new one has left the case's own and taken the buses."""
        is_new, furthest = np.array([self._is_new(key) for key, _ in rotors]), np.abs(away).argmax()
        named = self._described(*rotors[furthest])
        if is_new.any() and not is_new[furthest]:
            apart = is_new * np.abs(away - np.median(away[~is_new]))
            if apart.max() > np.pi / 2:
                return f"{self._described(*rotors[apart.argmax()])} lost synchronism with {named}"
        return f"{named} lost synchronism"

    def _is_new(self, key: Named) -> bool:
        return key not in self._run.monitors.names

    def _described(self, key: Named, rotor: Rotor) -> str:
        if self._is_new(key):
            return f"the new {'condenser' if rotor.is_machine else 'converter'} at bus {rotor.bus}"
        bus = next(each.bus for each in generators.sources(self._run.case) if each.key == key)
        return f"the {'machine' if rotor.is_machine else 'converter'} at bus {bus}"
