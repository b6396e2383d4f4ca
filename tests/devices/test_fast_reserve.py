"""Fast reserve: against equations by hand, ANDES's own simulation and finite differences; and in a plan."""

from dataclasses import replace

import numpy as np
import pytest
from andes_runs import run_by_andes
from plans import CONDENSER, assess, at_constant_power, place
from ring import messages
from triggering import RESERVE, assessed, nadir_by_hand, one_mass, units
from two_areas import scenario_of

from andes_inertia import InputError, Study, systems
from andes_inertia.devices.fast_reserve import TriggeredReserve
from andes_inertia.devices.grid_following import GridFollowing
from andes_inertia.response.engine import Lagrangian
from andes_inertia.response.quantities import NADIR, Timing
from andes_inertia.response.selection import engine_for

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.fixture(scope="module")
def planned():
    return assessed(units(10), metrics={"horizon_s": 14})


def test_both_models_give_the_nadir_of_the_equations_by_hand(planned):
    expected = nadir_by_hand(1450, [(300, RESERVE)])
    assert expected < 0.85 * nadir_by_hand(1450)
    assert planned.validation.nonlinear.nadir_mhz == pytest.approx(expected, rel=1e-3)
    assert planned.after.nadir_mhz == pytest.approx(expected, rel=1e-3)
    assert "own steps" not in messages(planned, "info")


def test_it_adds_power_and_neither_inertia_nor_modes(planned):
    (device,) = planned.devices
    assert (device.inertia_mws, device.damping_mw_hz, device.reserve_mw) == (0, 0, 300)
    assert device.peak_power_mw == pytest.approx(300) == planned.validation.devices[0].peak_power_mw
    assert device.energy_mwh == pytest.approx(300 * (0.3 + 5 + 2.5) / 3600)
    assert planned.after.rocof_max_mhz_s == pytest.approx(planned.before.rocof_max_mhz_s, rel=1e-4)
    assert planned.after.damping_min_percent == pytest.approx(planned.before.damping_min_percent)
    assert planned.after.delay_margin_s is None
    assert np.allclose(
        planned.linear_model().matrices["A"], assessed(None, False).linear_model().matrices["A"]
    )
    assert "300 MW of fast reserve" in planned.to_html()


def test_andes_simulates_the_exported_case_alike(planned, tmp_path):
    file = planned.write_case(tmp_path / "placed.json", disturbance="+1450 MW at bus 2")
    system = run_by_andes(file, 0.1)
    speed, power = system.dae.ts.x[:, system.GENCLS.omega.a[0]], system.dae.ts.y[:, system.FastReserve.P.a[0]]
    assert 50e3 * (1 - speed.min()) == pytest.approx(planned.validation.nonlinear.nadir_mhz, rel=2e-3)
    assert (power.max(), power[-1]) == pytest.approx((3.0, 0.0))


def test_it_goes_into_the_users_system_and_the_notes_for_psse(planned, tmp_path):
    own = planned.added_to(systems.build(one_mass())).FastReserve
    assert (own.Pmax.v[0], own.ftrig.v[0], own.Th.v[0]) == pytest.approx((3.0, 0.4, 5.0))
    notes = "\n".join(planned.write_psse(tmp_path).notes)
    assert (
        "reserve is left out" in notes and "gives 300 MW once, 0.2 s after its bus has reached 49.6" in notes
    )


def test_one_of_the_cases_own_stays_on_the_fast_path(planned):
    case = one_mass()
    case.add("FastReserve", {"bus": 2, "Pmax": 1.5, "ftrig": 0.4, "Td": 0.2, "Tr": 0.6, "Th": 5, "Tl": 5})
    result = assessed(units(5), case=case)
    assert result.validation.nonlinear.nadir_mhz == pytest.approx(planned.after.nadir_mhz, rel=1e-3)
    assert "own steps" not in messages(result, "info") and "own FastReserve" in messages(result, "info")


@pytest.mark.parametrize(("mw", "trigger_mhz", "helps"), [(-1450, 400, 0), (300, 400, 0), (-1450, -400, 1)])
def test_it_helps_only_where_it_is_triggered(mw, trigger_mhz, helps):
    result = assessed(units(10), mw=mw, technologies=[RESERVE | {"trigger_mhz": trigger_mhz}])
    expected = nadir_by_hand(abs(mw), [(300, RESERVE)] * helps)
    for figures in (result.after, result.validation.nonlinear):
        assert figures.overshoot_max_mhz == pytest.approx(expected, rel=1e-3)
    assert result.devices[0].peak_power_mw == pytest.approx(300 * helps)


@pytest.mark.parametrize("trigger_mhz", [700, 1200])
def test_a_later_one_starts_when_the_earlier_one_lets_it(trigger_mhz):
    later = RESERVE | {"name": "later", "trigger_mhz": trigger_mhz}
    result = assessed([*units(10), *units(10, "later")], technologies=[RESERVE, later])
    expected = nadir_by_hand(1450, [(300, RESERVE), (300, later)])
    assert (result.after.nadir_mhz, result.validation.nonlinear.nadir_mhz) == pytest.approx(
        [expected] * 2, rel=1e-3
    )
    assert result.devices[1].peak_power_mw == pytest.approx(300 * (trigger_mhz < 1000))


def test_a_second_dip_after_the_horizon_counts():
    held = RESERVE | {"duration_s": 30, "release_s": 0}
    result = assessed(units(45), technologies=[held], requirements=[{"nadir_mhz": 800}])
    expected = nadir_by_hand(1450, [(1350, held)], 60)
    assert nadir_by_hand(1450, [(1350, held)], 20) < 800 < expected and not result.ok
    assert (result.after.nadir_mhz, result.validation.nonlinear.nadir_mhz) == pytest.approx(
        [expected] * 2, rel=2e-3
    )
    assert "second dip" in messages(result, "warning")
    assert min(result.responses[0].frequency_mhz.nonlinear) == pytest.approx(-expected, rel=5e-3)


@pytest.mark.parametrize("method", ["dense", "reduced"])
def test_the_gradients_are_those_of_finite_differences(method):
    grid_model = scenario_of({"bus": 7, "mw": 60}, {"bus": 3, "mw": 40}).grid_models[0]
    reserve = TriggeredReserve(8, 100.0, 0.1, 0.1, 0.3, 4.0, 2.0)
    sites = [reserve, GridFollowing(7, 0.05, 0.02), replace(reserve, bus=3)]
    gains = np.array([[0.0, 10.0], [10.0, 20.0], [0.0, 0.0]])
    engine = engine_for(grid_model, Timing(6.0, 0.5), sites, method)
    model = engine.model(sites)
    peaks = model(gains).peaks(NADIR)
    peaks = peaks.subset(peaks.height == peaks.highest[peaks.output, peaks.disturbance])
    slopes = model(gains).height_gradients(NADIR, peaks)
    for gain in (1, 2, 3, 5):
        moved = model(gains + 1e-3 * (np.arange(6) == gain).reshape(3, 2)).peaks(NADIR).highest
        expected = (moved[peaks.output, peaks.disturbance] - peaks.height) / 1e-3
        assert slopes[:, gain] == pytest.approx(expected, abs=0.03 * np.abs(expected).max())
    assert engine.respond(sites, gains).peaks(NADIR).highest == pytest.approx(peaks.highest, rel=5e-3)
    weighted = Lagrangian([(NADIR, peaks, np.ones(len(slopes)))], *np.zeros((2, 0), dtype=complex))
    priced = engine.marginals(sites[:2], gains[:2], weighted, sites[1:])
    assert priced.ravel() == pytest.approx(slopes.sum(axis=0)[2:], rel=0.02)


def test_reserve_is_bought_for_the_nadir_and_inertia_for_the_rocof():
    reserve = RESERVE | {"unit_mva": 10, "trigger_mhz": 100, "unit_cost": 3, "buses": [7]}
    offered = {
        "technologies": [reserve, CONDENSER | {"buses": [7]}],
        "metrics": {"horizon_s": 6, "monitor": "coi"},
    }
    before = assess(None, at_constant_power(), **offered).validation.nonlinear
    limits = {"nadir_mhz": 0.8 * before.nadir_mhz}, {"rocof_mhz_s": 0.93 * before.rocof_max_mhz_s}
    for limit, bought in zip(limits, ("reserve", "condenser"), strict=True):
        result = place(at_constant_power(), requirements=[limit], **offered)
        assert result.ok and [device.technology for device in result.devices] == [bought]


@pytest.mark.parametrize(
    ("key", "value"), [("trigger_mhz", 0), ("trigger_mhz", 49_700), ("ramp_s", -1), ("h_s", 4)]
)
def test_bad_keys_are_named(key, value):
    with pytest.raises(InputError, match=rf"technologies\[1\].*{key}"):
        Study(technologies=[RESERVE | {key: value}])
