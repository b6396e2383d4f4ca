"""The units and the placed devices as the estimate sees them: rotors, answers to frequency, and triggers.

A control's answer is read from ANDES's equations, so any governor or plant control will do. Its transfer
function, with every bus at one frequency, is fitted by a few fixed lags. Its limits are what it gives with
that frequency held far off. Deadbands and rate limits are left to the calibration.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .. import systems
from ..case import Case, Idx, Row
from ..devices.protocol import DeviceKind
from ..grid import controls, generators
from ..grid.linearise import jacobian
from ..grid.reserves import unit_reserves_pu
from ..grid.resting import resting
from ..grid.shedding import stages_mw
from ..grid.switches import LinearControls
from ..kernel.rotors import LAGS_S
from ..response.grid_model import GridModel
from ..response.sites import DAMPING, Hardware
from ..response.sparse_lu import by_superlu
from ..systems import System
from .network import HourlyNetwork

ALWAYS = -1
"""In the place of a unit, for what runs in every hour."""

_RATES = np.geomspace(0.01, 1.5, 12)  # In 1/s. Faster ones would show the rotor's own swing.
_RIDGE = 1e-3
_REGULATOR_GAIN, _STABILISER_LIMIT_PU = 100.0, 0.1  # Usual values.
_CONVERTER_PU, _STIFF_PU, _STIFF_INERTIA_S = 0.15, 1e3, 1e6
_TRANSIENT_OVER_SUBTRANSIENT = 1.4
_SHEDDING_DELAY_S = 0.3


class RotorData(NamedTuple):
    """A unit's rotor, with its admittances, M and D on the system base. Rates are 0 where it has no flux."""

    unit: int
    bus: Idx
    is_machine: bool
    inertia_s: float
    transient: float
    d_axis: float
    q_axis: float
    field_rate: float = 0.0
    damper_rate: float = 0.0
    regulator: float = 0.0
    yielding: float = 0.0
    damping: float = 0.0
    stabiliser: tuple[float, ...] = (0.0,) * (len(LAGS_S) + 2)
    is_placed: bool = False
    is_driven_by_power: bool = False
    """Whether its torque rises as its speed falls, as in PSS/E."""

    @property
    def is_infinite(self) -> bool:
        return self.inertia_s == _STIFF_INERTIA_S


class FrequencyResponse(NamedTuple):
    """A unit's answer to frequency, by ``gains`` for each lag, between a lowest and a highest output."""

    unit: int
    bus: Idx
    gains: np.ndarray
    lowest: float
    highest: float
    inertia_s: float = 0.0
    rotor: int | None = None
    """The rotor of a placed device. Any other answer goes to the nearest rotor that runs."""


class TriggeredPower(NamedTuple):
    """Power that comes once the frequency at a bus has fallen so far, in pu. Shed load goes with the load."""

    bus: Idx
    fall: float
    delay_s: float
    power: float
    is_load: bool


@dataclass(frozen=True)
class Equipment:
    """What holds the frequency, in the hours in which its unit runs."""

    rotors: tuple[RotorData, ...]
    answers: tuple[FrequencyResponse, ...]
    steps: tuple[TriggeredPower, ...]

    @classmethod
    def of(cls, whole: Case, network: HourlyNetwork) -> "Equipment":
        """That of a prepared case in which every unit runs."""
        units = {idx: k for k, (model, idx) in enumerate(network.units.names) if model != "FixedInjection"}
        stages = (
            TriggeredPower(
                bus, fall_mhz / 1000 / whole.frequency_hz, _SHEDDING_DELAY_S, mw / whole.base_mva, True
            )
            for fall_mhz, mw, bus in stages_mw(whole)
        )
        return cls(tuple(_rotors(whole, units)), tuple(_answers(whole, units)), tuple(stages))

    def with_device(
        self, site: DeviceKind, gains: np.ndarray, most_pu: float, like: GridModel, is_watched: bool
    ) -> "Equipment":
        """The equipment with a placed device, which gives or takes up to so much.

        A condenser counts among the machines if it ``is_watched``.
        """
        inertia_s, damping = map(float, site.inertia_and_damping(gains))
        if trigger := site.trigger:
            times, shares = np.transpose(trigger.course)
            full = int(np.abs(shares).argmax())
            delay_s = 2 * trigger.filter_s + float(times[max(full - 1, 0) : full + 1].mean())
            fall = trigger.fall_mhz / 1000 / like.frequency_hz
            return replace(
                self,
                steps=(*self.steps, TriggeredPower(site.bus, fall, delay_s, gains[1] * shares[full], False)),
            )
        lag_s = 0.0 if site.has_rotor else _mean_delay_s(site.hardware(like))
        shares = np.array([np.interp(lag_s, LAGS_S, each) for each in np.eye(len(LAGS_S))])
        answer = FrequencyResponse(ALWAYS, site.bus, damping * shares, -most_pu, most_pu)
        if not (site.has_rotor and inertia_s):
            return replace(self, answers=(*self.answers, answer._replace(inertia_s=inertia_s)))
        rotor = _placed_rotor(site, gains, inertia_s, like)._replace(
            is_machine=site.is_machine and is_watched
        )
        return Equipment(
            (*self.rotors, rotor), (*self.answers, answer._replace(rotor=len(self.rotors))), self.steps
        )


def _mean_delay_s(hardware: Hardware) -> float:
    """By how much a device's measure of frequency lags, from its answer at two slow rates."""
    signal = next((each.signal for each in hardware.channels if each.gain == DAMPING), 0)
    slow, faster = (abs(hardware.sensor.transfer(rate)[signal, 0]) / rate for rate in _RATES[:2])
    return float(np.log(slow / faster) / (_RATES[1] - _RATES[0])) if faster else 0.0


def _placed_rotor(site: DeviceKind, gains: np.ndarray, inertia_s: float, like: GridModel) -> RotorData:
    """A rotor behind the admittance that the device's linear form has in the first instant."""
    hardware = site.hardware(like)
    at_once = sum(
        gains[each.gain] * hardware.actuator.D[0, each.command] * hardware.sensor.D[each.signal, 0]
        for each in hardware.channels
    )
    own = abs(float(at_once)) / like.voltages_pu[site.bus] ** 2 or inertia_s / 2
    if not site.is_machine:
        yielding = -float(np.trace(hardware.sensor.A)) * (hardware.sensor.order == 2)
        return RotorData(ALWAYS, site.bus, False, inertia_s, own, own, own, yielding=yielding, is_placed=True)
    own /= _TRANSIENT_OVER_SUBTRANSIENT
    return RotorData(
        ALWAYS,
        site.bus,
        True,
        inertia_s,
        own,
        own / 4,
        own / 2.5,
        1 / 9,
        7.0,
        _REGULATOR_GAIN,
        is_placed=True,
    )


def _rotors(case: Case, units: dict[Idx, int]) -> Iterator[RotorData]:
    stabilisers = dict(_stabilisers(resting(case).system))
    excited = {row["syn"] for row in case.rows(*systems.models_of("Exciter"))}
    by_power = {row["syn"] for row in case.rows("PowerSwing")}
    for each in generators.machine_sources(case):
        known = systems.catalogue().models[each.model].num_params
        own: Row = {name: item.default for name, item in known.items()} | each.row
        rating, unit, bus = own["Sn"] / case.base_mva, units[own["gen"]], own["bus"]
        transient = min(rating / (own.get("xd1") or _CONVERTER_PU), _STIFF_PU)
        rotor = RotorData(
            unit, bus, True, each.inertia_s or _STIFF_INERTIA_S, transient, transient, transient
        )
        if own.get("Td10") and own.get("xd") and own.get("xq"):
            damper_s = own.get("Tq10") or own.get("Tq20") or np.inf
            axes = {"d_axis": rating / own["xd"], "q_axis": rating / own["xq"]}
            rates = {"field_rate": 1 / own["Td10"], "damper_rate": 1 / damper_s}
            rotor = rotor._replace(**axes, **rates, regulator=_REGULATOR_GAIN * (own["idx"] in excited))
        stabiliser = stabilisers.get(own["idx"], rotor.stabiliser)
        yield rotor._replace(
            damping=rating * own.get("D", 0.0),
            stabiliser=stabiliser,
            is_driven_by_power=own["idx"] in by_power,
        )
    for each in generators.forming_sources(case):
        rating = (
            each.row["Sn"] / case.base_mva if "gen" in each.row else each.inertia_s / each.row.get("Mv", 10.0)
        )
        unit, own_pu = units.get(each.row.get("gen", ""), ALWAYS), rating / _CONVERTER_PU
        yield RotorData(unit, each.row["bus"], False, each.inertia_s, own_pu, own_pu, own_pu)
    stiff = generators.infinite_buses(case)
    for generator, bus in generators.frequency_holders(case):
        if bus in stiff and generator not in {each.row.get("gen") for each in generators.sources(case)}:
            yield RotorData(
                units.get(generator or "", ALWAYS),
                bus,
                False,
                _STIFF_INERTIA_S,
                _STIFF_PU,
                _STIFF_PU,
                _STIFF_PU,
            )


def _answers(case: Case, units: dict[Idx, int]) -> Iterator[FrequencyResponse]:
    system = resting(case).system
    if not (members := controls.answering_controls(system, ())):
        return
    whole = jacobian(system)
    linear = LinearControls(system, whole, members)
    outputs = {row["idx"]: row.get("p0", 0.0) for row in generators.static_generators(case)}
    up, down = (np.nan_to_num(unit_reserves_pu(system, whole, linear, sign), nan=np.inf) for sign in (1, -1))
    for unit, gains, more, less in zip(linear.units, _control_gains(system, linear), up, down, strict=True):
        generator = _generator_of(system, unit)
        output = outputs.get(generator, 0.0)
        yield FrequencyResponse(
            units.get(generator, ALWAYS), controls.bus_of(system, unit), gains, output - less, output + more
        )


def _generator_of(system: System, unit: controls.Unit) -> Idx:
    group, idx = unit
    if group == "TurbineGov":
        group, idx = "SynGen", system.TurbineGov.get("syn", idx)
    model = system.groups[group].idx2model(idx)
    return model.gen.v[model.idx2uid(idx)] if "gen" in model.params else ""


def _control_gains(system: System, linear: LinearControls) -> np.ndarray:
    """Each unit's gain for each lag. A converter's for the rate of change is inertia, and is left out."""
    ones = np.ones(len(linear.units))
    moved = _after_a_fall(system, linear.jacobian(ones))
    answers = -(linear.power_slopes(ones) @ moved)  # A bus's balance counts consumption as positive.
    for own, (group, idx) in zip(answers, linear.units, strict=True):
        if group == "TurbineGov":
            own /= moved[int(system.SynGen.get("omega", system.TurbineGov.get("syn", idx), "a"))]
    is_governor = np.array([group == "TurbineGov" for group, _ in linear.units])
    return np.where(is_governor[:, None], _fitted(answers, False), _fitted(answers, True)[:, :-1])


def _stabilisers(system: System) -> Iterator[tuple[Idx, tuple[float, ...]]]:
    """Each machine's stabiliser. It lowers the voltage while frequency falls, which relieves the load."""
    models = [each for each in system.PSS.models.values() if each.n and "vsout" in each.algebs]
    moved = _after_a_fall(system, jacobian(system)) if models else np.zeros(0)
    for model in models:
        machines = system.Exciter.get("syn", model.avr.v)
        speeds = np.array(system.SynGen.get("omega", machines, "a"), dtype=int)
        gains = _fitted(moved[system.dae.n + model.vsout.a] / moved[speeds], True)
        stated = (model.params[name].v for name in ("LSMAX", "VSTMAX") if name in model.params)
        limits = np.broadcast_to(next(stated, _STABILISER_LIMIT_PU), model.n)
        yield from zip(machines, map(tuple, np.column_stack([gains, limits]).tolist()), strict=True)


def _after_a_fall(system: System, J: sparse.csc_array) -> np.ndarray:
    """Each unknown's transfer function at the rates, from a fall of frequency at all buses at once."""
    dae, columns = system.dae, []
    masses, angles = np.r_[dae.Tf, np.zeros(dae.m)], dae.n + system.Bus.a.a
    is_given = np.isin(np.arange(len(masses)), [angles, dae.n + system.Bus.v.a])
    kept, held = sparse.diags_array(1.0 * ~is_given), sparse.diags_array(1.0 * is_given)
    for rate in _RATES:
        falling = np.zeros(len(masses))
        falling[angles] = -2 * np.pi * system.config.freq / rate
        columns.append(
            by_superlu(sparse.csc_array(kept @ (sparse.diags_array(rate * masses) - J) + held))(falling)
        )
    return np.column_stack(columns)


def _fitted(answers: np.ndarray, with_rate: bool) -> np.ndarray:
    """For each row of values at the rates, the gain for each lag; and last that for the rate of change."""
    basis = np.column_stack([1 / (1 + _RATES[:, None] * np.array(LAGS_S)), _RATES][: 1 + with_rate])
    return np.nan_to_num(
        np.linalg.solve(basis.T @ basis + _RIDGE**2 * np.eye(basis.shape[1]), basis.T @ answers.T).T
    )
