"""One hour's power flow, from the solution of the hour before.

Losses and any other imbalance are shared by the running machines of each island, in proportion to their room
below Pmax. The swing stays at its bus while a machine runs there, and else moves to the largest that runs.
Voltages are held as the case's format has it, with taps and shunts as stored. If that has no solution, remote
regulation and reactive limits are given up in turn, as for any case.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from ..readers.power_flow import flow, sharing
from .network import HourlyNetwork, by_bus

MOST_IMBALANCE = 0.1
"""Of the load, between it and the generation."""


class Dispatch(NamedTuple):
    """Each unit's output and whether it is on, and each load, as complex powers in pu."""

    outputs: np.ndarray
    is_on: np.ndarray
    loads: np.ndarray


class OperatingPoint(NamedTuple):
    """A dispatch as solved. ``swings`` has each island's swing unit."""

    dispatch: Dispatch
    magnitude: np.ndarray
    angle: np.ndarray
    swings: np.ndarray
    ignores_limits: bool
    ignores_remote: bool

    @property
    def voltage(self) -> np.ndarray:
        return self.magnitude * np.exp(1j * self.angle)


class _Plants(NamedTuple):
    """The buses whose units regulate. ``of_unit`` has the plant of each of those ``units``."""

    units: np.ndarray
    of_unit: np.ndarray
    leaders: np.ndarray
    rating: np.ndarray
    qmin: np.ndarray
    qmax: np.ndarray
    is_swing: np.ndarray


def solved(network: HourlyNetwork, dispatches: list[Dispatch], base_mva: float) -> list[OperatingPoint | str]:
    """Each dispatch's operating point, or why it has none."""
    found: list[OperatingPoint | str] = []
    zeros, branches = np.zeros(len(network.buses)), network.branches
    references = np.unique(network.island, return_index=True)[1]
    flat = zeros + 1.0, flow.unloaded_angles(branches.ends, np.angle(branches.ratio), references, zeros)
    start = flat
    with np.errstate(all="ignore"):
        for dispatch in dispatches:
            found.append(point := _solved(network, dispatch, [start, flat], base_mva))
            if not isinstance(point, str):
                start = point.magnitude, point.angle
    return found


def _solved(
    network: HourlyNetwork,
    dispatch: Dispatch,
    starts: list[tuple[np.ndarray, np.ndarray]],
    base_mva: float,
) -> OperatingPoint | str:
    units, size = network.units, len(network.buses)
    outputs = np.where(units.regulates, dispatch.outputs.real, dispatch.outputs) * dispatch.is_on
    power = (
        network.other_power + by_bus(units.at, outputs, size) - by_bus(network.load_at, dispatch.loads, size)
    )
    load, surplus = dispatch.loads.real.sum(), power.real.sum()
    if abs(surplus) > MOST_IMBALANCE * abs(load):
        generated = f"{(load + surplus) * base_mva:.0f} MW"
        return f"generation and load differ by over a tenth: {generated} against {load * base_mva:.0f} MW"
    if isinstance(balancing := _balancing(network, dispatch, power), str):
        return balancing
    swings, sharers, slacks = balancing
    plants, grid = _plants(network, dispatch, swings), flow.Grid(network.admittance, power, np.zeros(size))
    has_remote = bool((units.remote != units.station)[plants.leaders].any())
    has_limits = network.conventions.reactive_limits
    with_limits, with_remote = ([True, False] if each else [False] for each in (has_limits, has_remote))
    for limits, remote, start in product(with_limits, with_remote, starts):
        if found := _regulated(network, grid, plants, slacks, start, limits, remote):
            solution, reactive = found
            outputs[sharers] += slacks.shares * solution.extra_p[slacks.groups]
            outputs[plants.units] += 1j * _divided(network, plants, reactive, outputs.real, limits)
            angle = solution.angle - solution.angle[slacks.held][network.island]
            given_up = limits != has_limits, remote != has_remote
            return OperatingPoint(
                dispatch._replace(outputs=outputs), solution.magnitude, angle, swings, *given_up
            )
    return "the power flow has no solution" + ", even without reactive limits" * has_limits


def _balancing(
    network: HourlyNetwork, dispatch: Dispatch, power: np.ndarray
) -> tuple[np.ndarray, np.ndarray, flow.Control] | str:
    """Each island's swing unit, the units that share the balance, and how they do."""
    units, output, is_slack = network.units, dispatch.outputs.real, network.units.is_slack
    at_slack_bus = np.isin(units.station, units.station[is_slack])
    swings, sharers, shares = [], [], []
    for island, surplus in enumerate(np.bincount(network.island, power.real)):
        running = dispatch.is_on & (network.island[units.at] == island)
        # An island that hangs on a DC link has no machine, and keeps its own slack.
        own = np.flatnonzero(running & (units.may_swing if (running & units.may_swing).any() else is_slack))
        if not len(own) or not (dispatch.is_on & units.may_swing).any():
            where = f" in the island of bus {network.buses[np.argmax(network.island == island)]}"
            return "no machine or grid-forming converter runs" + where * bool(network.island.any())
        swings.append(own[np.lexsort((-units.rating[own], ~is_slack[own], ~at_slack_bus[own]))[0]])
        room = np.maximum(units.pmax[own] - output[own], 0.0)
        if surplus > 0 and (surplus * room > np.maximum(output[own], 0.0) * room.sum()).any():
            room = np.maximum(output[own], 0.0)  # By its room, a unit would have to motor.
        weights = room if room.sum() > 1e-6 * units.rating[own].sum() else units.rating[own]
        sharers.append(own)
        shares.append(weights / weights.sum())
    members = np.concatenate(sharers)
    at = units.at[members]
    return (
        np.array(swings),
        members,
        flow.Control(units.at[swings], at, network.island[at], np.concatenate(shares)),
    )


def _plants(network: HourlyNetwork, dispatch: Dispatch, swings: np.ndarray) -> _Plants:
    units, regulates = network.units, network.units.regulates.copy()
    regulates[swings] = True
    own = np.flatnonzero(dispatch.is_on & regulates)[:: -1 if network.conventions.last_set_point_holds else 1]
    _, first, of_unit = np.unique(units.at[own], return_index=True, return_inverse=True)
    totals = (np.bincount(of_unit, each[own]) for each in (units.rating, units.qmin, units.qmax))
    is_swing = np.isin(units.station[own[first]], units.station[swings])
    return _Plants(own, of_unit, own[first], next(totals), next(totals), next(totals), is_swing)


def _regulated(
    network: HourlyNetwork,
    grid: flow.Grid,
    plants: _Plants,
    slacks: flow.Control,
    start: tuple[np.ndarray, np.ndarray],
    limits: bool,
    remote: bool,
) -> tuple[flow.FlowSolution, np.ndarray] | None:
    """The solution, and each plant's Q. A plant leaves its limit once, if its voltage calls for that."""
    units, (magnitude, angle), count = network.units, start, len(plants.leaders)
    at, set_point = units.at[plants.leaders], units.set_point[plants.leaders]
    held = np.where(remote & ~plants.is_swing, units.remote[plants.leaders], units.station[plants.leaders])
    is_limited = ~plants.is_swing & (plants.qmin <= plants.qmax) & limits
    is_fixed, was_freed = is_limited & (plants.qmin == plants.qmax), np.zeros(count, dtype=bool)
    reactive = np.where(is_fixed, plants.qmin, 0.0)
    while True:
        free = np.flatnonzero(~is_fixed)
        nodes, first, groups = np.unique(network.node[held[free]], return_index=True, return_inverse=True)
        by_node = np.full(len(magnitude), np.nan)
        by_node[nodes] = set_point[free[first]]
        magnitude = np.where(np.isnan(by_node[network.node]), magnitude, by_node[network.node])
        shares = plants.rating[free] / np.bincount(groups, plants.rating[free])[groups]
        fed = flow.Grid(
            grid.admittance, grid.power + 1j * np.bincount(at, reactive * is_fixed, len(angle)), grid.current
        )
        found = flow.solve(
            fed, magnitude, angle, slacks, flow.Control(held[free[first]], at[free], groups, shares)
        )
        if found is None:
            return None
        reactive[free], magnitude, angle = shares * found.extra_q[groups], found.magnitude, found.angle
        allowed = np.where(is_limited, np.clip(reactive, plants.qmin, plants.qmax), reactive)
        reached = np.abs(reactive - allowed) > 1e-9
        has_crossed = (magnitude[held] - set_point) * (2 * reactive - plants.qmin - plants.qmax) > 1e-9
        freed = is_fixed & ~was_freed & has_crossed
        if not (reached | freed).any():
            return found, reactive
        is_fixed, was_freed, reactive = (is_fixed | reached) & ~freed, was_freed | freed, allowed


def _divided(
    network: HourlyNetwork, plants: _Plants, reactive: np.ndarray, active: np.ndarray, limits: bool
) -> np.ndarray:
    """The Q of each unit of the plants. One that reaches a limit leaves the rest to the others."""
    units, found = network.units, reactive[plants.of_unit]
    for plant in np.flatnonzero(np.bincount(plants.of_unit) > 1):
        members, left = np.flatnonzero(plants.of_unit == plant), float(reactive[plant])
        while len(members):
            own = plants.units[members]
            low, high = units.qmin[own], units.qmax[own]
            found[members] = shares = (
                sharing.by_range(left, low, high)
                if network.conventions.shares_by_range
                else sharing.by_output(left, active[own], units.rating[own])
            )
            beyond = np.maximum(low - shares, shares - high)
            is_beyond = (beyond > 1e-9) & (low <= high) & (limits and not plants.is_swing[plant])
            # Only the side that is overrun more is sure to stay so.
            is_beyond &= (shares > high) == ((shares - np.clip(shares, low, high)).sum() >= 0)
            if not is_beyond.any():
                break
            found[members[is_beyond]] = np.clip(shares, low, high)[is_beyond]
            members, left = members[~is_beyond], left - float(found[members[is_beyond]].sum())
    return found
