"""The delay margin, from the characteristic loci of the loop through the devices that follow the grid.

Cut the loop at those devices' commands, with the grid-forming ones left closed, and let L(s) lead round it.
A further delay τ puts a mode on the imaginary axis when an eigenvalue μ of L(jω) has ``μ exp(-jωτ) = -1``.
So each crossing of the unit circle by a locus gives one τ, and the least is the margin. The devices' own
delay enters L exactly, not by its approximant, so this also checks the modes.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from . import modes
from .engine import Engine
from .loop import DeviceBank
from .sites import Site

LONGEST_S = 1.0
"""A margin above this counts as none."""

_FREQUENCIES = np.r_[np.geomspace(0.02, 1, 8)[:-1], np.geomspace(1, 300, 40)[:-1], np.geomspace(300, 1e7, 14)]
_RESONANT_PERCENT, _MOST_RESONANCES = 15.0, 40
_REFINEMENTS = 5


@dataclass(frozen=True)
class Margin:
    """The further delay that makes the closed loop unstable.

    ``delay_s`` is infinite if no delay up to a second is unstable. ``crossover`` is in rad/s.

    ``instant_gain`` is the loop's gain at infinite frequency: from 1, any delay at all is unstable.
    ``own_turn`` is the most that the devices' own delay turns the phase at a crossover, in radians.
    """

    delay_s: float = np.inf
    crossover: float = 0.0
    instant_gain: float = 0.0
    own_turn: float = 0.0

    @property
    def is_overrun(self) -> bool:
        """Whether the devices' own delay is unstable, even if the modes of its approximant are not."""
        return self.own_turn == np.inf


def delay_margin(engine: Engine, sites: Sequence[Site], gains: np.ndarray, eigenvalues: np.ndarray) -> Margin:
    """The delay margin of the closed loop with these devices.

    ``eigenvalues`` are the closed loop's: they say whether it is stable, and where its loci turn fast.
    """
    if all(site.control_delay_s is None for site in sites):
        return Margin()
    loci = _Loci(engine, sites, gains)
    instant_gain = float(np.abs(loci.at(_FREQUENCIES[-1])[0]))
    own_s = max(site.control_delay_s or 0.0 for site in sites)
    if modes.growth_rate(eigenvalues) or instant_gain >= 1:
        return Margin(0.0, 0.0, instant_gain, np.inf if own_s and instant_gain >= 1 else 0.0)

    weakest = modes.weakest_first(eigenvalues)[:_MOST_RESONANCES]
    weakest = weakest[modes.damping_percent(weakest) < _RESONANT_PERCENT]
    frequencies = np.unique(np.r_[_FREQUENCIES, weakest.imag])
    for _ in range(_REFINEMENTS):
        heights = loci.heights(frequencies)
        # Where a locus moves by more than its distance from the circle, it may dip across and back.
        nearest = np.minimum(np.abs(heights[1:]), np.abs(heights[:-1]))
        unsure = (np.abs(np.diff(heights, axis=0)) > np.maximum(nearest / 2, 0.01)).any(axis=1)
        frequencies = np.unique(np.r_[frequencies, np.sqrt(frequencies[1:] * frequencies[:-1])[unsure]])

    least, fastest = Margin(instant_gain=instant_gain), 0.0
    outside = loci.heights(frequencies) > 0
    for place, rank in zip(*np.nonzero(outside[1:] != outside[:-1]), strict=True):
        crossover = brentq(loci.height, frequencies[place], frequencies[place + 1], (rank,), rtol=1e-6)
        delay_s = (np.angle(loci.at(crossover)[rank]) + np.pi) / crossover
        fastest = max(fastest, crossover)
        if delay_s < min(least.delay_s, LONGEST_S):
            least = Margin(float(delay_s), crossover, instant_gain)
    return replace(least, own_turn=fastest * own_s)


class _Loci:
    def __init__(self, engine: Engine, sites: Sequence[Site], gains: np.ndarray) -> None:
        grid_model, prompt = engine.grid_model, [site.with_delay(0.0) for site in sites]
        self._bank = DeviceBank.of(prompt, grid_model)
        self._grid, self._feedback = engine.transfer(self._bank.ports), self._bank.feedback(gains)
        commands = [site.hardware(grid_model).actuator.D.shape[1] for site in prompt]
        self._follows = np.repeat([site.control_delay_s is not None for site in sites], commands)
        self._delays = np.repeat([site.control_delay_s or 0.0 for site in sites], commands)[self._follows]
        self._known: dict[float, np.ndarray] = {}

    def at(self, frequency: float) -> np.ndarray:
        """The eigenvalues of L, the largest first."""
        if frequency not in self._known:
            s, bank, cut = 1j * frequency, self._bank, self._follows
            ports = len(bank.ports)
            injections = bank.actuators.transfer(s)[:ports]
            whole = self._feedback @ bank.sensors.transfer(s) @ self._grid(s)[-ports:, -ports:] @ injections
            formers = np.eye((~cut).sum()) + whole[~cut][:, ~cut]
            loop = whole[cut][:, cut] - whole[cut][:, ~cut] @ np.linalg.solve(formers, whole[~cut][:, cut])
            values = np.linalg.eigvals(loop * np.exp(-s * self._delays))
            self._known[frequency] = values[np.argsort(-np.abs(values))]
        return self._known[frequency]

    def height(self, frequency: float, rank: int) -> float:
        return float(self.heights(np.array([frequency]))[0, rank])

    def heights(self, frequencies: np.ndarray) -> np.ndarray:
        """The logarithms of the moduli, held to a range in which only nearness to the circle shows."""
        return np.log(np.clip(np.abs([self.at(frequency) for frequency in frequencies]), 0.1, 10.0))
