"""The way back: a result's devices in the user's own system, run by ANDES's own routines."""

from pathlib import Path

import andes
import numpy as np
import plans
import pytest
import ring
from plans import BATTERY, CONDENSER, RESERVE
from two_areas import two_areas

import andes_inertia
from andes_inertia import InputError, Result, systems
from andes_inertia.export import case_file
from andes_inertia.workflow import placement

TECHNOLOGIES = [BATTERY, CONDENSER, RESERVE]
UNITS = [
    {"bus": bus, "technology": name, "units": units}
    for bus, name, units in ((7, "battery", 1), (8, "condenser", 2), (9, "reserve", 3))
]


@pytest.fixture(scope="module")
def result():
    keys = {"disturbances": [{"bus": 7, "mw": 20}], "metrics": {"horizon_s": 3}}
    study = plans.study(
        technologies=TECHNOLOGIES, case={"governor": False, "motor_loads": False, "swing": "torque"}, **keys
    )
    return placement.assess(study, two_areas(), UNITS, True, ring.SERIAL)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    case_file.write(two_areas(), path := tmp_path_factory.mktemp("case") / "areas.json")
    return str(path)


def loaded(file, **options):
    return andes.load(file, default_config=True, **{"no_output": True} | options)


def run(system, until_s):
    system.PFlow.run()
    system.TDS.config.tf, system.TDS.config.no_tqdm = until_s, 1
    assert system.TDS.run() and system.exit_code == 0


def test_andes_runs_the_users_own_step_as_the_validation_did(result, file):
    system = loaded(file, setup=False)
    system.add("PowerStep", {"bus": 7, "p": 0.2, "t": 0.1})
    system.TDS.config.tol, system.TDS.config.tstep = 1e-7, 0.01
    before = systems.snapshot(system)
    placed = result.added_to(system)
    assert systems.snapshot(system) == before and not system.is_setup
    assert (placed.TDS.config.tstep, placed.PowerStep.n, placed.MotorLoad.n) == (0.01, 1, 0)
    run(placed, 3.1)
    nadirs = 50e3 * (1 - placed.dae.ts.x[:, placed.GENCLS.omega.a].min(axis=0))
    assert nadirs == pytest.approx(result.to_frame("peaks").nonlinear_overshoot_mhz[:4].to_numpy(), rel=5e-3)

    again = result.added_to(system)
    again.PFlow.run()
    assert again.EIG.run()
    weakest = result.modes.after[0]
    assert np.abs(again.EIG.mu - complex(weakest.real, weakest.imag)).min() < 1e-4


def test_a_simulated_system_gives_its_data_and_stays_stock(result, file, tmp_path):
    system = loaded(file, setup=False, no_output=False, output_path=str(tmp_path))
    system.add("Toggle", {"model": "Line", "dev": system.Line.idx.v[-1], "t": 0.05})
    system.setup()
    system.GENCLS.set("D", 1, 30.0)
    system.runtime.save_stats, system.TDS.callpert = 1, lambda time, system: None
    run(system, 0.1)
    written = {each: each.read_bytes() for each in tmp_path.iterdir()}
    placed = result.added_to(system)
    assert placed.Line.u.v.all() and placed.Toggle.n == 1 and placed.GENCLS.D.v[0] == pytest.approx(30)
    assert placed.runtime.save_stats == 1 and placed.TDS.callpert is system.TDS.callpert
    assert type(placed.TGOV1.LAG_lim) is type(system.TGOV1.LAG_lim)
    run(placed, 0.1)
    assert not placed.Line.u.v.all() and (tmp_path / "placed_areas_out.npz").is_file()
    assert written and all(each.read_bytes() == content for each, content in written.items())


def test_a_time_series_beside_the_case_is_found(result, file):
    Path(file).with_name("load.csv").write_text("t,p\n0.05,3.3\n")
    system = loaded(file, setup=False)
    series = {"mode": 1, "path": "load.csv", "sheet": "-", "fields": "p", "tkey": "t"}
    system.add("TimeSeries", series | {"model": "PQ", "dev": system.PQ.idx.v[0], "dests": "Ppf"})
    run(placed := result.added_to(system), 0.1)
    assert placed.PQ.Ppf.v[0] == 3.3


def test_the_users_own_devices_and_models_keep_their_names(result, monkeypatch):
    governors = andes.models.governor
    monkeypatch.setattr(governors, "OWNGOV", type("OWNGOV", (governors.TGOV1,), {}), raising=False)
    own = [
        (file, [*names, "OWNGOV"] if file == "governor" else names)
        for file, names in andes.models.file_classes
    ]
    stock, andes.models.file_classes[:] = list(andes.models.file_classes), own
    try:
        case = two_areas()
        case.tables["OWNGOV"] = [case.tables["TGOV1"].pop()]
        once = result.added_to(systems.build(case))
        twice = result.added_to(once, setup=False)
        assert twice.setup() and twice.OWNGOV.n == 1
        for model in ("SynInertia", "GridFormer", "GENROU", "SEXS", "RestingGenerator"):
            first, second = twice.models[model].idx.v
            assert [first] == once.models[model].idx.v != [second]
        assert twice.SEXS.syn.v == twice.GENROU.idx.v and twice.GENROU.gen.v == twice.RestingGenerator.idx.v
        systems.initialise(twice)
    finally:
        andes.models.file_classes[:] = stock


def test_a_result_from_json_adds_the_same_devices(result):
    system = systems.build(two_areas(), setup=False)
    stored = Result.model_validate_json(result.to_json())
    ours, theirs = (systems.snapshot(each.added_to(system, setup=False)) for each in (result, stored))
    assert ours.tables == theirs.tables and len(ours.tables["GridFormer"]) == 1


def test_units_of_andes_models_come_as_copies_without_the_studys_swing_equation():
    rotor = {"name": "rotor", "kind": "andes", "unit_mva": 50, "unit_cost": 1}
    rotor |= {"models": [{"model": "GENCLS", "M": 8, "D": 3, "xd1": 0.3}]}
    given = plans.assess(
        [{"bus": 7, "technology": "rotor", "units": 2}], validate=False, technologies=[rotor]
    )
    system, stored = systems.build(two_areas(), setup=False), Result.model_validate_json(given.to_json())
    for placed in (each.added_to(system, setup=False) for each in (given, stored)):
        assert placed.GENCLS.Sn.v[4:] == [50, 50] and not placed.PowerSwing.n
    derivatives = given.sensitivities()
    assert derivatives.by_inertia_s.isna().all() and derivatives.by_units.notna().all()


@pytest.mark.quick
def test_scheduled_gains_need_their_scenario():
    rows = [
        {"bus": 4, "inertia_s": m, "damping_pu": 5, "scenario": name} for name, m in (("a", 10), ("b", 20))
    ]
    scheduled = ring.assessed(rows, scenarios=[{"name": "a"}, {"name": "b"}], what_ifs=False)
    system = systems.build(ring.ring_case(), setup=False)
    for each in (scheduled, Result.model_validate_json(scheduled.to_json())):
        assert each.added_to(system, scenario="b", setup=False).SynInertia.M.v == [20]
        with pytest.raises(InputError, match="name a scenario; the result has 'a', 'b'"):
            each.added_to(system)


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({}, "system: ring has no bus 7"),
        ({"freq": 60.0}, "frequency of ring is 60 Hz, and the devices were sized for two areas with 50 Hz"),
        ({"mva": 1000.0}, "base of ring is 1000 MVA"),
    ],
)
def test_another_system_is_refused(result, config, message):
    case = ring.ring_case()
    case.config["System"] |= config
    with pytest.raises(InputError, match=message):
        result.added_to(systems.build(case, setup=False, is_lean=True))
    with pytest.raises(InputError, match="not to a str"):
        result.added_to("case.xlsx")


def test_the_routine_compares_and_traces_budgets_in_the_users_system():
    system, study = systems.build(ring.ring_case()), ring.ring_study(devices__buses=[4, 6], what_ifs=False)
    system.Placement.config.workers = 1
    curve, comparison = system.Placement.tradeoff(study, [30]), system.Placement.compare(study)
    assert isinstance(curve, andes_inertia.Tradeoff) and comparison.case == curve.case == "ring"
    best = system.Placement.run(study, validate=False).after.rocof_max_mhz_s
    assert curve.points[0].objective == pytest.approx(best, rel=1e-3)
    assert comparison.placement("ours").objective == pytest.approx(best, rel=1e-3)

    system.Placement.config.validate = 0
    varied = system.Placement.tradeoff(study, vary={"devices.budget_s": [30]}).results[30]
    assert varied.objective == pytest.approx(best) and varied.validation is None
