"""An initialised ANDES system as a sparse linear plant, from ANDES's own Jacobians."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from andes.core import AntiWindup
from scipy import sparse

from .. import systems
from ..case import Case
from ..errors import InputError
from ..findings import Finding, listed
from ..response.descriptor import Descriptor
from ..response.plant import Plant, Port
from ..systems import System
from . import generators
from .events import Event
from .monitors import Monitors, machine_names, speed_addresses

# Relative. It takes in the room that the readers leave when they move a violated limit.
_ON_LIMIT = 1e-3


def started(case: Case) -> System:
    """The case built and initialised, with none of the user's own files or settings for output."""
    system = systems.build(case, default_config=True)
    systems.initialise(system)
    return system


def linearise(case: Case, system: System, monitors: Monitors, events: Sequence[Event]) -> Plant:
    dae, buses = system.dae, system.Bus
    blocks = [[_to_scipy(dae.fx), _to_scipy(dae.fy)], [_to_scipy(dae.gx), _to_scipy(dae.gy)]]
    J = sparse.block_array(blocks, format="csc")
    J.eliminate_zeros()
    if not np.isfinite(J.data).all():
        rows = np.unique(J.indices[~np.isfinite(J.data)])
        raise InputError(
            f"{case.name}: ANDES's Jacobian is not finite at {listed(dae.xy_name[row] for row in rows)}"
        )

    ports = {}
    for place in np.setdiff1d(np.arange(buses.n), buses.islanded_buses):
        ports[Port(buses.idx.v[place], "P")] = dae.n + int(buses.a.a[place])
        ports[Port(buses.idx.v[place], "Q")] = dae.n + int(buses.v.a[place])
    B = sparse.lil_array((J.shape[0], len(events)))
    for column, event in enumerate(events):
        if Port(event.bus, "P") not in ports:
            raise InputError(f"disturbances: bus {event.bus} is connected to nothing in {case.name}")
        B[[ports[Port(event.bus, "P")], ports[Port(event.bus, "Q")]], column] = event.power_pu(system)

    outputs, C = monitors.matrix(system)
    return Plant(
        dynamics=Descriptor(np.r_[dae.Tf, np.zeros(dae.m)], J, sparse.csc_array(B), C),
        ports=ports,
        voltages_pu=dict(zip(buses.idx.v, buses.v.v.tolist(), strict=True)),
        frequency_hz=float(system.config.freq),
        base_mva=float(system.config.mva),
        outputs=outputs,
        disturbances=tuple(event.name for event in events),
        rotors=_rotors(case, system),
        state_names=dict(enumerate(dae.x_name)),
    )


def limits_reached(system: System) -> list[Finding]:
    """A state that rests on its limit can move one way only, which no linear model can show."""
    resting = []
    for model in system.exist.tds.values():
        for limiter in model.discrete.values():
            if isinstance(limiter, AntiWindup) and model.group == "TurbineGov":
                room = np.minimum(limiter.upper.v - limiter.u.v, limiter.u.v - limiter.lower.v)
                pinned = (np.abs(room) < _ON_LIMIT * np.abs(limiter.u.v).clip(min=0.1)) & (model.ue.v != 0)
                resting += [model.idx.v[place] for place in np.flatnonzero(pinned)]
    if not resting:
        return []
    message = (
        f"{len(set(resting))} governors start on a limit ({listed(dict.fromkeys(resting), 5)}). "
        "The linear model lets them move both ways; only the nonlinear validation holds them"
    )
    return [Finding("warning", message)]


def _to_scipy(matrix: Any) -> sparse.csc_array:
    starts, rows, values = (np.array(part).ravel() for part in matrix.CCS)
    return sparse.csc_array((values.astype(float), rows.astype(int), starts.astype(int)), shape=matrix.size)


def _rotors(case: Case, system: System) -> dict[int, str]:
    names = machine_names(generators.machines(case))
    rotors = {address: names.get(idx, str(idx)) for idx, address in speed_addresses(system).items()}
    motors = system.MotorLoad
    rotors.update(
        {int(address): f"motor {bus}" for address, bus in zip(motors.omega.a, motors.bus.v, strict=True)}
    )
    return rotors
