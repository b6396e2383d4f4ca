"""Stages of load shedding: from a study and from PSS/E's records, in both integrators, and in a plan."""

import numpy as np
import pytest
from andes_runs import run_by_andes
from plans import check
from ring import messages
from triggering import RESERVE, STAGES, assessed, nadir_by_hand, one_mass, placed
from two_areas import scenario_of, two_areas

from andes_inertia import InputError, Study
from andes_inertia.grid.shedding import stages_mw
from andes_inertia.readers.assembly.shedding import apply_shedding_records
from andes_inertia.readers.dynamics import DynamicRecord
from andes_inertia.report.text import verdict
from andes_inertia.response.quantities import NADIR, Timing
from andes_inertia.simulation.run import Run
from andes_inertia.simulation.simulate import simulate
from andes_inertia.simulation.trapezoid import by_andes

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

EARLY = {"trigger_mhz": 150, "share": 0.1, "delay_s": 0.1}


@pytest.fixture(scope="module")
def shed():
    return placed(
        mw=2000, load_shedding=STAGES, requirements=[{"nadir_mhz": 1350}], metrics={"horizon_s": 10}
    )


def test_two_stages_stop_the_fall_and_the_verdict_says_so(shed):
    peaks = shed.validation.nonlinear
    assert (peaks.shed_mw, peaks.lost_load_mw, peaks.load_relief_mw) == pytest.approx((1000, 0, 0))
    assert peaks.nadir_mhz == pytest.approx(1300.0, rel=5e-4)
    assert shed.after.nadir_mhz == pytest.approx(nadir_by_hand(2000), rel=1e-3)
    assert shed.ok and not shed.devices and "only by shedding up to 1000 MW of load" in verdict(shed)
    assert not messages(shed, "warning") and "own steps" not in messages(shed, "info")


def test_andes_simulates_the_exported_case_alike(shed, tmp_path):
    system = run_by_andes(shed.write_case(tmp_path / "placed.json", disturbance="+2000 MW at bus 2"), 0.1)
    lowest = system.dae.ts.x[:, system.GENCLS.omega.a[0]].min()
    assert 50e3 * (1 - lowest) == pytest.approx(shed.validation.nonlinear.nadir_mhz, rel=5e-3)
    assert (system.LoadShedding.timer.at < 20).tolist() == [True, True, False]


@pytest.mark.parametrize(("most_mw", "first_mhz"), [(0, 1000), (400, 1200)])
def test_the_least_reserve_is_found_that_keeps_a_stage_from_operating(most_mw, first_mhz):
    keys = {"mw": 2000, "load_shedding": STAGES, "technologies": [RESERVE | {"release_s": 40}]}
    result = placed(requirements=[{"shed_mw": most_mw}], **keys)
    (device,) = result.devices
    assert result.ok and check(result, "shed_mw").nonlinear == pytest.approx(most_mw)
    assert 0.98 * first_mhz < result.validation.nonlinear.nadir_mhz < 1.002 * first_mhz
    assert check(result, "shed_mw").price is None
    is_near = result.validation.nonlinear.nadir_mhz <= first_mhz
    assert (f"stage of load shedding at {first_mhz} mHz" in messages(result, "warning")) == is_near
    fewer = [{"bus": 2, "technology": "reserve", "units": device.units - 1}]
    short = assessed(fewer, requirements=[{"shed_mw": most_mw}], **keys)
    assert short.validation.nonlinear.shed_mw > most_mw
    assert (" %)" in messages(short, "error")) == bool(most_mw)


def test_without_a_simulation_a_warning_says_that_a_stage_is_reached():
    result = assessed(None, False, mw=2000, load_shedding=STAGES)
    assert "reaches the first stage" in messages(result, "warning")


def run_of(disturbance, case=None, **changes):
    scenario = scenario_of(disturbance, case=case, **changes)
    return Run(scenario.case, scenario.monitors, scenario.events[0][0], [], Timing(1.2, 0.5), 0.02)


def with_load_models():
    case = two_areas()
    loads = [{"pq": row["idx"], "bus": row["bus"]} for row in case.rows("PQ")]
    case.add("IEEL", loads[0] | {"a1": 0.5, "a2": 0.5, "a3": 0.0, "a7": 1.5})
    case.add("ZIP", {"pq": loads[1]["pq"], "kpp": 30, "kpi": 30, "kpz": 40, "kqp": 0, "kqi": 0, "kqz": 100})
    return case


def test_every_model_of_load_is_shed_alike_in_both_integrators():
    run = run_of({"trip": 6}, with_load_models(), case__load_shedding=[EARLY], case__motor_loads=True)
    fast, slow = simulate(run), by_andes(run)
    assert fast.why_slow is None and fast.shed_mw == pytest.approx({1: 50, 2: 29}) == slow.shed_mw
    assert fast.highest(NADIR) == pytest.approx(slow.highest(NADIR), rel=5e-3)
    assert fast.frequency_mhz[:, -1] == pytest.approx(slow.frequency_mhz[:, -1], abs=1.5)


def test_what_is_left_is_the_smaller_load_and_a_step_is_not_shed():
    """Long after shedding, the frequency is that at which the governor makes up the rest."""
    stages = [{"trigger_mhz": 100, "share": 0.04}]
    run = run_of({"bus": 2, "mw": 1000}, one_mass(), case__load_shedding=stages)
    trace = simulate(Run(run.case, run.monitors, run.event, [], Timing(120.0), 0.02))
    assert trace.frequency_mhz[0, -1] == pytest.approx(-50e3 * 0.2 * (1000 - 800) / 25_000, rel=1e-3)


def test_a_stage_keeps_to_its_areas_and_resets():
    east, slow = EARLY | {"areas": "East"}, EARLY | {"delay_s": 5.0, "trigger_mhz": 120, "areas": ["West"]}
    assert simulate(run_of({"trip": 6}, case__load_shedding=[east])).shed_mw == pytest.approx({1: 0, 2: 29})
    both = run_of({"trip": 6}, case__load_shedding=[east | {"share": 0.45}, slow])
    trace = simulate(Run(both.case, both.monitors, both.event, [], Timing(8.0), 0.02))
    assert trace.highest(NADIR).min() > 150 and trace.shed_mw[1] == 0


def test_load_that_is_lost_is_not_shed():
    """East falls after its separation. The spur to bus 9, with 30 MW, has opened too."""
    split = {"open": [[4, 7], [8, 9]]}
    trace = simulate(run_of(split, case__load_shedding=[EARLY | {"trigger_mhz": 50}]))
    assert trace.why_slow is None and trace.shed_mw == pytest.approx({1: 0, 2: 26})


@pytest.mark.parametrize(
    ("stages", "message"),
    [
        ([EARLY | {"share": 0.6}] * 2, r"case.load_shedding: the stages shed 120 %"),
        ([EARLY | {"share": 0.6}, EARLY | {"share": 0.6, "areas": [2]}], r"120 % of the load in area 2"),
        ([EARLY, EARLY | {"areas": ["North"]}], r"case.load_shedding\[2\].areas: .* no area 'North'"),
        ([EARLY | {"share": 0.01}] * 21, r"case.load_shedding: has 21 entries; the limit is 20"),
        ([EARLY | {"trigger_mhz": 49_000}], r"case.load_shedding\[1\].trigger_mhz"),
        ([EARLY | {"share": 5}], r"case.load_shedding\[1\].share"),
    ],
)
def test_bad_stages_are_named(stages, message):
    with pytest.raises(InputError, match=message):
        scenario_of({"trip": 6}, case__load_shedding=stages)


def test_a_limit_on_shedding_needs_stages():
    with pytest.raises(InputError, match=r"shed_mw limits nothing.*case.load_shedding"):
        assessed(None, requirements=[{"shed_mw": 0}])


def test_a_scenario_has_stages_of_its_own():
    scenarios = [{"name": "usual"}, {"name": "none", "load_shedding": False}]
    points = Study(case={"load_shedding": STAGES}, scenarios=scenarios).operating_points()
    assert [len(each.load_shedding) for each in points.values()] == [3, 0]


def with_records(*records):
    case = two_areas()
    made = [DynamicRecord(bus, model, "*", tuple(values)) for bus, model, values in records]
    assert apply_shedding_records(case, made) == []
    return case, "\n".join(each.message for each in case.findings)


LDSH = (49.0, 0.1, 0.05, 48.5, 0.2, 0.1, 0.0, 0.0, 0.0, 0.06)
LDS3 = (0.0, "0", 0.0, 49.2, 0.3, 0.08, 0.2, *[0.0] * 17)


def test_records_give_stages_and_the_narrowest_scope_holds():
    case, told = with_records((0, "LDSHAL", LDSH), (2, "LDS3AR", LDS3), (9, "LDSHBL", (0.0,) * 10))
    by_bus = {}
    for row in case.rows("LoadShedding"):
        by_bus.setdefault(row["bus"], []).append([row[key] for key in ("ftrig", "share", "Tp", "Tb")])
    west, east = [[1.0, 0.05, 0.1, 0.06], [1.5, 0.1, 0.2, 0.06]], [[0.8, 0.2, 0.3, 0.08]]
    assert by_bus == {3: west, 4: west, 7: east, 8: east} and not told
    studied = scenario_of({"trip": 6}, case=case, case__motor_loads=True).case
    assert np.sum([mw for _, mw, _ in stages_mw(studied)]) == pytest.approx(0.15 * 500 + 0.2 * 260)
    assert not stages_mw(scenario_of({"trip": 6}, case=case, case__load_shedding=[]).case)


@pytest.mark.parametrize(
    ("model", "values", "message", "is_applied"),
    [
        ("LDSHAL", LDSH[:-1], "9 values, where 10", False),
        ("LDSHAL", (59.3, *LDSH[1:]), "not below the case's 50 Hz", False),
        ("LDSHAL", (49.0, 0.1, 5.0, *LDSH[3:]), "shed 510 %", False),
        ("LDSHAL", (49.0, "x", *LDSH[2:]), "t1 is 'x'", False),
        ("LDS3AL", (5.0, *LDS3[1:]), "transfer trip of a generator is left out", True),
    ],
)
def test_what_a_record_cannot_give_is_told(model, values, message, is_applied):
    case, told = with_records((0, model, values))
    assert message in told and bool(stages_mw(case)) == is_applied
