"""Whatever is done to a system, in any order, it is studied as a fresh one with the same edits."""

import copy

import andes
import numpy as np
import pytest
from andes.system import fix_view_arrays
from ring import STEPS, assessed, messages, ring_case

import andes_inertia
from andes_inertia import InputError, systems
from andes_inertia.findings import Finding

STUDY = {"disturbances": STEPS, "metrics": {"horizon_s": 3}}


def evaluated(system, **changes):
    system.Placement.config.workers = 1
    return system.Placement.assess(study={**STUDY, **changes}, validate=False)


def eventful_case(folder):
    """Every kind of timed event, on devices that the user edits too, and a limit that ANDES moves."""
    case = ring_case()
    case.add("Line", {"idx": "spare", "bus1": 4, "bus2": 5, "x": 0.3, "fn": 50.0})
    case.add("TGOV1", {"idx": "gov", "syn": "GENCLS_2", "VMAX": 0.5, "VMIN": 0.0})
    case.add("Toggle", {"model": "Line", "dev": "spare", "t": 0.02})
    case.add("Toggle", {"model": "ACLine", "dev": "spare", "t": 0.13})
    case.add("Toggle", {"model": "StaticLoad", "dev": "PQ_3", "t": 0.08})
    case.add("Toggle", {"model": "Line", "dev": "Line_6", "t": 0.01, "u": 0})
    case.add(
        "Alter", {"model": "SynGen", "dev": "GENCLS_1", "src": "M", "method": "*", "amount": 2, "t": 0.03}
    )
    case.add("Fault", {"bus": 5, "tf": 0.04, "tc": 0.07, "xf": 2.0})
    (folder / "series.csv").write_text("t,D\n0.0,30\n0.06,20\n")
    series = {"path": str(folder / "series.csv"), "sheet": "-", "fields": "D", "dests": "D", "tkey": "t"}
    case.add("TimeSeries", {"model": "GENCLS", "dev": "GENCLS_2", "mode": 1, **series})
    case.findings.append(Finding("warning", "said by the reader"))
    return case


def random_edit(random):
    status, value = int(random.integers(2)), random.uniform(5, 12)
    edits = [
        lambda ss: ss.Line.set_status("spare", status),
        lambda ss: ss.ACLine.set_status("Line_6", status),
        lambda ss: ss.set_status("PQ", "PQ_3", status),
        lambda ss: ss.PV.set_status("PV_2", status),
        lambda ss: ss.GENCLS.set("M", "GENCLS_1", value, base="device"),
        lambda ss: ss.SynGen.set("D", "GENCLS_2", value),
        lambda ss: ss.GENCLS.M.v.__setitem__(0, 6 * value),
        lambda ss: ss.PQ.set("p0", "PQ_1", value / 4),
    ]
    return edits[random.integers(len(edits))]


def simulated(system):
    if not system.TDS.initialized:
        system.PFlow.run()
    system.TDS.config.no_tqdm, system.TDS.config.tf = 1, max(float(system.dae.t), 0) + 0.05
    system.TDS.run()
    return system


def analysed(system):
    if not system.TDS.initialized:
        system.PFlow.run()
    system.EIG.run()
    return system


def copied(system):
    system.remove_pycapsule()
    twin = copy.deepcopy(system)
    assert systems.snapshot(twin) == systems.snapshot(system)
    if not system.TDS.initialized:  # ANDES cannot initialise a copy.
        return system
    fix_view_arrays(twin)
    return twin


@pytest.mark.parametrize("seed", range(4))
def test_any_order_of_edits_copies_and_routines(seed, tmp_path):
    random = np.random.default_rng(seed)
    system, fresh = (systems.build(eventful_case(tmp_path), default_config=True) for _ in range(2))
    for _ in range(14):
        if random.random() < 0.5:
            edit = random_edit(random)
            edit(system), edit(fresh)
        else:
            system = random.choice([simulated, analysed, copied], p=[0.7, 0.2, 0.1])(system)
        assert systems.snapshot(system).tables == systems.snapshot(fresh).tables
    assert system.TDS.initialized and systems.findings_of(system) == systems.findings_of(fresh)


def test_an_edit_to_the_value_that_an_event_left_counts_and_rewinding_undoes_it(tmp_path):
    system = simulated(systems.build(eventful_case(tmp_path), default_config=True))
    start = systems.snapshot(systems.build(eventful_case(tmp_path), default_config=True)).tables
    assert system.Line.get_status("spare") == 0 and system.TGOV1.VMAX.v[0] > 2.5
    assert systems.snapshot(system).tables == start
    system.Line.set_status("spare", 0)
    assert systems.snapshot(system).tables["Line"][-1]["u"] == 0
    system.TDS.reinit()
    assert systems.snapshot(system).tables == start


def test_a_perturbation_function_leaves_no_trace():
    system = systems.build(ring_case())
    usual = evaluated(system).before
    system.PFlow.run(), system.TDS.init()
    system.TDS.callpert = lambda time, ss: ss.GENCLS.set("M", "GENCLS_1", 11.0)
    assert simulated(system).GENCLS.M.v[0] == 11 and evaluated(system).before == usual


def test_a_copy_keeps_its_findings_and_its_data(tmp_path):
    system = simulated(systems.build(eventful_case(tmp_path)))
    result = evaluated(copied(system))
    assert "said by the reader" in messages(result, "warning") and result.before == evaluated(system).before


@pytest.fixture
def ring_file(tmp_path):
    path = tmp_path / "ring.json"
    andes.io.json.write(systems.build(ring_case()), str(path))
    return path


def test_edits_are_checked_and_a_mended_fault_is_no_longer_reported(ring_file):
    system = andes_inertia.load(ring_file, setup=False)
    system.add("HYGOV", idx="water", syn="GENCLS_3")
    system.setup()
    assert "HYGOV water" in messages(evaluated(system), "warning")
    andes.io.json.write(system, str(ring_file), overwrite=True)
    system = andes_inertia.load(ring_file)
    assert messages(evaluated(system), "warning").count("HYGOV water") == 1
    system.GENCLS.set_status("GENCLS_2", 0)
    system.HYGOV.set_status("water", 0)
    system.config.freq = 60
    warnings = messages(evaluated(system), "warning")
    assert "machines GENCLS_2 are switched off but their PV" in warnings
    assert "HYGOV" not in warnings and "buses 2 have no dynamic model" in warnings and "fn = 50" in warnings


def test_the_swing_form_of_a_loaded_system_stays_unless_the_study_names_one(ring_file):
    torque, power = (andes_inertia.load(ring_file, swing=swing) for swing in (None, "power"))
    assert (
        evaluated(power).before
        == evaluated(torque, case={"swing": "power"}).before
        != evaluated(torque).before
    )
    assert evaluated(power, case={"swing": "torque"}).before == evaluated(torque).before
    assert evaluated(power).study["case"]["swing"] == "power"
    assert "has PSS/E's swing equation" in messages(assessed(case=systems.snapshot(power)), "info")


def test_the_power_form_reaches_a_machine_that_is_added_later(ring_file):
    """Against the same grid in torque, in which dividing by speed is a damping of each machine's output."""
    power, torque = (andes_inertia.load(ring_file, swing=form, setup=False) for form in ("power", "torque"))
    for system in (power, torque):
        system.add("PV", idx="new", bus=5, p0=0.8, v0=1.0, Sn=100)
        system.add("GENCLS", bus=5, gen="new", M=8, D=2, Sn=100, xd1=0.25)
        system.setup()
    systems.initialise(torque)
    torque.GENCLS.D.v += torque.GENCLS.tm0.v
    found, expected = (evaluated(each).before.model_dump(exclude_none=True) for each in (power, torque))
    assert found == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("name", ["share=40", "40%"])
def test_any_path_can_be_the_configured_study(tmp_path, name):
    (tmp_path / f"{name}.toml").write_text("disturbances = [{ bus = 5, mw = 7 }]\n")
    system = systems.build(ring_case())
    system.Placement.config.study = str(tmp_path / f"{name}.toml")
    assert system.Placement.assess(validate=False).study["disturbances"][0]["mw"] == 7


def test_a_config_that_andes_refuses_is_an_input_error():
    system = systems.build(ring_case())
    system.PFlow.config.method = "guess"
    with pytest.raises(InputError, match="method=guess"):
        evaluated(system)


def test_run_case_takes_the_routine(ring_file):
    options = ["Placement.workers=1", "Placement.validate=0", "Placement.max_iter=1", "System.freq=50"]
    system = andes.main.run_case(
        str(ring_file), routine="placement", no_output=True, default_config=True, config_option=options
    )
    assert system.Placement.result.devices


def test_a_model_that_is_registered_late():
    governors, names = andes.models.governor, dict(andes.models.file_classes)["governor"]
    usual = evaluated(systems.build(ring_case())).before
    governors.LATEGOV = type("LATEGOV", (governors.TGOV1,), {})
    names.append("LATEGOV")
    try:
        case = ring_case()
        case.add("LATEGOV", {"syn": "GENCLS_1", "T1": 0.5, "T2": 2.1, "T3": 7, "VMAX": 9})
        late = evaluated(systems.build(case)).before
    finally:
        names.remove("LATEGOV")
        del governors.LATEGOV
    assert late.overshoot_max_mhz == pytest.approx(usual.overshoot_max_mhz)
