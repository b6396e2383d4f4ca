"""How hard each of many disturbances hits a grid model, with the devices in place."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from . import modes
from .engine import Response
from .grid_model import Bus, GridModel, Port
from .large.pencil import Resolvent
from .large.screening import integrated_tables, loss_tables, step_tables
from .margin import Margin, delay_margin
from .quantities import Quantity, Timing
from .selection import dense_engine
from .sites import Site
from .triggered_engine import triggered_tables

_INSTANT_RATE = 1e5
_BUSES_AT_ONCE = 128


@dataclass(frozen=True)
class Severity:
    """One disturbance's peaks by output or device. The modes' figures are None where they were not found."""

    peaks: dict[Quantity, np.ndarray]
    outputs: tuple[str, ...]
    output_areas: tuple[Bus | None, ...]
    damping_percent: float | None = None
    growth_rate: float | None = None
    delay_margin_s: float | None = None
    is_rough: bool = False

    def worst(self, quantity: Quantity) -> float:
        return float(self.peaks[quantity].max(initial=0.0))


def severities_of(
    grid_model: GridModel, response: Response, quantities: Sequence[Quantity], margin: Margin
) -> list[Severity]:
    tables = {quantity: response.peaks(quantity).highest for quantity in quantities}
    damping, growth = (
        modes.least_damping_percent(response.eigenvalues),
        modes.growth_rate(response.eigenvalues),
    )
    return _by_disturbance(
        grid_model, tables, damping, growth or (np.inf if margin.is_overrun else 0.0), margin.delay_s
    )


def severities(
    grid_model: GridModel,
    timing: Timing,
    quantities: Sequence[Quantity],
    sites: Sequence[Site],
    gains: np.ndarray,
    with_modes: bool,
) -> list[Severity]:
    """Each input's severity: ``with_modes`` by a dense eigendecomposition, else by sparse integration."""
    if with_modes:
        engine = dense_engine(grid_model, timing, sites)
        response = engine.respond(sites, gains)
        margin = delay_margin(engine, sites, gains, response.eigenvalues)
        return severities_of(grid_model, response, quantities, margin)
    tables = triggered_tables if any(site.trigger for site in sites) else integrated_tables
    return _by_disturbance(grid_model, tables(grid_model, timing, quantities, sites, gains))


def screened_steps(
    grid_model: GridModel,
    timing: Timing,
    quantities: Sequence[Quantity],
    sites: Sequence[Site],
    gains: np.ndarray,
) -> list[Severity]:
    """Each step's severity from samples: quicker on a large grid, and good to about a per cent."""
    return [
        replace(each, is_rough=True)
        for each in _by_disturbance(grid_model, step_tables(grid_model, timing, quantities, sites, gains))
    ]


def screened_losses(
    intact: GridModel,
    losses: Sequence[tuple[GridModel, np.ndarray]],
    timing: Timing,
    quantities: Sequence[Quantity],
    sites: Sequence[Site],
    gains: np.ndarray,
) -> list[Severity]:
    tables = zip(losses, loss_tables(intact, losses, timing, quantities, sites, gains), strict=True)
    return [replace(_by_disturbance(grid_model, own)[0], is_rough=True) for (grid_model, _), own in tables]


def strains(grid_model: GridModel, buses: Sequence[int | str], powers_pu: np.ndarray) -> np.ndarray:
    """Each step, P + jQ at its bus, as a share of the most that the network can deliver there at once.

    The grid is taken as a source behind the impedance that its first instant shows, which carries a load
    while ``2 Re(S* Z) + 2 |S| |Z| <= V²``. That is an estimate: a simulation decides the close cases.
    """
    resolvent, seen = Resolvent(grid_model.dynamics, _INSTANT_RATE), np.zeros((len(buses), 2, 2))
    places = np.array([[grid_model.ports[Port(bus, "P")], grid_model.ports[Port(bus, "Q")]] for bus in buses])
    for start in range(0, len(buses), _BUSES_AT_ONCE):
        own = places[start : start + _BUSES_AT_ONCE]
        columns, injections = (
            np.arange(own.size).reshape(-1, 2),
            np.zeros((len(grid_model.dynamics.E), own.size)),
        )
        injections[own, columns] = -1.0
        seen[start : start + len(own)] = resolvent.solve(injections)[own[:, :, None], columns[:, None, :]]
    voltages = np.array([grid_model.voltages_pu[bus] for bus in buses])
    angle_x, voltage_x, r = np.abs(seen[:, 0, 0]), np.abs(seen[:, 1, 1]) / voltages, seen[:, 1, 0] / voltages
    # Where something holds the voltage, only the angle's limit is left, which is twice as far.
    impedance = np.sqrt(r**2 + angle_x * (angle_x + 3 * voltage_x) / 4)
    return 2 * (powers_pu.real * r + powers_pu.imag * voltage_x + np.abs(powers_pu) * impedance)


def _by_disturbance(grid_model: GridModel, tables: dict[Quantity, np.ndarray], *modal: Any) -> list[Severity]:
    areas = grid_model.output_areas or (None,) * len(grid_model.outputs)
    return [
        Severity(
            {quantity: table[:, column] for quantity, table in tables.items()},
            grid_model.outputs,
            areas,
            *modal,
        )
        for column in range(tables["rocof"].shape[1])
    ]
