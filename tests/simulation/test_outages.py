"""An event as a change of numbers in the intact system, against an ANDES system that is built for it."""

from dataclasses import replace

import andes
import numpy as np
import pytest
from plans import CONDENSER
from ring import SERIAL
from two_areas import study_of, two_areas

import andes_inertia
from andes_inertia.grid import resting
from andes_inertia.grid.injections import steps_pu
from andes_inertia.grid.linearise import jacobian, linearise, started
from andes_inertia.planning.preparation import assessment_job
from andes_inertia.response.descriptor import Descriptor
from andes_inertia.response.grid_model import Port
from andes_inertia.scenarios.scenario import trip_grid_model
from andes_inertia.simulation import assembly
from andes_inertia.simulation.collocation import by_collocation
from andes_inertia.simulation.run import Run
from andes_inertia.simulation.trapezoid import by_andes

EVENTS = [
    {"bus": 3, "mw": 30, "mvar": 10},
    {"trip": 6},
    {"trip": [1, 5]},
    {"trip": 9, "unit": "wind"},
    {"open": [[3, 4]]},
    {"open": [[8, 9]]},
    {"island": "East"},
]
DEVICES = [
    {"bus": 7, "inertia_s": 10, "damping_pu": 20, "kind": "grid_forming"},
    {"bus": 9, "inertia_s": 4, "damping_pu": 10, "kind": "grid_following"},
    {"bus": 3, "technology": "condenser", "units": 1},
    {"bus": 9, "from_bus": 3, "inertia_s": 2, "damping_pu": 10, "kind": "hvdc"},
]


@pytest.fixture(scope="module")
def runs():
    study = study_of(
        *EVENTS,
        technologies=[CONDENSER],
        metrics__monitor=["machines", "coi", {"bus": 9}],
        metrics__horizon_s=1.5,
    )
    job, plan = assessment_job(study, two_areas(), DEVICES, True, SERIAL)
    (scenario,), (added, devices) = job.scenarios, job.placed(plan).added(0)
    return [
        Run(scenario.case, scenario.monitors, event, devices, study.metrics.timing, 0.005, added=added)
        for event in scenario.listed
    ]


@pytest.mark.parametrize("number", range(len(EVENTS)), ids=list(map(str, EVENTS)))
def test_a_run_is_that_of_a_system_built_for_its_event_and_its_plan(runs, number):
    ours, theirs = by_collocation(runs[number]), by_andes(runs[number])
    assert (ours.outputs, ours.output_areas, ours.load_buses) == (
        theirs.outputs,
        theirs.output_areas,
        theirs.load_buses,
    )
    assert ours.failure is theirs.failure is None
    for quantity in ("rocof", "overshoot", "power"):
        highest = theirs.highest(quantity)
        assert ours.highest(quantity) == pytest.approx(highest, abs=2e-3 * highest.max())
    assert ours.network == pytest.approx(theirs.network, rel=2e-3, abs=1e-6)


@pytest.mark.parametrize("number", range(1, len(EVENTS)), ids=list(map(str, EVENTS[1:])))
def test_a_grid_model_is_that_of_a_system_built_for_its_event(runs, number):
    run = runs[number]
    grid_model, parted = (
        trip_grid_model(1.5, (run.case, run.monitors, run.event)),
        run.event.case_for(run.case),
    )
    system = started(parted)
    own = linearise(parted, system, run.monitors, [run.event], horizon_s=1.5)
    B = np.zeros((len(system.dae.xy), 1))
    for bus, powers in steps_pu(run.event, system).items():
        B[[own.ports[Port(bus, "P")], own.ports[Port(bus, "Q")]], 0] = powers
    masses, C = np.r_[system.dae.Tf, np.zeros(system.dae.m)], own.dynamics.C[:, : len(B)]
    built = replace(own, dynamics=Descriptor(masses, jacobian(system), type(own.dynamics.B)(B), C))
    ports = [Port(bus, power) for bus in (3, 9) for power in "PQ"]
    ours, theirs = (each.with_ports(ports).reduced()[0].transfer(0.5 + 3j) for each in (grid_model, built))
    assert grid_model.outputs == built.outputs and grid_model.dynamics.order == built.dynamics.order
    assert ours == pytest.approx(theirs, rel=1e-5, abs=1e-7)


def test_the_grid_is_built_and_traced_once_until_its_case_is_edited(runs, monkeypatch):
    built, traced, trace = [], [], assembly.traced
    monkeypatch.setattr(resting, "started", lambda case: built.append(case) or started(case))
    monkeypatch.setattr(
        assembly, "traced", lambda system, *rest: traced.append(system) or trace(system, *rest)
    )
    case = runs[0].case.copy()
    case.tables["GENCLS"][0]["D"] = 1.2345
    every = [replace(run, case=case, step_s=0.02) for run in runs]
    every += [replace(run, added={}, devices=[]) for run in every]
    first, *_, again = (by_collocation(run) for run in (*every, every[0]))
    trip_grid_model(1.5, (case, every[1].monitors, every[1].event))
    assert len(built) == 1 and [system.Bus.n == len(case.tables["Bus"]) for system in traced] == [True, False]
    assert np.array_equal(first.frequency_mhz, again.frequency_mhz)
    case.tables["GENCLS"][0]["M"] *= 2
    assert by_collocation(every[0]).highest("rocof")[0] < 0.9 * first.highest("rocof")[0] and len(built) == 2


def test_a_condenser_that_is_simulated_apart_also_joins_a_case_whose_machines_have_numbers(tmp_path):
    study = {"case": {"file": andes.get_case("kundur/kundur_full.xlsx")}, "technologies": [CONDENSER]}
    study |= {"disturbances": [{"bus": 7, "mw": 50}], "metrics": {"horizon_s": 1}, "what_ifs": False}
    devices = [{"bus": bus, "technology": "condenser", "units": 2} for bus in (7, 8)]
    result = andes_inertia.assess(study, devices, workers=1)
    (run,) = result.validation.disturbances
    system = andes.load(str(result.write_case(tmp_path / "case.json", disturbance=run.name)), no_output=True)
    system.TDS.config.no_tqdm = 1
    assert system.GENROU.n == 6 and system.PFlow.run() and system.TDS.run()
    speeds = 60_000 * (system.dae.ts.x[:, system.GENROU.omega.a[:4]] - 1)
    assert run.nonlinear.overshoot_max_mhz == pytest.approx(np.abs(speeds).max(), rel=5e-3)
