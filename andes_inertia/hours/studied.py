"""A study's hours made ready: their operating points, and what makes scenarios and estimates of them."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..findings import Finding
from ..grid.events import Event
from ..parallel import Runner
from ..progress import counting
from ..scenarios.scenario import Scenario
from ..study import CaseSection, Study
from .dispatches import Dispatches, in_tasks
from .equipment import ALWAYS, Equipment
from .fleet import Fleet
from .power_flow import OperatingPoint
from .scenarios import HourlyCases
from .swing import TRAITS, SwingModel, Watched


@dataclass(frozen=True)
class StudiedHours:
    """Arrays have a row for each of the distinct ``dispatches``. One that has no operating point has NaN."""

    dispatches: Dispatches
    cases: HourlyCases
    equipment: Equipment
    linearised: dict[str, Scenario] = field(default_factory=dict)
    """The hours that a search has worked on."""
    _bare: dict[tuple[Watched, ...], np.ndarray] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        study: Study,
        section: CaseSection,
        fleet: Fleet,
        may_be_held: bool,
        runner: Runner,
        progress: Callable[[str], None],
    ) -> "StudiedHours":
        dispatches = Dispatches.of(fleet, runner, progress)
        cases = HourlyCases.of(study, section, dispatches, may_be_held)
        return cls(dispatches, cases, Equipment.of(cases.whole.case, dispatches.network))

    @cached_property
    def points(self) -> dict[int, OperatingPoint]:
        """The operating points that there are, by dispatch."""
        return {
            number: each for number, each in enumerate(self.dispatches.points) if not isinstance(each, str)
        }

    def findings(self) -> list[Finding]:
        """What was found in reading the case and the tables, and in solving the power flows."""
        fleet, whole = self.dispatches.fleet, self.cases.whole.case
        return [
            *fleet.case.findings,
            *fleet.schedule.findings,
            *self.dispatches.findings(),
            *(each for each in whole.findings if each.level == "info" and each.file is None),
        ]

    def model(self, equipment: Equipment, watched: Sequence[Watched], events: Sequence[Event]) -> SwingModel:
        cases = self.cases
        return SwingModel(
            cases.network, equipment, watched, events, cases.whole.case, cases.study.metrics.horizon_s
        )

    def modelled(
        self,
        equipment: Equipment,
        watched: Sequence[Watched],
        runner: Runner,
        progress: Callable[[str], None],
    ) -> np.ndarray:
        """The quick model's figures with this equipment, by dispatch and contingency."""
        if equipment is self.equipment and tuple(watched) in self._bare:
            return self._bare[tuple(watched)]
        cases, count = self.cases, len(self.dispatches.points)
        model = self.model(equipment, watched, cases.events)
        placed = [each for own in (equipment.rotors, equipment.answers, equipment.steps) for each in own]
        key = hashlib.sha256(
            repr((placed, [(each, sorted(map(str, areas or ()))) for each, areas in watched])).encode()
        )
        tasks = in_tasks(f"estimate {key.hexdigest()}", list(self.points.values()))
        done = runner.map(
            model, tasks, counting(progress, f"estimating {len(self.points):,} hours", len(tasks))
        )
        found = np.full((count, len(cases.events), len(watched) + len(TRAITS)), np.nan, dtype=np.float32)
        found[list(self.points)] = np.concatenate(list(done.values()))
        return self._bare.setdefault(tuple(watched), found) if equipment is self.equipment else found

    @cached_property
    def traits(self) -> np.ndarray:
        """The spread of the buses' angles, the lowest and the mean voltage, and the load in pu."""
        return self._by_dispatch(
            lambda each: [
                np.ptp(each.angle),
                each.magnitude.min(),
                each.magnitude.mean(),
                each.dispatch.loads.real.sum(),
            ]
        )

    @cached_property
    def inertia_s(self) -> np.ndarray:
        """The running inertia of each station, as M on the system base. An infinite bus has none."""
        rotors = [each for each in self.equipment.rotors if not each.is_infinite]
        buses, units = (
            list(dict.fromkeys(each.bus for each in rotors)),
            np.array([each.unit for each in rotors], dtype=int),
        )
        table = np.reshape(
            [[each.inertia_s * (each.bus == bus) for bus in buses] for each in rotors],
            (len(rotors), len(buses)),
        )
        return self._by_dispatch(lambda each: (each.dispatch.is_on[units] | (units == ALWAYS)) @ table)

    @cached_property
    def largest_left_out_pu(self) -> np.ndarray:
        """The most that static generators, DC links and loads that no contingency loses feed in at a bus."""
        network, events = self.cases.network, self.cases.events
        units, size = network.units, len(network.buses)
        lost = {idx for each in events for idx in each.cancelled}
        is_fixed = units.is_fixed & np.array([idx not in lost for _, idx in units.names])
        is_load = np.array(
            [all(("PQ", idx) not in each.opened for each in events) for idx in network.loads], dtype=bool
        )

        def largest(point: OperatingPoint) -> list[float]:
            fed = np.bincount(units.at, point.dispatch.outputs.real * is_fixed, size)
            return [
                np.abs(
                    fed
                    + np.bincount(network.load_at, np.maximum(-point.dispatch.loads.real, 0) * is_load, size)
                ).max()
            ]

        return self._by_dispatch(largest)[:, 0]

    def _by_dispatch(self, figures: Callable[[OperatingPoint], Sequence[float] | np.ndarray]) -> np.ndarray:
        known = np.array([figures(each) for each in self.points.values()], dtype=float)
        found = np.full((len(self.dispatches.points), known.shape[1]), np.nan)
        found[list(self.points)] = known
        return found
