"""What ANDES's users do works as before: on stock systems, with their andes.rc, and with several routines."""

import io
import logging
import pickle
from importlib import import_module
from types import FunctionType

import andes
import pytest
from readers.small_cases import TRIANGLE_DYR, TRIANGLE_M, raw_text, triangle
from ring import STEPS, messages, ring_case

import andes_inertia
from andes_inertia import InputError, systems
from andes_inertia.export import case_file
from andes_inertia.readers import read_case

STUDY = {"disturbances": STEPS[:1], "metrics": {"horizon_s": 3}, "what_ifs": False}
CONSTANT_POWER = "[PQ]\np2p = 1\np2z = 0\nq2q = 1\nq2z = 0\n"


@pytest.fixture
def ring(tmp_path, monkeypatch):
    """The ring as a file, in a working folder of its own."""
    monkeypatch.chdir(tmp_path)
    case = ring_case()
    case.add("TGOV1", {"syn": "GENCLS_1", "VMAX": 9})
    case.add("PowerStep", {"bus": 4, "p": 0.5, "t": 0.05})
    case_file.write(case, tmp_path / "stepped.json")
    del case.tables["PowerStep"]
    case_file.write(case, tmp_path / "ring.json")
    return "ring.json"


def stock(file, **options):
    return andes.load(file, no_output=True, **options)


def evaluated(file, **case):
    return andes_inertia.assess({**STUDY, "case": {"file": file, **case}}, validate=False, workers=1)


def rocof_of(system):
    system.Placement.config.workers = 1
    return system.Placement.assess(study=STUDY, validate=False).before.rocof_max_mhz_s


class Census(pickle.Pickler):
    """Notes the module of all that a snapshot would hold, many times faster than ANDES's dill writes one."""

    def __init__(self):
        super().__init__(io.BytesIO())
        self.modules = set()

    def persistent_id(self, item):
        is_code = isinstance(item, type | FunctionType)
        self.modules.add(str((item if is_code else type(item)).__module__).split(".")[0])
        return "code" if is_code else None


def test_a_simulated_stock_system_holds_nothing_of_ours_until_it_is_studied(ring):
    system, census = stock(ring), Census()
    system.PFlow.run()
    system.TDS.init()
    assert not hasattr(system, "Nonsense") and "Placement" in dir(system)
    system.remove_pycapsule()
    census.dump(system)
    assert "andes" in census.modules and "andes_inertia" not in census.modules
    assert rocof_of(system) == pytest.approx(evaluated(ring).before.rocof_max_mhz_s)

    # Simulated where we were absent, its generators are off, and nothing says that the user had them on.
    del system._parameter_journal
    system.TDS.reinit()
    with pytest.raises(InputError, match="simulated without andes_inertia imported"):
        rocof_of(system)


@pytest.mark.quick
def test_our_models_join_a_system_when_asked_for_and_its_calls_stay_as_they_were(ring):
    system = stock(ring)
    assert [system.SynInertia.n for _ in system.models][-1] == 0 and system.SyntheticInertia.n == 0
    assert list(system.models) == list(systems.catalogue().models)
    assert system.PFlow.run() and system.TDS.init() is not None and system.TDS.test_ok
    # Our governors have no Tn, and ANDES would ask them for it.
    assert system.TurbineGov.find_idx("Tn", system.TGOV1.Tn.v) == ["TGOV1_1"]
    with pytest.raises(KeyError):
        system.TurbineGov.find_idx("nonsense", [1])

    # A warning names the user's line, and not that of our wrapper.
    with pytest.warns(FutureWarning, match="deprecated") as caught:
        system.GENCLS.set("D", "GENCLS_1", "v", 3.0)
    assert [each.filename for each in caught] == [__file__] and system.GENCLS.D.v[0] == 3


def test_routines_after_the_placement_have_its_devices(ring, caplog):
    options = ["Placement.workers=1", "Placement.validate=0", "Placement.max_iter=1", "TDS.tf=0.3"]
    settings = {"no_output": True, "no_pbar": True, "config_option": options}
    system = andes.run("stepped.json", routine=["placement", "tds"], **settings)
    devices = system.Placement.result.devices
    assert system.SynInertia.M.v.sum() == pytest.approx(sum(each.inertia_s for each in devices))
    assert system.exit_code == 0 and system.dae.t == pytest.approx(0.3)
    assert system.SynInertia.P.v.sum() > 0.02

    options.append("Placement.study=absent.toml")
    with caplog.at_level(logging.ERROR, "andes"):
        system = andes.run("stepped.json", routine=["placement", "tds"], **settings)
    assert system.exit_code == 2 and not system.TDS.initialized and "not run: tds" in caplog.text


def test_andes_rc_gives_one_figure_by_every_route_and_is_reported(ring, tmp_path):
    edited = stock(ring)
    usual = rocof_of(edited)
    edited.PQ.config.update(p2p=1, p2z=0, q2q=1, q2z=0)
    expected = rocof_of(edited)
    assert abs(expected / usual - 1) > 0.01
    # Settings for the user's own runs must not fail a sound case.
    (tmp_path / "andes.rc").write_text(f"{CONSTANT_POWER}[TDS]\ntol = 1e-14\ntf = 20\n")
    result = evaluated(ring)
    for figure in (result.before.rocof_max_mhz_s, rocof_of(andes_inertia.load(ring))):
        assert figure == pytest.approx(expected)
    assert "PQ.p2p = 1, PQ.p2z = 0" in messages(result, "info") and "tf" not in messages(result, "info")
    assert "PQ" not in read_case(ring, default_config=True).config


def test_the_case_and_the_study_prevail_over_andes_rc(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {"andes.rc": "[System]\nfreq = 55\n", "other.rc": CONSTANT_POWER, "case.m": TRIANGLE_M}
    for name, text in (files | {"case.raw": raw_text(**triangle()), "case.dyr": TRIANGLE_DYR}).items():
        (tmp_path / name).write_text(text)
    assert read_case("case.m").frequency_hz == 55 and read_case("case.raw").frequency_hz == 50
    assert read_case("case.m", frequency_hz=50).frequency_hz == 50
    other = read_case("case.m", config_path="other.rc")
    assert other.frequency_hz == 60 and other.config["PQ"]["p2p"] == 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("p2p = 1\n", "andes.rc: File contains no section headers"),
        ("[PQ]\np2p = 1  # all\n", "andes.rc: PQ.p2p must be a number"),
        ("[PFlow]\nmethod = guess\n", "andes.rc: .*method=guess"),
        ("[PQ]\np2p = 1\n", "p2p = 1, p2i = 0, p2z = 1, which must add up to 1"),
    ],
)
def test_a_faulty_andes_rc_is_named(ring, tmp_path, text, cause):
    (tmp_path / "andes.rc").write_text(text)
    with pytest.raises(InputError, match=cause):
        evaluated(ring)


def test_saving_the_config_keeps_the_users_settings_for_the_routine(ring, tmp_path):
    (tmp_path / "andes.rc").write_text("[Placement]\nbudget_s = 7\n")
    andes.System(no_undill=True).save_config("saved.rc")
    assert "budget_s = 7" in (tmp_path / "saved.rc").read_text()


def test_what_the_first_releases_snapshots_name_is_still_there():
    """That release put our empty models, with the functions that they call, into every system."""
    named = {
        "models.loads": "_ConfigShare",
        "models.psse.converters": "_injection _on_curve",
        "models.psse.diagram": "_last_slope",
        "models.psse.exciter": "_rheostat",
        "models.psse.gate_curve": "hydro_curve hydro_points rising steam_curve",
        "models.psse.machines": "_flux_magnitude _load_angle",
        "models.psse.saturation": "exponent is_rising quadratic_fit rectifier_output rectifier_source",
        "models.psse.stabilisers": "_regrouped",
        "plugin.journal": "_Journal",
    }
    for module, names in named.items():
        assert set(names.split()) <= vars(import_module(f"andes_inertia.{module}")).keys()
