"""The cloud with its balls, and the regions of inertia and damping that are dual to them."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.figure import Figure
from numpy.typing import NDArray

from .balls import Ball
from .cloud import Cloud

_STYLES = {1.0: ("#0072B2", "-"), 2.0: ("#D55E00", "--"), math.inf: ("#009E73", "-.")}
_DUALS = {1.0: math.inf, 2.0: 2.0, math.inf: 1.0}
_GREYS = LinearSegmentedColormap.from_list("points", ["#b0b0b0", "#101010"])
_BINS = 121


def draw(cloud: Cloud, h: float, balls: Sequence[Ball], nominal_hz: float, coverage_percent: float) -> Figure:
    figure = Figure(figsize=(11, 5.2), layout="constrained")
    measured, device = figure.subplots(1, 2)
    hidden = _draw_cloud(figure, measured, cloud, h, 1.15 * max(ball.c_mhz_s for ball in balls))
    for ball in balls:
        colour, line = _STYLES[ball.p]
        x, y = _unit_circle(ball.p, 2 * math.pi) * ball.c_mhz_s
        name = "∞" if math.isinf(ball.p) else f"{ball.p:g}"
        label = f'{name}-norm, c = {ball.c_mhz_s:.4g} mHz/s: norm = "{ball.norm}"'
        measured.plot(x / h, y, color=colour, linestyle=line, label=label)
        inertia, damping = _unit_circle(_DUALS[ball.p], math.pi / 2) * 1000 / ball.c_mhz_s
        inertia, damping = inertia * nominal_hz, damping * h
        device.plot(inertia, damping, color=colour, linestyle=line)
        device.fill(np.r_[0, inertia], np.r_[0, damping], color=colour, alpha=0.08, linewidth=0)

    beyond = f"\n(points beyond the axes: {hidden:,})" if hidden else ""
    measured.set(
        title=f"Balls around {coverage_percent:.10g} % of the points, h = {h:.4g} 1/s{beyond}",
        xlabel="Frequency deviation (mHz)",
        ylabel=f"RoCoF over {cloud.window_s:g} s (mHz/s)",
    )
    device.set(
        title=f"What a device of 1 MW can provide at {nominal_hz:g} Hz",
        xlabel="Inertia M = 2H (MW·s)",
        ylabel="Damping K (MW/Hz)",
        xlim=(0, None),
        ylim=(0, None),
    )
    device.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def _draw_cloud(figure: Figure, axes: Axes, cloud: Cloud, h: float, reach_mhz_s: float) -> int:
    """Draw the density of the points, and return how many lie off the axes."""
    extent = (-reach_mhz_s / h, reach_mhz_s / h, -reach_mhz_s, reach_mhz_s)
    counts = np.zeros((_BINS, _BINS))
    for start in range(0, cloud.rocof_mhz_s.size, 10**6):
        part = slice(start, start + 10**6)
        points = cloud.deviation_mhz[part], cloud.rocof_mhz_s[part]
        counts += np.histogram2d(*points, bins=_BINS, range=(extent[:2], extent[2:]))[0]
    image = axes.imshow(
        np.ma.masked_equal(counts.T, 0),
        extent=extent,
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        cmap=_GREYS,
        norm=LogNorm(1, max(counts.max(), 10)),
    )
    figure.colorbar(image, ax=axes, label="Points in a cell")
    return cloud.rocof_mhz_s.size - int(counts.sum())


def _unit_circle(p: float, angle: float) -> NDArray[np.float64]:
    angles = np.linspace(0, angle, 361)
    directions = np.array([np.cos(angles), np.sin(angles)])
    return directions / np.linalg.norm(directions, ord=p, axis=0)
