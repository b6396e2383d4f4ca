"""Results on ANDES's two-area case, made once. Every name that a user can choose is an awkward one."""

import re
from html import unescape

import andes
import made_up_hours
import pytest
import ring

import andes_inertia
from andes_inertia import Result
from andes_inertia.export import case_file
from andes_inertia.readers import read_case
from andes_inertia.report import page

NAME = '=1+1 <script>document.title="run"</script><img src=x onerror="document.title=1"> $\\bad^$ 東京'


@pytest.fixture(scope="session")
def awkward_name():
    return NAME


@pytest.fixture(scope="session")
def two_areas(tmp_path_factory):
    case = read_case(andes.get_case("kundur/kundur_full.xlsx"))
    for bus in case.rows("Bus"):
        bus["name"] = NAME
    case.tables["Line"][0]["name"] = "{=SUM(1,2)}"
    for generator, machine_id in zip(case.rows("PV", "Slack"), ["G7", "2", "NA", "1"], strict=True):
        generator["subidx"] = machine_id
    case.config["PQ"] = {"p2p": 0.3, "p2z": 0.7}
    path = tmp_path_factory.mktemp("case") / "two $areas^$ & more.json"
    case_file.write(case, path)
    return path


@pytest.fixture(scope="session")
def study(two_areas):
    return {
        "case": {"file": two_areas},
        "disturbances": [{"bus": 7, "mw": 100, "mvar": 20}],
        "metrics": {"horizon_s": 1.5},
    }


@pytest.fixture(scope="session")
def placed(study):
    """Optimised, not validated."""
    limits = {"rocof_mhz_s": 400, "overshoot_mhz": 300, "damping_percent": 3, "device_power_mw": 90}
    return andes_inertia.place({**study, "limits": limits}, validate=False, workers=1)


@pytest.fixture(scope="session")
def validated(study):
    """A device of each kind, a load step and a trip."""
    devices = [
        {"bus": 7, "inertia_s": 20, "damping_pu": 30},
        {"bus": 8, "inertia_s": 15, "damping_pu": 10, "kind": "grid_forming"},
        {"bus": 9, "from_bus": 7, "inertia_s": 5, "damping_pu": 25},
    ]
    more = {"disturbances": [*study["disturbances"], {"trip": 2}], "devices": {"converter": {"lag_s": 0.01}}}
    return andes_inertia.assess({**study, **more}, devices, workers=1)


@pytest.fixture(scope="session")
def planning_study():
    """On the ring, with a requirement that takes a few units."""
    unit = {"name": "battery", "kind": "grid_forming", "unit_mva": 50, "h_s": 6, "droop": 0.03}
    study = {
        "technologies": [{**unit, "unit_cost": 3, "site_cost": 2}],
        "disturbances": [{"bus": 6, "mw": 50, "tag": "step"}],
        "devices__budget_s": 200,
        "metrics__rocof_window_s": 0.1,
    }
    limit = round(0.7 * ring.assessed(**study).before.rocof_max_mhz_s)
    return {**study, "requirements": [{"rocof_mhz_s": limit, "areas": [1], "tags": ["step"]}]}


@pytest.fixture(scope="session")
def planned(planning_study):
    """Whole units, validated."""
    case = ring.ring_case()
    for bus in case.rows("Bus"):
        bus["name"], bus["area"] = NAME, 1
    case.add("Area", {"idx": 1, "name": "1"})
    return ring.placed(case, validate=True, what_ifs=True, **planning_study)


@pytest.fixture(scope="session")
def scheduled(study):
    """Two scenarios with their own gains, and a limit that is not met."""
    scenarios = [{"name": NAME}, {"name": "static", "motor_loads": False}]
    devices = [
        {"bus": 7, "inertia_s": 20, "damping_pu": 30, "scenario": NAME},
        {"bus": 7, "inertia_s": 5, "damping_pu": 40, "scenario": "static"},
    ]
    more = {"scenarios": scenarios, "limits": {"rocof_mhz_s": 10}}
    return andes_inertia.assess({**study, **more}, devices, validate=False, workers=1)


@pytest.fixture(scope="session")
def unstable(study, tmp_path_factory):
    """No devices, and machines whose damping is negative."""
    case = read_case(study["case"]["file"])
    for machine in case.rows("GENROU"):
        machine["D"] = -40.0
    path = tmp_path_factory.mktemp("case") / "unstable.json"
    case_file.write(case, path)
    return andes_inertia.assess({**study, "case": {"file": path}}, workers=1)


@pytest.fixture(scope="session")
def read_back():
    return lambda result: Result.model_validate_json(result.to_json())


@pytest.fixture(scope="session")
def worked_on():
    """Two scenarios that are named like hours, validated."""
    return made_up_hours.worked_on_result()


@pytest.fixture
def words(monkeypatch):
    """The text of a page, without the time that its charts take."""
    monkeypatch.setattr(page, "svg", lambda panel, inches: b"")

    def of(html):
        return " ".join(unescape(re.sub(r"<style>.*?</style>|<[^>]+>", " ", html, flags=re.S)).split())

    return of
