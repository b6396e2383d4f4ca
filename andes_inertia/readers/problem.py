"""A network's power flow as arrays, solved for a choice of what each generator regulates."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..case import Idx, Row, in_service
from . import flow
from .network import ANDES_IMPEDANCE_OFFSET, Network
from .topology import components

TIE_IMPEDANCE_PU = 1.0001e-4  # on 100 MVA; PSS/E solves with a branch up to this as one of zero impedance


@dataclass(frozen=True)
class Point:
    magnitude: np.ndarray
    angle: np.ndarray
    outputs: np.ndarray


class Problem:
    """A network's power flow as arrays. Generators are numbered by their place in ``generators``."""

    def __init__(self, network: Network, injections: dict[Idx, complex]) -> None:
        """``injections`` are further ones on trial, by bus."""
        self.network, case = network, network.case
        self.buses = list(network.buses)
        self.place = {bus: number for number, bus in enumerate(self.buses)}
        self.magnitude, self.angle = (_column(list(network.buses.values()), name) for name in ("v0", "a0"))
        self.generators = list(filter(in_service, case.rows("Slack", "PV")))
        self.at = np.array([self.place[row["bus"]] for row in self.generators])
        self.slack_buses = self.at[: len(case.tables["Slack"])]
        self.outputs = _complex(self.generators, "p0", "q0")
        self.rating, self.qmin, self.qmax = (
            _column(self.generators, name) for name in ("Sn", "qmin", "qmax")
        )
        self.is_flat = not np.delete(self.angle, self.slack_buses).any() or np.ptp(self.angle) == 0

        lines = list(filter(in_service, case.rows("Line")))
        self.ends = np.array(
            [[self.place[line[end]] for line in lines] for end in ("bus1", "bus2")], dtype=int
        )
        self.shift = _column(lines, "phi")
        impedance, ratio = _complex(lines, "r", "x"), _column(lines, "tap") * np.exp(1j * self.shift)
        is_tie = (np.abs(impedance) <= TIE_IMPEDANCE_PU * network.base_mva / 100) & (ratio == 1)
        self.node_of = components(self.buses, (line for line, tie in zip(lines, is_tie, strict=True) if tie))

        power = self._by_bus("FixedInjection", "p0", "q0") - self._by_bus("PQ", "p0", "q0")
        for bus, injection in injections.items():
            power[self.place[bus]] += injection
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

    def solve(self, targets: dict[int, tuple[Idx, float]], start: Point) -> Point | None:
        """``targets`` has the bus and voltage that a generator holds. The others keep their Q."""
        magnitude, outputs = start.magnitude.copy(), start.outputs
        nodes: dict[int, int] = {}
        regulating, balancing = defaultdict(list), defaultdict(list)
        for generator, (bus, set_point) in targets.items():
            held = nodes.setdefault(self.node_of[bus], self.place[bus])
            if held not in regulating:
                magnitude[held] = set_point
            regulating[held].append(generator)
        for generator in np.flatnonzero(np.isin(self.at, self.slack_buses)).tolist():
            balancing[self.at[generator]].append(generator)
        for place, bus in enumerate(self.buses):  # Across a tie, the least difference is a huge flow.
            magnitude[place] = magnitude[nodes.get(self.node_of[bus], place)]
        p_shares = self._shares(list(balancing.values()), self.outputs.real)
        q_shares = self._shares(list(regulating.values()), self.outputs.imag)
        count = len(self.generators)
        to_buses = sparse.csc_array((np.ones(count), (self.at, np.arange(count))), (len(self.buses), count))
        slacks = flow.Control(np.array(list(balancing), dtype=int), to_buses @ p_shares)
        regulators = flow.Control(np.array(list(regulating), dtype=int), to_buses @ q_shares)
        found = flow.solve(self.grid(outputs), magnitude, start.angle, slacks, regulators)
        if found is None:
            return None
        outputs = outputs + p_shares @ found.extra_p + 1j * (q_shares @ found.extra_q)
        return Point(found.magnitude, found.angle, outputs)

    def _shares(self, groups: list[list[int]], stored: np.ndarray) -> sparse.csc_array:
        """The stored shares of each group's total where they are telling, and else shares by rating."""
        shares = sparse.lil_array((len(self.generators), len(groups)))
        for number, members in enumerate(groups):
            weights, rating = stored[members], self.rating[members] / self.network.base_mva
            if weights.min() * weights.max() < 0 or abs(weights.sum()) < 1e-3 * rating.sum():
                weights = rating
            shares[members, number] = weights / weights.sum()
        return shares.tocsc()


def _column(rows: list[Row], name: str) -> np.ndarray:
    return np.array([row[name] for row in rows], dtype=float)


def _complex(rows: list[Row], real: str, imaginary: str) -> np.ndarray:
    return _column(rows, real) + 1j * _column(rows, imaginary)
