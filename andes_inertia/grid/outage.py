"""An event as a change to the intact system, which is therefore built only once: some devices go.

Their own unknowns stay at rest, and so do the angle and the voltage of each bus that loses its supply.
"""

from dataclasses import dataclass, replace

import numpy as np

from .. import systems
from ..case import Case
from ..dependants import Named, with_dependants
from ..systems import System
from . import generators, openings
from .events import Event
from .topology import Topology


@dataclass(frozen=True)
class Outage:
    """The ``devices`` that go, by model and position; the ``held`` places of ``dae.xy``; what is ``left``.

    ``lacks_pu`` has the P and Q that each bus is then short of, of shape (2, buses). A load step is in it.
    """

    devices: tuple[tuple[str, int], ...]
    held: np.ndarray
    lacks_pu: np.ndarray
    left: Topology

    @classmethod
    def of(cls, event: Event, case: Case, system: System) -> "Outage":
        """The outage that the event makes in ``system``, which is the case, initialised."""
        dae, buses, intact = system.dae, system.Bus, Topology.of(system)
        # A replaced static generator is off, and its addresses now belong to others.
        found = ((system.models[name], idx) for name, idx in _lost_devices(event, case))
        devices = [(model, place) for model, idx in found if model.ue.v[place := model.idx2uid(idx)]]
        held, lacks = list[int](), np.zeros(dae.m)
        for model, place in devices:
            held += [state.a[place] for state in model.states.values()]
            held += [dae.n + variable.a[place] for variable in model.algebs.values()]
            for variable in (each for each in model.algebs_ext.values() if each.e_str is not None):
                lacks[variable.a[place]] -= variable.e[place]
        balances = np.array([buses.a.a, buses.v.a], dtype=int)
        lacks[balances[:, intact.places[event.bus]]] += event.p_pu, event.q_pu
        dead = balances[:, [intact.places[bus] for bus in event.dead]].ravel()
        lacks[dead] = 0.0

        gone = {(model.class_name, model.idx.v[place]) for model, place in devices}
        rotors = {key: rotor for key, rotor in intact.rotors.items() if key not in gone}
        left = replace(
            intact,
            rotors=rotors,
            dead=frozenset(event.dead),
            kept_alive=frozenset(event.kept_alive),
            is_blackout=event.is_blackout,
        )
        if event.splits:
            island_of = np.zeros(buses.n, dtype=int)
            for number, island in enumerate(openings.islands_of(case, event.opened), start=1):
                island_of[[intact.places[bus] for bus in island]] = number
            left = replace(left, island_of=island_of)
        positions = tuple((model.class_name, place) for model, place in devices)
        return cls(positions, np.r_[held, dae.n + dead].astype(int), lacks[balances], left)


def _lost_devices(event: Event, case: Case) -> list[Named]:
    if not event.changes_grid:
        return []
    static = systems.models_of("StaticGen")
    lost = [
        (model, row["idx"]) for model in static for row in case.rows(model) if row["idx"] in event.tripped
    ]
    lost += generators.dynamic_devices(case, event.tripped)
    lost += openings.opened_devices(case, event.opened, event.cancelled)
    if event.dead:
        lost += with_dependants(case, openings.blacked_out(case, event.dead))
        lost += [
            ("HVDCInertia", link["idx"]) for link in openings.links_at(case.rows("HVDCInertia"), event.dead)
        ]
    return list(dict.fromkeys(lost))
