"""The placement on a diagram of the network."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ...kinds import DEVICES
from ...records import Bus, ResultData
from ..text import number
from ..wording import kind_name
from . import GREY, INK, RED, SKY, key, label, layout

_WIDTH_INCHES = 5.0
_LABEL: dict[str, Any] = {
    "ha": "center",
    "va": "center_baseline",
    "zorder": 6,
    "in_layout": False,
    "bbox": {"facecolor": "white", "edgecolor": "none", "alpha": 0.7, "pad": 0.3},
}
_MARGIN = 0.06
_LARGEST_DEVICE_POINTS = 22
_DEVICES_LABELLED = 12
_BUSES_LABELLED = 30
_BUSES_AVOIDED = 100
_BUSES_DRAWN = 300


class NetworkDiagram:
    """A panel. Positions are in points, so that labels can be kept clear of each other."""

    def __init__(self, result: ResultData) -> None:
        self._result = result
        places = layout.positions(result.network)
        points = np.array(list(places.values()))
        points -= complex(points.real.min(), points.imag.min())
        side = 72 * _WIDTH_INCHES
        points *= side * (1 - 2 * _MARGIN) / (max(points.real.max(), points.imag.max()) or 1.0)
        self._size = complex(side, max(points.imag.max() + 2 * _MARGIN * side, 0.35 * side))
        points += (self._size - complex(points.real.max(), points.imag.max())) / 2
        self._at: dict[Bus, complex] = dict(zip(places, points.tolist(), strict=True))
        self._taken: list[tuple[complex, complex]] = []
        self.inches = (_WIDTH_INCHES, self._size.imag / 72 + 0.4)

    def __call__(self, axes: Axes) -> None:
        self._taken = []
        axes.set(xlim=(0, self._size.real), ylim=(0, self._size.imag), aspect="equal")
        axes.set_axis_off()
        self._draw_grid(axes)
        self._draw_devices(axes)
        # A scenario other than the first, which is the one drawn, may have buses of its own.
        struck = [
            bus for bus in dict.fromkeys(each.bus for each in self._result.responses) if bus in self._at
        ]
        self._mark(
            axes, struck, s=34, marker="X", color=RED, ec="white", lw=0.5, label="Disturbance", zorder=5
        )
        built = {device.bus for device in self._result.devices}
        stations = [node.bus for node in self._result.network.buses if node.inertia_s > 0]
        named = next(
            (
                buses
                for buses in ([*struck, *self._at], struck + stations, struck)
                if len(set(buses)) <= _BUSES_LABELLED
            ),
            [],
        )
        for bus in dict.fromkeys(named):
            if bus not in built:
                self._name(
                    axes, self._at[bus], label(bus, 12), 3, 8, color=RED if bus in struck else "#5F6368"
                )
        key(axes, columns=5)

    def _draw_grid(self, axes: Axes) -> None:
        network = self._result.network
        kv = {node.bus: node.kv for node in network.buses}
        levels = np.array([min(kv[a], kv[b]) for a, b in network.branches])
        is_backbone = levels >= 0.6 * levels.max(initial=0.0)
        fineness = min(1.0, max(0.35, (_BUSES_DRAWN / len(kv)) ** 0.4))
        for chosen, width, colour in ((~is_backbone, 0.7, "#C4C8CC"), (is_backbone, 1.3, GREY)):
            ends = [network.branches[place] for place in np.flatnonzero(chosen)]
            path = np.array([(self._at[a], self._at[b], complex(np.nan, np.nan)) for a, b in ends]).ravel()
            axes.plot(path.real, path.imag, color=colour, linewidth=width * fineness, zorder=1)
        if len(kv) <= _BUSES_DRAWN:
            self._mark(axes, kv, s=7, color=GREY, lw=0, zorder=2)
        inertia = {node.bus: node.inertia_s for node in network.buses if node.inertia_s > 0}
        areas = (4 + 40 * np.array(list(inertia.values())) / max(inertia.values(), default=1)) * fineness**2
        self._mark(axes, inertia, s=areas, marker="s", color="#5F6368", lw=0, zorder=3)
        axes.scatter([], [], s=28, marker="s", color="#5F6368", lw=0, label="Machine")

    def _draw_devices(self, axes: Axes) -> None:
        devices = [each for each in self._result.devices if {each.bus, each.from_bus} <= {*self._at, None}]
        devices.sort(key=lambda device: -device.capacity_s)
        spots = []
        for device in devices:
            colour, at = _colour(device.kind), self._at[device.bus]
            if device.from_bus is not None:
                start = self._at[device.from_bus]
                axes.plot([start.real, at.real], [start.imag, at.imag], "--", color=colour, lw=1.6, zorder=3)
                at = (start + at) / 2
            width = max(
                6.0, _LARGEST_DEVICE_POINTS * (device.capacity_s / (devices[0].capacity_s or 1)) ** 0.5
            )
            axes.scatter(at.real, at.imag, s=width**2, color=(colour, 0.55), ec=colour, lw=1, zorder=4)
            self._taken.append((at, complex(width, width) * 0.35))
            spots.append((at, width / 2))
        for kind in dict.fromkeys(device.kind for device in devices):
            colour, name = _colour(kind), label(kind_name(kind), 30)
            axes.scatter(
                [], [], s=80, color=(colour, 0.55), ec=colour, lw=1, label=name[:1].upper() + name[1:]
            )
        for device, (at, radius) in zip(devices[:_DEVICES_LABELLED], spots, strict=False):
            size = f"{device.rating_mva:g} MVA" if device.rating_mva else f"{number(device.capacity_s, 3)} s"
            text = f"{label(device.label, 20)}: {size}"
            self._name(axes, at, text, radius, 10, reaches=(1, 12, 26, 45, 70, 100), color=INK, weight="bold")

    def _mark(self, axes: Axes, buses: Iterable[Bus], **style: Any) -> None:
        points = np.array([self._at[bus] for bus in buses], dtype=complex)
        axes.scatter(points.real, points.imag, **style)
        if len(self._at) <= _BUSES_AVOIDED:
            self._taken += [(point, 1.5 + 1.5j) for point in points]

    def _name(
        self,
        axes: Axes,
        at: complex,
        text: str,
        radius: float,
        size: float,
        reaches: tuple[float, ...] = (1,),
        **style: Any,
    ) -> None:
        """Put the text in the first free place around a point, or leave it out."""
        half = complex(0.33 * size * len(text), 0.55 * size)
        for reach in reaches:
            for way in (1j, -1j, 1, -1, 0.7 + 0.7j, -0.7 + 0.7j, 0.7 - 0.7j, -0.7 - 0.7j):
                corner = complex(np.sign(way.real) * half.real, np.sign(way.imag) * half.imag)
                centre = at + way * (radius + reach) + corner
                if self._is_free(centre, half):
                    self._taken.append((centre, half))
                    axes.text(centre.real, centre.imag, text, size=size, **_LABEL, **style)
                    if reach > 1:
                        tip = at + way * (radius + reach)
                        axes.plot([at.real, tip.real], [at.imag, tip.imag], color=INK, lw=0.5, zorder=4)
                    return

    def _is_free(self, centre: complex, half: complex) -> bool:
        def within(offset: complex, bound: complex) -> bool:
            return abs(offset.real) < bound.real and abs(offset.imag) < bound.imag

        return within(centre - self._size / 2, self._size / 2 - half) and not any(
            within(centre - other, half + extent) for other, extent in self._taken
        )


# Former names, kept for programs that import them.
Diagram = NetworkDiagram


def _colour(kind: str) -> str:
    return str(getattr(DEVICES.get(kind), "colour", SKY))
