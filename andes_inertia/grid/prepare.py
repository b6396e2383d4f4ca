"""The case as it is studied: without its events, with sources, governors and motor loads."""

from .. import systems
from ..case import Case, Idx, Row, in_service, once_if_frozen
from ..errors import InputError
from ..findings import listed
from ..readers.dynamics import apply_swing, swing_of
from ..study import CaseSection, Governor, MotorLoads
from . import generators
from .converter_plants import convert_machines
from .idle import drop_idle_devices
from .load_model import replace_load_models
from .rotorless import hold_islands_without_rotors
from .shedding import apply_shedding

NO_ROTORS = (
    "has no synchronous machines, and no grid-forming converters. Give their data with a dyr file (--dyr) or "
    "a machine table (--machines), or ask for typical ones (--typical-dynamics)"
)

# Valve limits, on the machine's base, that no disturbance reaches: the governor is an assumption anyway.
_VALVE_ROOM = 999.0
_FREQUENCY_DEPENDENT_LOADS = ("IEEL", "LDFR", "FLoad")


def prepared(original: Case, section: CaseSection) -> Case:
    case = original.copy()
    drop_events(case)
    drop_idle_devices(case)
    require_rotors(case)
    apply_swing(case, _swing(original, section, case))
    apply_stated_models(case, section)
    buses = dict.fromkeys(section.replace_generators)
    replaced = [
        idx for bus in buses for idx in generators.generators_at(case, bus, "case.replace_generators")
    ]
    generators.replace_by_sources(case, replaced)
    _require_a_rotor_left(case, "case.replace_generators")
    hold_islands_without_rotors(case)
    if section.governor:
        _add_governors(case, section.governor, has_own=any(original.rows(*systems.models_of("TurbineGov"))))
    if section.motor_loads and section.motor_loads.share:
        _add_motor_loads(case, section.motor_loads, bool(section.loads and section.loads.relief))
    apply_shedding(case, section.load_shedding)
    return case


def apply_stated_models(case: Case, section: CaseSection) -> None:
    """Put in the loads and the converter plants that the study states."""
    if section.converters:
        convert_machines(case, section)
        _require_a_rotor_left(case, "case.converters")
    if section.loads:
        replace_load_models(case, section.loads)


def _require_a_rotor_left(case: Case, key: str) -> None:
    if not generators.sources(case):
        raise InputError(
            f"{key} leaves no synchronous machine and no grid-forming converter, so the "
            "grid has no frequency; keep one, and study its trip to see whether new devices hold the grid"
        )


def _swing(original: Case, section: CaseSection, case: Case) -> str:
    """The form of the swing equation to apply.

    The study's default must not undo the form that the case came with.
    """
    if "swing" in section.model_fields_set or section.swing == "power" or swing_of(original) == "torque":
        return section.swing
    case.note(
        "info", "the case has PSS/E's swing equation, and keeps it; case.swing = \"torque\" gives ANDES's"
    )
    return "power"


def require_rotors(case: Case) -> None:
    if not generators.sources(case):
        causes = [finding.message for finding in case.findings if finding.level == "error"]
        raise InputError("\n".join(causes) or f"{case.name} {NO_ROTORS}")


def drop_events(case: Case) -> None:
    for model in (*systems.EVENT_MODELS, "PowerStep", "PowerRamp"):
        if count := sum(map(in_service, case.tables.pop(model, []))):
            case.note("info", f"the case's own {model} events ({count}) are left out")
    case.tables.pop("Output", None)


@once_if_frozen
def load_by_bus(case: Case) -> dict[Idx, float]:
    """Active power in pu at each bus that consumes it."""
    running = case.running_buses()
    load: dict[Idx, float] = {}
    for row in case.rows("PQ"):
        if in_service(row) and row["bus"] in running:
            load[row["bus"]] = load.get(row["bus"], 0.0) + row.get("p0", 0.0)
    return {bus: power for bus, power in load.items() if power > 0}


def _add_governors(case: Case, governor: Governor, has_own: bool) -> None:
    governors = case.rows(*systems.models_of("TurbineGov"))
    governed = {row.get(name) for row in governors for name in ("syn", "syn2")}
    governed |= {row["syn"] for row in case.rows("CondenserMeter")}  # A placed condenser has no turbine.
    running = generators.machine_sources(case)
    lacking = [each.row for each in running if each.row["idx"] not in governed]
    buses = {each.row["idx"]: each.bus for each in running}

    def buses_of(machines: list[Row]) -> str:
        return listed(dict.fromkeys(buses[row["idx"]] for row in machines))

    turbineless = {row["idx"] for row in case.rows("PV") if row.get("pmax") == 0 == row.get("p0", 0.0)}
    if condensers := [row for row in lacking if row["gen"] in turbineless]:
        lacking = [row for row in lacking if row["gen"] not in turbineless]
        message = (
            f"the machines at buses {buses_of(condensers)} can generate nothing, so they get no governor"
        )
        case.note("info", message)
    for machine in lacking:
        limits = {"VMAX": _VALVE_ROOM, "VMIN": -_VALVE_ROOM}
        row = {"idx": f"added governor {machine['idx']}", "syn": machine["idx"]}
        case.add("TGOV1", {**row, **governor.model_dump(), **limits})
    if not lacking:
        return
    meant = ". The case has other governors, so it means these to hold their power" if has_own else ""
    case.note(
        "warning" if has_own else "info",
        f"{len(lacking)} machines had no governor and were given a TGOV1 with {100 * governor.R:g} % droop "
        f"and no valve limit (buses {buses_of(lacking)}){meant}; case.governor = false leaves them without",
    )
    not_generating = {row["idx"] for row in case.rows("PV") if row.get("p0", 0.0) <= 0}
    if unlikely := [row for row in lacking if row["gen"] in not_generating]:
        case.note(
            "warning",
            f"the machines at buses {buses_of(unlikely)} generate nothing, yet were given a governor. If "
            "they are condensers or pumps, frequency is held too well; case.governor = false adds none",
        )


def _add_motor_loads(case: Case, motors: MotorLoads, has_relief: bool) -> None:
    running = case.running_buses()
    has_one_at = {row["bus"] for row in case.rows("MotorLoad")}
    loads = [
        row for row in case.rows("PQ") if in_service(row) and row.get("p0", 0) > 0 and row["bus"] in running
    ]
    own = {row["pq"] for row in case.rows("InductionMachine", "CMLD")}  # These say what motors they have.
    loads = [row for row in loads if row["bus"] not in has_one_at and row["idx"] not in own]
    for load in loads:
        name = f"motor {load['idx']}"
        case.add("PQ", {**load, "idx": name, "name": name, "p0": motors.share * load["p0"], "q0": 0.0})
        load["p0"] *= 1 - motors.share
        rotor = {"M": motors.inertia_s, "D": motors.damping_pu / motors.share, "x": motors.reactance_pu}
        case.add("MotorLoad", {"idx": name, "bus": load["bus"], "pq": name, **rotor})
    if loads:
        case.note(
            "info",
            f"{100 * motors.share:g} % of each of {len(loads)} loads is modelled as a motor; "
            "case.motor_loads = false leaves them static",
        )
        _note_loads_counted_twice(case, loads, has_relief)


def _note_loads_counted_twice(case: Case, with_motor: list[Row], is_stated: bool) -> None:
    answering = {row["pq"] for row in case.rows(*_FREQUENCY_DEPENDENT_LOADS)}
    motor_buses = {row["bus"] for row in case.rows(*systems.models_of("Motor")) if in_service(row)}
    if buses := [row["bus"] for row in with_motor if row["idx"] in answering or row["bus"] in motor_buses]:
        cause = "case.loads.relief makes" if is_stated else "the case's own data make"
        case.note(
            "warning",
            f"{cause} the load at buses {listed(dict.fromkeys(buses))} depend on frequency, "
            "and the added motors count that again; case.motor_loads = false leaves them out",
        )
