"""The composite load CMLD: against PSS/E and its equations, through the reader, and in a study.

The run of PSS/E is the one that InterPSS publishes in its ``Cmldznu2ModelTest``, on the nine-bus system.
"""

import re

import numpy as np
import pytest
from models.psse import bench
from readers import small_cases as small
from ring import SERIAL, messages
from two_areas import scenario_of, two_areas
from two_plants import two_plants

from andes_inertia.case import Case
from andes_inertia.grid.events import Event
from andes_inertia.grid.monitors import add_monitors
from andes_inertia.grid.prepare import prepared
from andes_inertia.readers import read_case
from andes_inertia.readers.assembly.loads import apply_load_records
from andes_inertia.readers.dynamics import DynamicRecord, add_dynamics
from andes_inertia.readers.dynamics.composite import COLUMNS
from andes_inertia.response.quantities import Timing
from andes_inertia.simulation.loads import LoadTerms
from andes_inertia.simulation.run import Run
from andes_inertia.simulation.simulate import simulate
from andes_inertia.simulation.trapezoid import by_andes
from andes_inertia.study import CaseSection, Metrics, Study
from andes_inertia.workflow import placement

_MOTOR = "3 .73 .035 1.65 .17 .12 .16 .006 .31 1.3 .68 .04 .18 .88 .21 .48 .06 .22 .79 .24 "
PUBLISHED = (
    "-.77 .017 .031 .046 .35 .071 1.01 .99 -1 .91 1.09 .005 1.015 1.045 24 4 .004 .009 .1 0 0 .15 .15 "
    f".96 .72 .6 .94 1.7 .23 .8 .51 -.4 2.2 .34 1.1 .29 .6 {3 * _MOTOR} .045 .33 .025 .07 .82 .95 .58 "
    ".11 .13 .04 .2 1.1 5.4 2.2 10.8 3 9.7 2.3 .84 .27 .93 .8 -2.7 .54 .43 .64 .52 13 .74 1.75 "
    ".12 .62 .035 .49 .12"
)
MOTORS = {"FmA": 0.2, "FmB": 0.15, "FmC": 0.1, "EtrqA": 0, "EtrqB": 2, "HB": 0.5, "TppoC": 0}
NO_FEEDER = {"Xxf": 0, "Xfdr": 0, "Bss": 0}


def values(**changes):
    given = dict(zip(COLUMNS, map(float, PUBLISHED.split()), strict=True))
    assert changes.keys() <= given.keys()
    return tuple((given | changes).values())


def with_composite(case, bus, **changes):
    apply_load_records(case, [DynamicRecord(bus, "CMLDBLU1", "*", values(**changes))])
    return case


def test_start_and_fault_are_as_in_psse():
    case = Case("nine buses")
    for bus in range(1, 10):
        case.add("Bus", {"idx": bus})
    for bus, (v, p, x) in enumerate([(1.04, 0.7, 0.04), (1.025, 1.63, 0.089), (1.025, 0.85, 0.107)], start=1):
        case.add("PV" if bus > 1 else "Slack", {"idx": bus, "bus": bus, "v0": v, "p0": p, "ra": 0.0, "xs": x})
    lines = (
        "4 5 .01 .085 .176, 4 6 .017 .092 .158, 5 7 .032 .161 .306, 6 9 .039 .17 .358, 7 8 .0085 .072 .149,"
    )
    for line in f"{lines} 8 9 .0119 .1008 .209, 1 4 0 .0567 0, 2 7 0 .0625 0, 3 9 0 .0586 0".split(","):
        first, second, r, x, b = map(float, line.split())
        case.add("Line", {"bus1": int(first), "bus2": int(second), "r": r, "x": x, "b": b})
    for bus, p, q in [(5, 1.25, 0.5), (6, 0.9, 0.3), (8, 1.0, 0.35)]:
        case.add("PQ", {"bus": bus, "p0": p, "q0": q})
    inertias = enumerate([3.173, 4.237, 3.691], start=1)
    add_dynamics(
        with_composite(case, 5), [DynamicRecord(bus, "GENCLS", "1", (h, 0.0)) for bus, h in inertias]
    )
    case.add("Fault", {"bus": 5, "tf": 0.05, "tc": 0.1, "xf": 0.2})
    system = bench.started(case)
    assert system.CMLD.vl.v[0] == pytest.approx(0.998637, abs=1e-5)
    times, path = bench.simulate(system, 0.1, step=0.002)

    def at(variable, place=0):
        return np.interp([0.025, 0.075, 0.099], times, path[:, bench.address(system, variable, place)])

    motor = system.CMLDMotor
    for found, published, during_fault in (
        (at(system.Bus.v, 4), [0.995770, 0.642195, 0.634617], 0.008),
        (np.hypot(at(motor.e1_re), at(motor.e1_im)), [0.867778, 0.649306, 0.542478], 0.015),
        (np.hypot(at(motor.ek_re), at(motor.ek_im)), [0.911912, 0.642128, 0.553885], 0.015),
        (at(motor.speed) - 1, [-0.0145515, -0.032122, -0.035037], 0.003),
    ):
        assert found[0] == pytest.approx(published[0], abs=1e-5)
        np.testing.assert_allclose(found, published, atol=during_fault)


def on_own_buses(variants, powers=None):
    """A load of each variant beside a generator of the bench."""
    case = bench.bench([[] for _ in variants])
    for bus, changes in enumerate(variants, start=1):
        p, q = powers[bus - 1] if powers else (1.0, 0.3)
        case.add("PQ", {"bus": bus, "p0": p, "q0": q, "Vn": 20.0})
        with_composite(case, bus, **changes)
    return case


def test_each_part_answers_voltage_and_frequency_by_its_equations():
    alone = {**NO_FEEDER, "FmA": 0, "FmD": 0, "Fel": 0}
    variants = [
        {},
        {"Fel": 1},
        {"FmD": 1},
        {"FmA": 1, "EtrqA": 0, "RaA": 0},
        {"FmA": 1, "EtrqA": 2, "RaA": 0},
    ]
    system = bench.started(on_own_buses([alone | changes for changes in variants]))
    loads, motors, slow = system.CMLD, system.CMLDMotor, 1e-6
    by_frequency = []
    for place in range(loads.n):
        devices = [(loads, place), *([(motors, place - 3)] if place >= 3 else [])]
        ends = (bench.address(system, variable, place) for variable in (loads.a, loads.drawn))
        by_frequency += [bench.response(system, devices, *ends, [slow])[0] * 2 * np.pi * 50 / slow]
    # A fan's torque goes with the square of the speed, and its slip with the torque.
    assert by_frequency[:4] == pytest.approx([-0.4, 0, 0.8, 0], abs=1e-4)
    assert by_frequency[4] == pytest.approx(2 / (motors.speed0.v[1] + 2 * motors.slip0.v[1]), rel=0.01)

    terms = LoadTerms.of(system)
    fall = -np.diff(terms.power_pu(np.outer([1, 0.99], system.Bus.v.v), np.eye(6)[terms.places]), axis=0)[0]
    compressor = 1.04 * 0.2 * 1.1 * (1.04 - 0.84) ** 0.1 / 0.82
    assert fall[1:5] / 0.01 == pytest.approx([1.7 * 0.23 + 0.8 * 0.51, 0, compressor, 0], abs=1e-6)


def test_any_load_starts_at_rest_and_is_stable():
    random, count = np.random.default_rng(1), 25
    choices = {
        "MVA": [-1.1, 0, 300],
        "Xxf": [0, 0.08],
        "Xfdr": [0, 0.04],
        "Rfdr": [0.04, 0.15],
        "Step": [0, 0.00625],
    }
    choices |= {"Tf": [0, 0.1], "LppB": [0.12, 0.17], "FmD": [0, 0.3, 0.6], "PFs": [-0.99, 0.9, 1]}
    variants = [
        MOTORS | {name: random.choice(among) for name, among in choices.items()} for _ in range(count)
    ]
    case = on_own_buses(variants, random.uniform([0.01, -0.1], [1.5, 0.1], (count, 2)).tolist())
    case.tables["PQ"][0]["p0"], case.tables["PQ"][1]["u"] = -0.2, 0  # As a later dispatch may leave them.
    system = bench.started(case)
    assert np.abs(system.dae.fg).max() < 1e-8
    assert system.CMLD.vl.v.min() == pytest.approx(0.95)
    assert bench.eigenvalues(system).real.max() < -1e-3


def island(**changes):
    case = two_plants()
    case.add("Bus", {"idx": 5, "Vn": 110.0})
    case.add("Line", {"bus1": 4, "bus2": 5, "r": 0.0, "x": 0.04, "fn": 50.0})
    case.add("PQ", {"bus": 5, "p0": 0.2, "q0": 0.05})
    return with_composite(with_composite(case, 4, **MOTORS | changes), 5, **MOTORS | changes)


def test_motors_give_the_kinetic_energy_of_their_rotors():
    """With constant torque and no other part, they only add to the inertia."""
    only = {**NO_FEEDER, "FmA": 1, "FmB": 0, "FmC": 0, "FmD": 0, "Fel": 0, "RaA": 0, "HA": 1.5}
    case, metrics = island(**only), Metrics(monitor="coi", horizon_s=4)
    del case.tables["TGOV1"]
    for row in case.rows("GENCLS"):
        row["D"] = 0.0
    case.tables["ConstantSource"] = case.tables.pop("GNET_PSSE")
    trace = simulate(
        Run(case, add_monitors(case, metrics), Event("step", 4, 0.02), [], metrics.timing, 0.1, 0)
    )
    assert trace.why_slow is None
    inertia = 2 * 2 * 5 * 2 + 2 * 1.5 * 3.6 / 0.73
    assert trace.highest("overshoot").max() == pytest.approx(4 * 0.02 / inertia * 50e3, rel=0.02)


def test_a_study_counts_the_load_once_and_loses_it_with_its_bus():
    case = island()
    assert not list(prepared(case, CaseSection()).rows("MotorLoad"))
    events = [{"bus": 4, "mw": 10}, {"open": [[4, 5]]}]
    study = Study(disturbances=events, metrics={"horizon_s": 6, "monitor": "coi"}, what_ifs=False)
    result = placement.assess(study, case, None, True, SERIAL)
    step, opening = result.validation.disturbances
    for run in (step, opening):
        for name in ("rocof_max_mhz_s", "overshoot_max_mhz"):
            assert getattr(run.linear, name) == pytest.approx(getattr(run.nonlinear, name), rel=0.005)
    assert opening.nonlinear.lost_load_mw == pytest.approx(20) and step.nonlinear.load_relief_mw > 0
    assert "count that again" not in messages(result, "warning")


@pytest.fixture
def read(tmp_path):
    def case(*records, loads=None):
        raw = small.raw_text(**small.triangle(load=loads or [small.load(3, 100, 30)]))
        dyr = small.write(tmp_path, "c.dyr", small.TRIANGLE_DYR + "\n".join(records))
        return read_case(small.write(tmp_path, "c.raw", raw), dyr)

    return case


def record(name="CMLDBLU2", at="3 'USRLOD' 1", **changes):
    text = "\n".join(map(str, values(**changes)))
    if name.endswith("1"):
        return f"{at} '{name}' 12 1 0 132 27 146 48 {text} /"
    return f"{at} '{name}' 12 1 2 133 27 146 48 0 0 {text} 0.8 /"


def test_every_scope_and_version_gives_the_same_devices(read):
    forms = [("CMLDBLU1", "3 'USRLOD' '1'"), ("CMLDALU2", "0 'USRLOD' *"), ("CMLDARU2", "1 'USRLOD' '*'")]
    forms += [("CMLDZNU1", "1 'USRLOD' *"), ("CMLDOWU2", "1 'USRLOD' *")]
    first = read(record())
    assert len(first.tables["CMLD"]) == len(first.tables["CMLDMotor"]) == 1
    assert all(read(record(*form)).tables == first.tables for form in forms)
    narrower = read(record(*forms[1]), "3 'LDFRBL' 1 1 0 0 0 /")
    assert narrower.tables["LDFR"] and not list(narrower.rows("CMLD"))


@pytest.mark.parametrize(
    ("changes", "mvar", "said", "counts"),
    [
        ({"LTC": 1}, 30, "tap changer, which would act after 24 s", (1, 1)),
        ({"FmA": 0.9}, 30, "fractions add up to more than 1", (1, 1)),
        ({"LFA": 9}, 30, "motor A of .*: not applied: it cannot carry LF", (1, 0)),
        ({"MVA": -9}, 100, "not applied: its transformer would leave", (0, 0)),
        ({"PFs": 0}, 30, "not applied: PFs must be a power factor", (0, 0)),
        ({"LppA": 0.3}, 30, "not applied: motor A must have Ls > Lp >= Lpp", (0, 0)),
        ({"HA": "x"}, 30, "not applied: HA is 'x'", (0, 0)),
        ({"HB": ""}, 30, "not applied: it has 134 values, where 135", (0, 0)),
        (
            {"HB": 0, "CompPF": 0, "FmD": 0},
            30,
            "neither trip nor stay stalled, as they would below 0.68",
            (1, 1),
        ),
    ],
)
def test_what_the_reader_says(read, changes, mvar, said, counts):
    case = read(record(**changes), loads=[small.load(3, 100, mvar)])
    assert re.search(said, "\n".join(bench.warnings(case)))
    assert tuple(len(case.tables.get(name, ())) for name in ("CMLD", "CMLDMotor")) == counts


def test_it_is_shed_as_a_whole_with_its_motors():
    stage = {"trigger_mhz": 20, "share": 0.2, "areas": [2]}
    scenario = scenario_of(
        {"trip": 6}, case=with_composite(two_areas(), 7, **MOTORS), case__load_shedding=[stage]
    )
    run = Run(scenario.case, scenario.monitors, scenario.events[0][0], [], Timing(0.6), 0.02)
    fast, slow = simulate(run), by_andes(run)
    assert fast.why_slow is None and fast.shed_mw[2] == pytest.approx(58) == slow.shed_mw[2]
    assert fast.frequency_mhz[:, -1] == pytest.approx(slow.frequency_mhz[:, -1], rel=5e-3)
