"""A network's power flow as arrays, solved for a choice of what each generator regulates."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ...case import Idx, Row, in_service
from ..assembly.network import ANDES_IMPEDANCE_OFFSET, NetworkBuilder
from ..assembly.terminals import Terminal
from ..assembly.topology import nodes
from . import flow, sharing


@dataclass(frozen=True)
class FlowPoint:
    magnitude: np.ndarray
    angle: np.ndarray
    outputs: np.ndarray


class FlowProblem:
    """A network's power flow as arrays. Generators are numbered by their place in ``generators``."""

    def __init__(
        self,
        network: NetworkBuilder,
        injections: dict[Terminal, complex],
        regulators: Sequence[Terminal] = (),
    ) -> None:
        """``injections`` are the terminals' on trial. ``regulators`` come last among the generators."""
        self.network, case = network, network.case
        self.injections, self.regulators = injections, regulators
        self.buses = list(network.buses)
        self.place = {bus: number for number, bus in enumerate(self.buses)}
        self.magnitude, self.angle = (_column(list(network.buses.values()), name) for name in ("v0", "a0"))
        self.generators = list(filter(in_service, case.rows("Slack", "PV")))
        self.generators += [_as_generator(terminal, network.base_mva) for terminal in regulators]
        self.at = np.array([self.place[row["bus"]] for row in self.generators])
        self.slack_buses = self.at[: len(case.tables["Slack"])]
        self.balancing = [k for k, row in enumerate(self.generators) if row["idx"] in network.balancing]
        self.outputs = _complex(self.generators, "p0", "q0")
        self.rating, self.qmin, self.qmax = (
            _column(self.generators, name) for name in ("Sn", "qmin", "qmax")
        )
        self.is_flat = not np.delete(self.angle, self.at[self.balancing]).any() or np.ptp(self.angle) == 0

        lines = list(filter(in_service, case.rows("Line")))
        self.ends = np.array(
            [[self.place[line[end]] for line in lines] for end in ("bus1", "bus2")], dtype=int
        )
        self.shift = _column(lines, "phi")
        impedance, ratio = _complex(lines, "r", "x"), _column(lines, "tap") * np.exp(1j * self.shift)
        self.node_of = self.plant_of = nodes(network)
        if network.conventions.schedule_prevails:  # Each bus holds its own set point, however short a line.
            self.plant_of = nodes(network, 1.1 * network.tie_reactance)

        power = self._by_bus("FixedInjection", "p0", "q0") - self._by_bus("PQ", "p0", "q0")
        for terminal, injection in injections.items():
            power[self.place[terminal.bus]] += injection
        shunt, current = self._by_bus("Shunt", "g", "b"), np.zeros_like(power)
        for row in filter(in_service, case.rows("PQ")):
            per_volt, per_volt_squared = network.voltage_dependence.get(row["idx"], (0j, 0j))
            current[self.place[row["bus"]]] -= per_volt
            shunt[self.place[row["bus"]]] += np.conj(per_volt_squared)
        impedance += ANDES_IMPEDANCE_OFFSET
        branches = flow.branch_admittance(
            len(self.buses), self.ends, impedance, _complex(lines, "g", "b"), ratio
        )
        self.passive = flow.Grid((branches + sparse.diags_array(shunt)).tocsr(), power, current)

    def _by_bus(self, model: str, real: str, imaginary: str) -> np.ndarray:
        rows = list(filter(in_service, self.network.case.rows(model)))
        total = np.zeros(len(self.buses), dtype=complex)
        np.add.at(total, [self.place[row["bus"]] for row in rows], _complex(rows, real, imaginary))
        return total

    def grid(self, outputs: np.ndarray) -> flow.Grid:
        power = self.passive.power.copy()
        np.add.at(power, self.at, outputs)
        return replace(self.passive, power=power)

    def stored_mismatch(self) -> np.ndarray:
        """The power that each bus lacks. Rounding hides the flow in a tie, so tied buses count as one."""
        lack = self.grid(self.outputs).mismatch(self.magnitude * np.exp(1j * self.angle))
        _, first, node = np.unique(list(self.node_of.values()), return_index=True, return_inverse=True)
        total = np.zeros_like(lack)
        np.add.at(total, first[node], lack)
        return total

    def solve(
        self, targets: dict[int, tuple[Idx, float]], start: FlowPoint, as_stored: bool = False
    ) -> FlowPoint | None:
        """Solve the power flow.

        ``targets`` has the bus and voltage that a generator holds. The others keep their Q.

        Those that hold one voltage share as the format's program has it, or else ``as_stored`` in the file.
        """
        magnitude, outputs = start.magnitude.copy(), start.outputs.copy()
        node_of = self.node_of if as_stored else self.plant_of
        held_in: dict[int, int] = {}
        regulating = defaultdict(list)
        for generator, (bus, set_point) in targets.items():
            held = held_in.setdefault(node_of[bus], self.place[bus])
            if held not in regulating:
                magnitude[held] = set_point
            regulating[held].append(generator)
        for place, bus in enumerate(self.buses):  # Across a tie, the least difference is a huge flow.
            magnitude[place] = magnitude[held_in.get(node_of[bus], place)]
        balancing: dict[int, list[int]] = {self.node_of[self.buses[place]]: [] for place in self.slack_buses}
        for generator in self.balancing:
            balancing[self.node_of[self.generators[generator]["bus"]]].append(generator)
        p_shares = self._shares(
            [(units, self._weights(units, self.outputs.real)) for units in balancing.values()]
        )

        q_groups, afresh = [], []
        for units in regulating.values():
            if len(units) == 1 or (as_stored and self.outputs.imag[units].any()):
                q_groups.append((units, self._weights(units, self.outputs.imag)))
            else:
                outputs.imag[units] = 0
                afresh += (plants := self._plants(units))
                q_groups.append(([plant[0] for plant in plants], self._plant_weights(plants)))
        q_shares = self._shares(q_groups)

        slacks, regulators = (
            flow.Control(held, self.at[shares.row], shares.col, shares.data)
            for held, shares in (
                (self.slack_buses, p_shares),
                (np.array(list(regulating), dtype=int), q_shares),
            )
        )
        found = flow.solve(self.grid(outputs), magnitude, start.angle, slacks, regulators)
        if found is None:
            return None
        outputs += p_shares.tocsr() @ found.extra_p + 1j * (q_shares.tocsr() @ found.extra_q)
        for plant in afresh:
            outputs.imag[plant] = self._divided(plant, outputs[plant])
        return FlowPoint(found.magnitude, found.angle, outputs)

    def _weights(self, units: list[int], stored: np.ndarray) -> np.ndarray:
        """The stored shares of a group's total where they are telling, and else the ratings."""
        weights, rating = stored[units], self.rating[units] / self.network.base_mva
        is_telling = weights.min() * weights.max() >= 0 and abs(weights.sum()) >= 1e-3 * rating.sum()
        return weights if is_telling else rating

    def _plants(self, units: list[int]) -> list[list[int]]:
        plants = defaultdict(list)
        for unit in units:
            plants[self.at[unit]].append(unit)
        return list(plants.values())

    def _plant_weights(self, plants: list[list[int]]) -> np.ndarray:
        given = self.network.reactive_weights
        weights = np.array([given.get(self.generators[plant[0]]["bus"], 0.0) for plant in plants])
        return weights if weights.min() > 0 else np.array([self.rating[plant].sum() for plant in plants])

    def _divided(self, plant: list[int], outputs: np.ndarray) -> np.ndarray:
        total = float(outputs.imag.sum())
        if self.network.conventions.shares_by_range:
            return sharing.by_range(total, self.qmin[plant], self.qmax[plant])
        return sharing.by_output(total, outputs.real, self.rating[plant] / self.network.base_mva)

    def _shares(self, groups: list[tuple[list[int], np.ndarray]]) -> sparse.coo_array:
        shares = sparse.lil_array((len(self.generators), len(groups)))
        for number, (units, weights) in enumerate(groups):
            shares[units, number] = weights / weights.sum()
        return shares.tocoo()


def _as_generator(terminal: Terminal, base_mva: float) -> Row:
    assert terminal.control is not None
    row = {"idx": None, "bus": terminal.bus, "p0": 0.0, "q0": terminal.scheduled.imag, "Sn": base_mva}
    return row | {
        "regulated": terminal.control.bus,
        "v0": terminal.control.set_point,
        "qmin": terminal.control.qmin,
        "qmax": terminal.control.qmax,
    }


def _column(rows: list[Row], name: str) -> np.ndarray:
    return np.array([row[name] for row in rows], dtype=float)


def _complex(rows: list[Row], real: str, imaginary: str) -> np.ndarray:
    return _column(rows, real) + 1j * _column(rows, imaginary)


# Former names, kept for programs that import them.
Point = FlowPoint
Problem = FlowProblem
