"""The quick model for choosing among sites: the grid's transfer matrix at a few dozen frequencies.

Closing the loop at each is exact and costs next to nothing, and the peaks come out within about a per cent.
It knows nothing of what the devices do to the modes, so an answer from it must go on to a reduced model.

A new site adds a row and a column. After the first five seconds, a lightly damped grid's peaks may be 10 %
off.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..engine import Engine, Lagrangian, Model
from ..grid_model import GridModel, Port
from ..loop import DeviceBank
from ..modes import UNSTABLE_RATE
from ..peaks import Peaks
from ..quantities import Quantity, Timing
from ..sites import Site
from .condensed import transfer_of
from .inversion import inversion
from .piecewise import Curves, interpolation

_MOST_POLISHED = 600
_MOST_PORTS_KEPT = 200


class GridSamples:
    """The grid's transfer matrix at each point. A new port adds a row and a column."""

    def __init__(self, grid_model: GridModel, points: np.ndarray) -> None:
        self._grid_model, self._points = grid_model, points
        self._ports: list[Port] = []
        self._values = np.zeros((len(points), 0, 0), dtype=complex)

    def at(self, ports: Sequence[Port]) -> np.ndarray:
        new = [port for port in ports if port not in self._ports]
        if new or not self._values.size:
            is_afresh = 2 * len(new) > len(ports) or len(self._ports) + len(new) > _MOST_PORTS_KEPT
            if is_afresh or not self._values.size:
                self._ports, self._values, new = [], self._values[:, :0, :0], list(ports)
            self._extend(new)
        places = np.array([self._ports.index(port) for port in ports], dtype=int)
        rows, columns = (
            np.r_[: size - len(self._ports), size - len(self._ports) + places]
            for size in self._values.shape[1:]
        )
        return self._values[:, rows[:, None], columns]

    def _extend(self, new: list[Port]) -> None:
        self._ports += new
        system, (rows, columns) = self._grid_model.with_ports(self._ports), self._values.shape[1:]
        values = np.zeros((len(self._points), system.C.shape[0], system.B.shape[1]), dtype=complex)
        values[:, :rows, :columns] = self._values
        transfer_at = transfer_of(system, self._grid_model.ports.values())
        for transfer, matrix in zip(map(transfer_at, self._points), values, strict=True):
            matrix[:, columns:] = transfer.part(columns=slice(columns, None))
            matrix[rows:, :columns] = transfer.part(slice(rows, None), slice(columns))
        self._values = values


@dataclass(frozen=True)
class SampledLoop:
    """A ``Loop`` at each point: (disturbances, commands) → (frequencies, signals, device powers)."""

    values: np.ndarray
    bank: DeviceBank
    frequency_count: int
    disturbance_count: int

    @classmethod
    def around(cls, grid: np.ndarray, bank: DeviceBank, points: np.ndarray) -> "SampledLoop":
        frequencies, steps = (size - len(bank.ports) for size in grid.shape[1:])
        injected, metered = np.split(bank.actuators.transfers(points), [len(bank.ports)], axis=1)
        driven = np.concatenate([grid[:, :, :steps], grid[:, :, steps:] @ injected], axis=2)
        powers = np.pad(metered, ((0, 0), (0, 0), (steps, 0)))
        parts = [driven[:, :frequencies], bank.sensors.transfers(points) @ driven[:, frequencies:], powers]
        return cls(np.concatenate(parts, axis=1), bank, frequencies, steps)


class SampledResponse:
    """The response of a sampled loop, which must be stable. It has only the bare grid's stable modes."""

    def __init__(
        self, loop: SampledLoop, eigenvalues: np.ndarray, order: int, timing: Timing, gains: np.ndarray
    ) -> None:
        self._loop, self._timing, self._inversion = loop, timing, inversion(timing.horizon_s)
        self.eigenvalues, self.order, self.working_order = eigenvalues, order, len(loop.values)
        bank, self._gains = loop.bank, gains.ravel()[loop.bank.gain]
        self._signals, self._commands = (
            loop.frequency_count + bank.signal,
            loop.disturbance_count + bank.command,
        )
        # Only the channels that are in use close a loop.
        self._used = np.flatnonzero(self._gains)
        self._active, of_channel = np.unique(self._commands[self._used], return_inverse=True)
        self._feedback = (of_channel == np.arange(len(self._active))[:, None]) * self._gains[self._used]
        sensed = self._feedback @ loop.values[:, self._signals[self._used]]
        self._reaction = np.linalg.solve(np.eye(len(self._active)) + sensed[:, :, self._active], sensed)
        steps = loop.disturbance_count
        inputs = np.tile(np.eye(loop.values.shape[2], steps, dtype=complex), (len(sensed), 1, 1))
        inputs[:, self._active] -= self._reaction[:, :, :steps]
        self._disturbed = loop.values @ inputs
        self._peaks: dict[Quantity, Peaks] = {}

    def peaks(self, quantity: Quantity) -> Peaks:
        if quantity not in self._peaks:
            self._peaks[quantity] = self._curves(quantity).peaks(quantity, self._timing, _MOST_POLISHED)
        return self._peaks[quantity]

    def sampled(self, quantity: Quantity, times: np.ndarray) -> np.ndarray:
        return self._curves(quantity).sampled(self._timing.terms(quantity), times)

    def eigenvalue_gradients(self, eigenvalues: np.ndarray) -> np.ndarray:
        return np.zeros((len(eigenvalues), 2 * self._loop.bank.site_count), dtype=complex)

    def height_gradients(self, quantity: Quantity, peaks: Peaks) -> np.ndarray:
        to_output, to_signal = self._halves(quantity, peaks)
        return self._loop.bank.by_gain(-_in_time(self._kernel(quantity, peaks), to_output * to_signal))

    def curvature(self, lagrangian: Lagrangian) -> np.ndarray:
        """The Lagrangian's Hessian, as in ``Curvature``, with this model's own way back to time."""
        bank, timing = self._loop.bank, self._timing
        total = np.zeros((len(bank.gain), len(bank.gain)))
        for quantity, peaks, weights in lagrangian.peaks:
            to_output, to_signal = self._halves(quantity, peaks)
            kernel, slope, bend = (self._kernel(quantity, peaks, further) for further in range(3))
            outer = (to_output * (weights * kernel.T)[:, :, None]).swapaxes(1, 2) @ to_signal
            half = np.einsum("kab,kab->ab", self._round_trip, outer).real
            drift = _in_time(slope, to_output * to_signal)
            bends = (
                (bend.T * self._disturbed[:, self._rows(quantity)[peaks.output], peaks.disturbance])
                .sum(axis=0)
                .real
            )
            kinks = [delay for _, delay, _ in timing.terms(quantity)]
            moves = ~np.isin(
                peaks.time_s, [timing.horizon_s, timing.fixed_time_s(quantity) or 0.0, *kinks]
            ) & (bends < 0)
            total += half + half.T - (drift[moves].T * (weights[moves] / bends[moves])) @ drift[moves]
        return bank.by_gain(bank.by_gain(total).T)

    @cached_property
    def _round_trip(self) -> np.ndarray:
        return self._closed(self._signals, self._commands)

    def _closed(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        values = self._loop.values.take(rows, axis=1)
        reaction = self._reaction.take(columns, axis=2)
        return values.take(columns, axis=2) - values.take(self._active, axis=2) @ reaction

    def _rows(self, quantity: Quantity) -> np.ndarray:
        return self._loop.bank.rows(quantity, self._loop.frequency_count)

    def _curves(self, quantity: Quantity) -> Curves:
        values, weights = self._disturbed[:, self._rows(quantity)], self._inversion.weights(quantity)
        nodes = np.tensordot(
            np.hstack([weights.real, -weights.imag]), np.concatenate([values.real, values.imag]), 1
        )
        return Curves(self._inversion.lengths, nodes)

    def _halves(self, quantity: Quantity, peaks: Peaks) -> tuple[np.ndarray, np.ndarray]:
        """The transfers from each command to a peak's output, and from its disturbance to each signal."""
        to_signal = self._disturbed[:, self._signals[None], peaks.disturbance[:, None]]
        return self._closed(self._rows(quantity)[peaks.output], self._commands), to_signal

    def _kernel(self, quantity: Quantity, peaks: Peaks, further: int = 0) -> np.ndarray:
        """What turns the values at the points into each peak's height, or its ``further`` derivatives."""
        total = np.zeros((len(peaks.time_s), len(self._inversion.points)), dtype=complex)
        for weight, delay, derivative in self._timing.terms(quantity):
            nodes, factors = interpolation(
                self._inversion.lengths, peaks.time_s - delay, derivative + further
            )
            total += weight * np.einsum("pn,pnk->pk", factors, self._inversion.weights(quantity)[nodes])
        return total * np.sign(peaks.signed)[:, None]


class SampledEngine:
    """An engine whose models are samples. All else is left to the engine that it stands in for."""

    method = "sampled"

    def __init__(self, engine: Engine) -> None:
        self.grid_model, self.timing, self._engine = engine.grid_model, engine.timing, engine
        self._points = inversion(self.timing.horizon_s).points
        self._samples = GridSamples(self.grid_model, self._points)
        bare = engine.respond([], np.zeros((0, 2)))
        self._modes, self._order = bare.eigenvalues[bare.eigenvalues.real <= UNSTABLE_RATE], bare.order
        self._latest: tuple[list[Site], Model] | None = None

    def model(self, sites: Sequence[Site]) -> Model:
        if self._latest is None or self._latest[0] != list(sites):
            bank = DeviceBank.of(sites, self.grid_model)
            loop = SampledLoop.around(self._samples.at(bank.ports), bank, self._points)
            order = self._order + bank.sensors.order
            self._latest = list(sites), partial(SampledResponse, loop, self._modes, order, self.timing)
        return self._latest[1]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # Unpickling asks before there is an engine.
            raise AttributeError(name)
        return getattr(self._engine, name)


def _in_time(kernel: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.einsum("pk,kpc->pc", kernel, values).real
