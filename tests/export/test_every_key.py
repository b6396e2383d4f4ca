"""Every key of a technology, from a study through each export and back."""

import numpy as np
import pandapower.networks
import pytest
from readers.small_cases import TRIANGLE_DYR, raw_text, triangle

import andes_inertia
from andes_inertia.devices import GridFollowing
from andes_inertia.devices.inertia import InertiaKeys
from andes_inertia.export import PlacedUnits
from andes_inertia.models.psse.stabilisers import FREQUENCY_FILTER_S
from andes_inertia.readers import read_case
from andes_inertia.study.tables import Converter, GridFormingDesign

pytestmark = pytest.mark.quick

CONDENSER = {"name": "spinner", "kind": "condenser", "unit_mva": 35, "h_s": 7}
BATTERY = {"name": "battery", "kind": "grid_forming", "unit_mva": 30, "h_s": 5, "droop": 0.04}
BATTERY |= {"headroom_pu": 0.6, "damping_ratio": 0.5}
FOLLOWER = {"name": "fast", "kind": "grid_following", "unit_mva": 20, "h_s": 3, "droop": 0.05}
FOLLOWER |= {"headroom_pu": 0.7, "energy_mwh": 0.5, "lag_s": 0.06, "delay_s": 0.03}
DEVICES = {"t1_s": 0.07, "t2_s": 0.03, "grid_forming": {"reactance_pu": 0.2}}
DEVICES["converter"] = {"deadband_mhz": 40, "energy_mwh": 3}
UNITS = 2


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """Of a loaded system, at 50 Hz and on 100 MVA."""
    raw, dyr = (tmp_path_factory.mktemp("keys") / f"case.{suffix}" for suffix in ("raw", "dyr"))
    raw.write_text(raw_text(**triangle()))
    dyr.write_text(TRIANGLE_DYR)
    technologies = [{**each, "unit_cost": 1} for each in (CONDENSER, BATTERY, FOLLOWER)]
    study = {"case": {"file": raw, "dyr": dyr}, "technologies": technologies, "devices": DEVICES}
    study |= {"disturbances": [{"bus": 3, "mw": 10}], "metrics": {"horizon_s": 2}, "what_ifs": False}
    system = andes_inertia.load(raw, dyr, config_option=["Placement.workers=1"])
    devices = [{"bus": 3, "technology": each["name"], "units": UNITS} for each in technologies]
    return system.Placement.assess(devices, study, validate=False)


def keys_of(technology):
    return {key: value for key, value in technology.items() if key not in ("name", "kind")}


def test_no_key_is_left_untested():
    of_the_search = {"unit_cost", "site_cost", "buses", "max_units", "built", "fault_current_pu"}
    assert InertiaKeys.model_fields.keys() == {*CONDENSER, *BATTERY, *FOLLOWER, *of_the_search}
    # A technology has its own of the rest.
    assert Converter.model_fields.keys() == {*DEVICES["converter"], "lag_s", "delay_s", "power_limit"}
    replaced = {"inertia_s", "damping_ratio", "min_droop", "headroom_pu"}
    assert GridFormingDesign.model_fields.keys() == {*DEVICES["grid_forming"], *replaced}


def test_the_psse_files_hold_each_key_or_a_note_names_it(result, tmp_path):
    files = result.write_psse(tmp_path)
    tables, notes = read_case(files.raw, files.dyr).tables, "\n".join(files.notes)
    machine = tables["GENROU"][-1]
    assert {"unit_mva": machine["Sn"] / UNITS, "h_s": machine["M"] / 2} == keys_of(CONDENSER)

    (former,) = tables["REGFMA1_PSSE"]
    found = {"unit_mva": former["Sn"] / UNITS, "h_s": former["TPf"] / former["mp"] / 2, "droop": former["mp"]}
    assert found | {"headroom_pu": former["Pmax"], "damping_ratio": 0.5} == pytest.approx(keys_of(BATTERY))
    assert (former["XL"], former["Pmin"]) == (0.2, -0.6)
    assert "where 0.5 was optimised" in notes and "limit on energy is lost" in notes

    (source,), (control,), (plant,) = (tables[f"{name}_PSSE"] for name in ("REGCA1", "REECC1", "REPCA1"))
    droop, rating = (1 + plant["Kpg"]) / plant["Kpg"] / plant["Dup"], source["Sn"]
    lags = (plant["Tp"] + plant["Tg"] + control["Tpord"] + source["Tg"]) / (1 + plant["Kpg"])
    found = {"unit_mva": rating / UNITS, "h_s": plant["Tp"] / droop / 2, "droop": droop}
    found |= {"headroom_pu": plant["Pmax"], "lag_s": 0.06, "delay_s": lags + FREQUENCY_FILTER_S - 0.1 - 0.06}
    found["energy_mwh"] = (control["SOCini"] - control["SOCmin"]) * control["T"] / 3600 * rating / UNITS
    assert found == pytest.approx(keys_of(FOLLOWER), rel=1e-5)
    assert (plant["fdbd1"], plant["fdbd2"], plant["Pmin"]) == pytest.approx((-0.04 / 50, 0.04 / 50, -0.7))
    assert all(f"({each['name']})" in notes for each in (CONDENSER, BATTERY, FOLLOWER))
    assert "what was edited on it" in notes


def test_the_andes_case_holds_each_key(result, tmp_path):
    tables = read_case(result.write_case(tmp_path / "placed.xlsx")).tables
    machine, (former,), (follower,) = tables["GENROU"][-1], tables["GridFormer"], tables["SynInertia"]
    assert (machine["Sn"], machine["M"]) == pytest.approx((70, 14))
    expected = {"M": 6, "K": 15, "Mv": 10, "x": 0.2, "zeta": 0.5, "Pmax": 0.36, "Emax": 108}
    assert {key: former[key] for key in expected} == pytest.approx(expected)
    expected = {"M": 2.4, "K": 8, "Pmax": 0.28, "Emax": 36, "fdb": 0.04}
    expected |= {"T1": 0.07, "T2": 0.03, "Tc": 0.06, "Td": 0.03}
    assert {key: follower[key] for key in expected} == pytest.approx(expected)


def test_a_pandapower_net_gets_the_ratings_headroom_and_stores(result):
    net = result.to_pandapower(pandapower.networks.case9())
    stores = net.storage.set_index("technology")[["sn_mva", "max_p_mw", "max_e_mwh"]]
    assert stores.loc[["battery", "fast"]].to_numpy() == pytest.approx(np.array([[60, 36, 3], [40, 28, 1]]))
    assert net.gen.sn_mva.iloc[-1] == 70


def test_the_plant_controllers_loop_is_damped_and_follows_the_device_at_low_frequency():
    random = np.random.default_rng(0)
    for _ in range(300):
        h_s, lag_s, delay_s = 10 ** random.uniform((-2, -3, -3), (1.5, 0, -0.5)) * (random.random(3) < 0.8)
        droop = 10 ** random.uniform(-3, 0)
        units = PlacedUnits(1, "grid_following", "", 1, 50, h_s, droop, lag_s=lag_s, delay_s=delay_s)
        source, control, plant = GridFollowing.standard_form(units, 50).records.values()
        times = (plant["Tg"], control["Tpord"], source["Tg"], plant["Tp"])
        assert min(times) >= 0
        loop = np.prod([np.polynomial.Polynomial([1, time]) for time in times]) + plant["Kpg"]
        poles = loop.trim().roots()
        assert (-poles.real / abs(poles)).min() > 0.4
        s = 0.1j / (units.filter_s + lag_s + delay_s)
        theirs = plant["Dup"] * plant["Kpg"] * (1 + s * plant["Tp"]) / loop(s) / (1 + s * FREQUENCY_FILTER_S)
        ours = (2 * h_s * s + 1 / droop) * np.exp(-s * delay_s)
        assert theirs == pytest.approx(ours / (1 + 0.05 * s) / (1 + 0.02 * s) / (1 + s * lag_s), rel=0.01)
