"""What the verdict covers, and the figures that stand beside it."""

import andes
import numpy as np
import pytest
from plans import BATTERY, CONDENSER, CONSTANT_POWER, assess, check, place
from ring import assessed, messages
from two_areas import two_areas
from two_plants import record, two_plants

import andes_inertia
from andes_inertia import InputError, Study
from andes_inertia.report import text
from andes_inertia.simulation.ending import heading_mhz

UNIT = [{"bus": 7, "technology": "battery", "units": 1}]


def test_a_step_that_the_linear_model_finds_mild_is_simulated_all_the_same():
    """Bus 312 drives a stabiliser into its limit, and gives a third more than its linear model."""
    keys = Study(
        preset="planning",
        case={"file": "au14", "replace_generators": [401, 402, 403, 502, 503]},
        disturbances=[{"worst_steps": 3, "mw": 250}],
        technologies=[BATTERY | {"unit_mva": 200}],
        requirements=[{"rocof_mhz_s": 170}],
        metrics={"horizon_s": 2},
    )
    plan = [
        {"bus": bus, "technology": "battery", "units": units}
        for bus, units in ((408, 1), (409, 10), (504, 14))
    ]
    result = andes_inertia.assess(keys, plan, workers=1, what_ifs=False)
    worst = check(result, "rocof_mhz_s")
    assert result.validation.complete and result.screening.simulated == 28 and not result.ok
    assert worst.nonlinear == pytest.approx(189.2, rel=0.01) and "bus 312" in worst.where
    assert next(each for each in result.screening.ranking if each.bus == 312).rocof_max_mhz_s < 0.85 * 170


@pytest.mark.usefixtures("unrendered_charts")
def test_the_verdict_says_how_many_of_how_many():
    case = two_areas()
    for bus in range(10, 20):
        case.add("Bus", {"idx": bus, "Vn": 110.0, "area": 1})
        case.add("Line", {"bus1": 3, "bus2": bus, "x": 0.001 * bus, "fn": 50.0})
        case.add("PQ", {"bus": bus, "p0": 0.01, "q0": 0.0})
    keys = {
        "disturbances": [{"worst_steps": 1, "mw": 20}],
        "requirements": [{"rocof_mhz_s": 500}],
        "metrics": {"horizon_s": 1},
    }
    every, some = (assess(None, case, validation=each, **keys) for each in ({}, {"simulate": "Worst"}))
    assert every.defaults["validation.simulate"] == "all" and every.validation.complete
    assert "all 15 contingencies" in text.verdict(every) and "the limits hold" in text.verdict(every)
    assert some.ok and not some.validation.complete and "the limits hold" not in text.verdict(some)
    assert f"{len(some.validation.disturbances)} of 15 contingencies" in text.verdict(some) in some.to_html()
    assert assessed().defaults["validation.simulate"] == "worst"
    with pytest.raises(InputError, match=r"validation\.simulate"):
        Study(validation={"simulate": "some"})


def short_of_reserve():
    """The valves open by 6 MW, and the machines' damping takes up the rest: 6 pu for each pu of frequency."""
    case = two_plants(record(2, "TGOV1", VMAX=0.63))
    case.tables["TGOV1"][0]["VMAX"] = 0.5 + 1e-6
    case.config["PQ"] = CONSTANT_POWER
    return case


@pytest.mark.quick
@pytest.mark.parametrize("key", ["nadir_mhz", "settled_mhz"])
def test_a_frequency_that_still_falls_is_followed(key):
    keys = {"disturbances": [{"bus": 4, "mw": 30}], "technologies": [], "case": short_of_reserve()}
    early, true = (assess(metrics={"horizon_s": s}, **keys).validation.nonlinear.nadir_mhz for s in (5, 120))
    assert early < 0.8 * true
    missed, met = (
        assess(metrics={"horizon_s": 5}, requirements=[{key: share * true}], **keys) for share in (0.9, 1.1)
    )
    assert met.ok and not missed.ok and missed.validation.disturbances[0].simulated_s > 5
    assert [check(each, key).nonlinear for each in (missed, met)] == pytest.approx([true, true], rel=0.01)


def test_a_frequency_that_never_settles_is_not_passed():
    case = short_of_reserve()
    for machine in case.rows("GENCLS"):
        machine["M"] *= 200
    keys = {"disturbances": [{"bus": 4, "mw": 60}], "technologies": [], "case": case}
    result = assess(requirements=[{"nadir_mhz": 4000}], **keys)
    assert check(result, "nadir_mhz").nonlinear < 4000 and not result.ok
    assert "still moves towards the limit after 600 s" in messages(result, "error")


@pytest.mark.parametrize("seed", range(20))
def test_a_decaying_drift_is_expected_to_go_at_least_as_far_as_it_does(seed):
    random, times = np.random.default_rng(seed), np.linspace(0, 30, 1500)
    lag_s, swing_hz = random.uniform(3, 150), random.uniform(0.3, 1.5)
    frequency = -1000 * (1 - np.exp(-times / lag_s)) + 30 * np.exp(-times / 3) * np.sin(
        2 * np.pi * swing_hz * times
    )
    assert -3000 < heading_mhz(times, frequency[None])[0] < -999.5


@pytest.mark.parametrize("disturbance", [{"trip": 6}, {"island": "East"}, {"open": [[3, 4]]}], ids=str)
def test_voltage_and_relief_are_those_of_andes_on_the_exported_case(disturbance, tmp_path):
    result = assess(UNIT, disturbances=[disturbance], metrics={"horizon_s": 2})
    (run,) = result.validation.disturbances
    system = andes.load(str(result.write_case(tmp_path / "case.json", disturbance=run.name)), no_output=True)
    system.TDS.config.no_tqdm = 1
    assert system.PFlow.run() and system.TDS.run()
    voltages = system.dae.ts.y[:, system.Bus.v.a]
    at_loads = voltages[:, system.Bus.idx2uid(system.PQ.bus.v)]
    fall = 100 * system.PQ.p0.v * (1 - (at_loads / at_loads[0]) ** 2)
    parts = (
        [np.array(system.PQ.bus.v) <= 4, np.array(system.PQ.bus.v) > 4]
        if "island" in disturbance
        else [slice(None)]
    )
    relief = sum(np.maximum(fall[:, part].sum(axis=1), 0.0) for part in parts).max()
    speeds = 50_000 * (system.dae.ts.x[:, system.GENCLS.omega.a] - 1)
    peaks = run.nonlinear
    assert (peaks.voltage_min_pu, peaks.voltage_max_pu) == pytest.approx(
        (voltages.min(), voltages.max()), abs=5e-4
    )
    assert peaks.load_relief_mw == pytest.approx(
        relief, abs=2 * 5e-4 * 790
    )  # What that voltage does to all load.
    assert peaks.overshoot_max_mhz == pytest.approx(np.abs(speeds).max(), rel=0.01)


def test_loads_of_every_model_relieve_by_their_own_law():
    def relief_mw(config=None, **polynomial):
        case = two_areas()
        case.config["PQ"] = config or {}
        for load in list(case.rows("PQ")) if polynomial else ():
            case.add("PolynomialLoad", {"bus": load["bus"], "pq": load["idx"], "a3": 0.0, **polynomial})
        return assess(case=case, metrics={"horizon_s": 1}).validation.nonlinear.load_relief_mw

    current = relief_mw({"p2i": 1, "p2z": 0})
    assert relief_mw(CONSTANT_POWER) == 0 < current < relief_mw()
    assert relief_mw(a2=1.0) == pytest.approx(current, rel=1e-3)


@pytest.mark.parametrize("window_s", [0.5, 0.0])
def test_the_rocof_at_load_buses_is_what_their_meters_read(window_s):
    keys = {"horizon_s": 3, "rocof_window_s": window_s}
    plain, metered = (assess(UNIT, metrics=keys | {"monitor": each}) for each in ("all", "Buses"))
    assert {each.frequency_mhz.name[:3] for each in metered.responses} == {"bus"}
    assert plain.validation.nonlinear.bus_rocof_max_mhz_s == pytest.approx(
        metered.validation.nonlinear.rocof_max_mhz_s, rel=3e-3
    )


@pytest.mark.usefixtures("unrendered_charts")
def test_what_undermines_a_verdict_is_a_warning():
    mild = assess(disturbances=[{"bus": 3, "mw": 20}], requirements=[{"rocof_mhz_s": 500}])
    assert mild.ok and not messages(mild, "warning")
    keys = {"disturbances": [{"bus": 9, "mw": 60, "mvar": 140}], "metrics": {"horizon_s": 3, "monitor": [1]}}
    peaks = assess(**keys).validation.nonlinear
    result = assess(requirements=[{"rocof_mhz_s": 1.05 * peaks.rocof_max_mhz_s}], **keys)
    told = messages(result, "warning")
    assert result.ok and f"the voltage at bus 9 falls to {peaks.voltage_min_pu:.3f} pu" in told
    assert (
        f"a meter reads {peaks.bus_rocof_max_mhz_s:.4g} mHz/s at load bus" in told
        and "load relief reaches" in told
    )
    for page in (str(result), result.to_html()):
        assert f"Voltage {peaks.voltage_min_pu:.3f} to" in page
    assert result.to_frame("disturbances").nonlinear_voltage_min_pu[0] == peaks.voltage_min_pu


def test_lost_load_is_in_the_verdicts_own_sentence():
    requirements = [{"areas": area, "nadir_mhz": 2000} for area in ("East", "West")]
    result = assess(disturbances=[{"open": [[8, 9]]}], requirements=requirements)
    assert result.ok and result.validation.nonlinear.lost_load_mw == pytest.approx(30)
    assert text.verdict(result).endswith("the limits hold, but up to 30.000 MW of load is lost.")
    assert sorted(result.to_frame("requirements").state[:2]) == ["load lost", "met"]
    assert result.validation.nonlinear.voltage_min_pu > 0.9


@pytest.mark.usefixtures("unrendered_charts")
def test_a_simulated_figure_stands_beside_a_simulated_one():
    keys = {"requirements": [{"areas": "East", "rocof_mhz_s": 350}]}
    result, bare = place(**keys), assess(**keys)
    ours, theirs = (check(each, "rocof_mhz_s") for each in (result, bare))
    assert (ours.nonlinear_before, ours.linear_before) == pytest.approx((theirs.nonlinear, theirs.linear))
    assert result.validation.before == bare.validation.nonlinear
    simulated, linear = (text.number(each) for each in (theirs.nonlinear, theirs.linear))
    opening = result.to_html().split('<section id="build">')[0].split('class="verdict')[1]
    assert (
        simulated != linear
        and f"({simulated} without the devices)" in opening
        and linear not in opening
        and result.devices
    )
    assert f"{simulated} {text.number(ours.nonlinear)}" in " ".join(str(result).split())


def test_without_a_limit_the_worst_figures_are_the_cases_own_and_a_condensers_is_told():
    keys = {"technologies": [CONDENSER | {"h_s": 2}], "disturbances": [{"bus": 9, "mw": 40}]}
    units = [{"bus": 9, "technology": "condenser", "units": 1}]
    free, held = assess(units, **keys), assess(units, requirements=[{"rocof_mhz_s": 5000}], **keys)
    machines, condenser = (each.validation.nonlinear.rocof_max_mhz_s for each in (free, held))
    assert f"reaches {condenser:.4g} mHz/s, against the machines' {machines:.4g}" in messages(free, "info")


@pytest.mark.quick
def test_the_worst_of_all_covers_a_placed_condenser_and_the_floor_its_own_mode():
    keys = {"technologies": [CONDENSER | {"h_s": 2}], "requirements": [{"rocof_mhz_s": 5000}]}
    result = assess(
        [{"bus": 9, "technology": "condenser", "units": 1}], disturbances=[{"bus": 9, "mw": 40}], **keys
    )
    worst = check(result, "rocof_mhz_s")
    assert worst.where.startswith("the condenser") and result.after.rocof_max_mhz_s == worst.linear
    assert (
        result.validation.nonlinear.rocof_max_mhz_s
        == result.areas[1].nonlinear.rocof_max_mhz_s
        == worst.nonlinear
    )
    plan = place(
        validate=False,
        disturbances=[{"worst_trips": 1}, {"island": "East"}],
        requirements=[{"rocof_mhz_s": 1000}],
    )
    assert check(plan, "damping_percent").linear == pytest.approx(plan.after.damping_min_percent)


def test_a_doubt_of_the_linear_model_goes_once_it_is_simulated(monkeypatch):
    monkeypatch.setattr("andes_inertia.grid.linearise._POOR_FIT", -1.0)
    keys = {"disturbances": [{"bus": 4, "mw": 30}], "technologies": [], "case": short_of_reserve()}
    linear, simulated = (assess(validate=each, **keys) for each in (False, True))
    assert "% off, and only a simulation" in messages(linear, "warning")
    assert "% off, and only a simulation" not in messages(simulated, "warning")
    assert andes_inertia.Result.model_validate_json(linear.to_json()) == linear
