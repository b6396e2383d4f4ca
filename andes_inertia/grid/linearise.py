"""An initialised ANDES system as a sparse linear grid model, from ANDES's own Jacobians."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from .. import systems
from ..case import Case, Idx
from ..dependants import Named
from ..errors import InputError
from ..findings import Finding, listed
from ..response.course import following
from ..response.descriptor import Descriptor
from ..response.grid_model import GridModel, Port
from ..response.sites import Site
from ..systems import System
from . import dead_islands
from .controls import limits_reached, switched_controls
from .equivalent import Equivalent, equivalent_jacobian
from .events import Event
from .monitors import OF_NEW_DEVICES, Monitors
from .moved_limits import violated_limits
from .outage import Outage
from .removal import Removal
from .topology import Rotor, Topology

__all__ = ["depends_on_disturbance", "jacobian", "limits_reached", "linearise", "started"]

_POOR_FIT = 0.05

BuiltDevices = tuple[Sequence[Site], np.ndarray]
"""The sites that are built, and their gains."""
NO_DEVICES: BuiltDevices = (), np.zeros((0, 2))


@dataclass(frozen=True)
class LinearDoubt(Finding):
    """A doubt about the linear peaks of one ``disturbance``, which its simulation settles."""

    disturbance: str = ""


class _Intact(NamedTuple):
    """What all grid models of one system share."""

    J: sparse.csc_array
    ports: dict[Port, int]
    voltages_pu: dict[Idx, float]
    state_names: dict[int, str]


class _Disturbed(NamedTuple):
    """The equations ``masses * dz/dt = equivalent.J z + B u`` after the events, and what is ``left``."""

    masses: np.ndarray
    equivalent: Equivalent
    B: sparse.csc_array
    left: Topology


_intact_by_system: WeakKeyDictionary[System, _Intact] = WeakKeyDictionary()


def started(case: Case) -> System:
    """The case built and initialised, with none of the user's own files or settings for output."""
    system = systems.build(case, is_lean=True, default_config=True)
    try:
        systems.initialise(system)
    except InputError as error:
        if not (system.TDS.initialized and (names := violated_limits(system))):
            raise
        cause = f"{case.name}: the operating point is beyond {names}; change the dispatch or the limit"
        raise InputError(f"{cause}\n{error}") from error
    return system


def depends_on_disturbance(system: System) -> bool:
    """Whether some size or sign of disturbance could meet a deadband or a limit of a frequency control."""
    return bool(switched_controls(system))


def jacobian(system: System) -> sparse.csc_array:
    dae = system.dae
    blocks = [[_to_scipy(dae.fx), _to_scipy(dae.fy)], [_to_scipy(dae.gx), _to_scipy(dae.gy)]]
    J = sparse.block_array(blocks, format="csc")
    J.eliminate_zeros()
    return J


def linearise(
    case: Case,
    system: System,
    monitors: Monitors,
    events: Sequence[Event],
    *,
    horizon_s: float = 30.0,
    findings: list[Finding] | None = None,
    devices: BuiltDevices = NO_DEVICES,
) -> GridModel:
    """The grid model for steps of one sign, or for one other event.

    Deadbands and limits are as the largest meets them; without events the frequency controls are free.
    What was assumed is appended to ``findings``. ``devices`` are those that keep the event's islands alive.
    """
    intact = _intact(case, system)
    if lone := [event.bus for event in events if Port(event.bus, "P") not in intact.ports]:
        raise InputError(f"disturbances: bus {lone[0]} is connected to nothing in {case.name}")
    # Grid models that hold the same matrix are taken to be one grid with the same outputs.
    intact = intact._replace(J=intact.J.copy())
    if are_steps := all(event.is_step for event in events):
        disturbed = _after_steps(system, intact, events, horizon_s)
    else:
        (event,) = events
        disturbed = _after_outage(case, system, intact.J, event, horizon_s)
    if findings is not None:
        findings += _gain_findings(disturbed.equivalent, events)
    new_rotors = _new_rotors(*devices, len(disturbed.masses), float(system.config.freq))
    disturbed = disturbed._replace(left=disturbed.left.with_rotors(new_rotors))
    grid_model = _with_outputs(case, system, monitors, events, disturbed, len(devices[0]))

    if not are_steps and event.course:
        return replace(grid_model, dynamics=following(grid_model.dynamics, event.course))
    if disturbed.left.is_blackout and not disturbed.left.kept_alive:
        return _blacked_out(case, system, event, grid_model)
    return dead_islands.with_stiff_ports(dead_islands.with_references(grid_model, disturbed.left.kept_alive))


def _after_steps(system: System, intact: _Intact, events: Sequence[Event], horizon_s: float) -> _Disturbed:
    masses, left = _masses(system), Topology.of(system)
    B = _steps(events, intact.ports, len(masses))
    return _Disturbed(masses, equivalent_jacobian(system, intact.J, B, horizon_s, left, ()), B, left)


def _after_outage(
    case: Case, system: System, whole: sparse.csc_array, event: Event, horizon_s: float
) -> _Disturbed:
    outage = Outage.of(event.keeping_alive((), case), case, system)
    removal = Removal.of(outage, system)
    J, B = removal.jacobian(whole), sparse.csc_array(removal.lost)
    equivalent = equivalent_jacobian(system, J, B, horizon_s, outage.left, outage.devices)
    if event.kept_alive:  # Such an island has no response without the devices, so its controls stay free.
        outage = Outage.of(event, case, system)
        removal = Removal.of(outage, system)
        B = sparse.csc_array(removal.lost)
        equivalent = equivalent._replace(J=sparse.csc_array(equivalent.J + (removal.jacobian(whole) - J)))
    return _Disturbed(_masses(system) * removal.free(), equivalent, B, outage.left)


def _with_outputs(
    case: Case,
    system: System,
    monitors: Monitors,
    events: Sequence[Event],
    disturbed: _Disturbed,
    site_count: int,
) -> GridModel:
    """The disturbed equations as a grid model, with their ports and monitored frequencies."""
    intact, (masses, equivalent, B, left) = _intact(case, system), disturbed
    size = len(masses)
    outputs = monitors.outputs(system, left, size + site_count)
    return GridModel(
        dynamics=Descriptor(masses, equivalent.J, B, outputs.matrix[:, :size]),
        ports=intact.ports,
        voltages_pu=intact.voltages_pu,
        frequency_hz=float(system.config.freq),
        base_mva=float(system.config.mva),
        outputs=outputs.names,
        disturbances=tuple(event.name for event in events),
        rotors={place: name for place, name in _rotors(monitors, system, left).items() if masses[place]},
        state_names=intact.state_names,
        output_areas=outputs.areas(case),
        no_steady_state=(False,) * len(outputs.names),
        dead_buses=left.dead,
        device_speeds=outputs.matrix[:, size:] if left.kept_alive else None,
    )


def _blacked_out(case: Case, system: System, event: Event, grid_model: GridModel) -> GridModel:
    """The grid model as one node, which lacks what new devices would have to give to keep it alive."""
    lacks_pu = Outage.of(event.keeping_alive(event.dead, case), case, system).lacks_pu
    output = grid_model.outputs.index(OF_NEW_DEVICES)
    return dead_islands.as_one_node(grid_model, output, float(lacks_pu[0].sum()))


def _masses(system: System) -> np.ndarray:
    return np.r_[system.dae.Tf, np.zeros(system.dae.m)]


def _new_rotors(
    sites: Sequence[Site], gains: np.ndarray, first: int, frequency_hz: float
) -> dict[Named, Rotor]:
    """The rotors of the devices, with the sites' speeds counted on from the ``first`` place."""
    return {
        (site.kind, place): Rotor(
            site.bus, first + place, -1, site.inertia_and_damping(own)[0], frequency_hz, site.is_machine
        )
        for place, (site, own) in enumerate(zip(sites, gains, strict=True))
        if site.has_rotor and own[0]
    }


def _intact(case: Case, system: System) -> _Intact:
    if system in _intact_by_system:
        return _intact_by_system[system]
    dae, buses, J = system.dae, system.Bus, jacobian(system)
    if not np.isfinite(J.data).all():
        rows = np.unique(J.indices[~np.isfinite(J.data)])
        raise InputError(
            f"{case.name}: ANDES's Jacobian is not finite at {listed(dae.xy_name[row] for row in rows)}"
        )
    ports = {}
    for place in np.setdiff1d(np.arange(buses.n), buses.islanded_buses):
        ports[Port(buses.idx.v[place], "P")] = dae.n + int(buses.a.a[place])
        ports[Port(buses.idx.v[place], "Q")] = dae.n + int(buses.v.a[place])
    voltages_pu = dict(zip(buses.idx.v, buses.v.v.tolist(), strict=True))
    return _intact_by_system.setdefault(system, _Intact(J, ports, voltages_pu, dict(enumerate(dae.x_name))))


def _steps(events: Sequence[Event], ports: dict[Port, int], size: int) -> sparse.csc_array:
    rows = [ports[Port(event.bus, power)] for event in events for power in ("P", "Q")]
    powers = np.array([power for event in events for power in (event.p_pu, event.q_pu)], dtype=float)
    B = sparse.csc_array((powers, rows, 2 * np.arange(len(events) + 1)), (size, len(events)))
    B.eliminate_zeros()
    return B


def _gain_findings(equivalent: Equivalent, events: Sequence[Event]) -> list[Finding]:
    _, gains, misfit = equivalent
    if not gains and misfit <= _POOR_FIT:
        return []
    largest = max(events, key=lambda event: abs(event.p_pu)).name
    if not misfit < 1:
        message = (
            f"the deadbands and limits of frequency controls could not be followed through the {largest}, "
            "so only a simulation shows what they do"
        )
        return [LinearDoubt("warning", message, disturbance=largest)]
    shares = (f"{idx} {100 * gain:.0f} %" for (_, idx), gain in sorted(gains.items(), key=lambda x: x[1]))
    message = (
        f"for the {largest}, deadbands and limits leave {len(gains)} frequency controls this share of their "
        f"gain in the linear model: {listed(shares, 5)}"
    )
    doubt = (
        f"no gains stand well for the deadbands and limits that the {largest} meets: the linear peak of "
        f"frequency is about {100 * misfit:.0f} % off, and only a simulation gives it"
    )
    told = [Finding("info", message)] * bool(gains)
    return [*told, LinearDoubt("warning", doubt, disturbance=largest)] if misfit > _POOR_FIT else told


def _to_scipy(matrix: Any) -> sparse.csc_array:
    starts, rows, values = (np.array(part).ravel() for part in matrix.CCS)
    return sparse.csc_array((values.astype(float), rows.astype(int), starts.astype(int)), shape=matrix.size)


def _rotors(monitors: Monitors, system: System, left: Topology) -> dict[int, str]:
    """The name of each rotor, by the place of its speed.

    A droop converter's speed is no state, so its angle stands for it.
    """
    rotors = {
        rotor.speed if rotor.speed < system.dae.n else rotor.angle: monitors.names[key]
        for key, rotor in left.rotors.items()
        if key in monitors.names
    }
    motors = system.MotorLoad
    rotors.update(
        {int(address): f"motor {bus}" for address, bus in zip(motors.omega.a, motors.bus.v, strict=True)}
    )
    return rotors
