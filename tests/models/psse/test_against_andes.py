"""ANDES's own models: as an independent check where they are right, and pinned where they are not."""

from importlib import resources

import andes
import numpy as np
import pytest
import yaml
from models.psse import bench

from andes_inertia import systems
from andes_inertia.errors import InputError
from andes_inertia.readers.dynamics import parameter_names

s = np.array([0.05j, 0.7j, 6j])

_RATE_FEEDBACK = {"KF": "KF1", "TF": "TF1"}
_RENAMED = {
    "IEEEX1": _RATE_FEEDBACK,
    "EXDC2": _RATE_FEEDBACK,
    "ESDC1A": {"TF": "TF1"},
    "ESDC2A": {"TF": "TF1"},
    "AC8B": {"KPR": "kP", "KIR": "kI", "KDR": "kD", "TDR": "Td", "VPIDMAX": "VPMAX", "VPIDMIN": "VPMIN"},
    "HYGOV": {"Dturb": "Dt"},
}


def pair(model, **changes):
    """A case with our model at bus 1 and ANDES's, with the same values, at bus 2."""
    case = bench.bench([bench.plant(model, **changes)] * 2)
    row = case.tables[f"{model}_PSSE"].pop()
    renamed = _RENAMED.get(model, {})
    case.add(model, {renamed.get(name, name): value for name, value in row.items()})
    return case


def responses(case, model, source, output):
    system = bench.started(case)
    for bus in (1, 2):
        owner, position = bench.device(system, model, bus)
        ends = (bench.address(system, getattr(owner, name), position) for name in (source, output))
        yield bench.response(system, [(owner, position)], *ends, s)


@pytest.mark.parametrize(
    ("model", "source", "output"),
    [
        ("EXST1", "v", "vout"),
        ("EXAC1", "XadIfd", "vout"),
        ("ESST1A", "v", "vout"),
        ("ESAC5A", "v", "vout"),
        ("AC8B", "v", "vout"),
        ("EXDC2", "v", "vout"),
        ("IEEET3", "v", "vout"),
        ("EXAC4", "v", "vout"),
        ("IEEET1", "v", "vout"),
        ("IEEEX1", "v", "vout"),
        ("IEEEG1", "omega", "pout"),
        ("GAST", "omega", "pout"),
        ("ST2CUT", "omega", "vsout"),
        ("IEEEST", "omega", "vsout"),
    ],
)
def test_our_model_agrees_with_andes(model, source, output):
    np.testing.assert_allclose(*responses(pair(model), model, source, output), rtol=1e-3)


def test_andes_drops_the_numerator_of_ieeest():
    ours, stock = responses(pair("IEEEST", A3=0, A4=0), "IEEEST", "omega", "vsout")
    p = bench.values("IEEEST")
    np.testing.assert_allclose(stock * (1 + p["A5"] * s + p["A6"] * s**2), ours, rtol=1e-5)


def test_andes_ignores_the_rate_feedback_of_esac1a():
    _, stock = responses(pair("ESAC1A"), "ESAC1A", "v", "vout")
    without_feedback, _ = responses(pair("ESAC1A", KF=0), "ESAC1A", "v", "vout")
    np.testing.assert_allclose(stock, without_feedback, rtol=1e-3)


@pytest.mark.parametrize(
    ("model", "changes"), [("EXAC1", {}), ("EXAC2", {"KH": 4, "VAMAX": 40}), ("ESDC2A", {})]
)
def test_andes_ignores_the_transducer_lag(model, changes):
    ours, stock = responses(pair(model, **changes), model, "v", "vout")
    np.testing.assert_allclose(stock / (1 + s * bench.values(model)["TR"]), ours, rtol=1e-3)


def test_andes_takes_the_gain_of_ieesgo_on_the_system_base():
    ours, stock = responses(pair("IEESGO"), "IEESGO", "omega", "pout")
    np.testing.assert_allclose(stock * bench.RATING_MVA / 100, ours, rtol=1e-5)


def test_andes_hygov_is_right_only_on_the_system_base_with_a_unit_reset(monkeypatch):
    assert not np.allclose(*responses(pair("HYGOV", r=0.4, Tr=2.5), "HYGOV", "omega", "pout"), rtol=0.05)
    monkeypatch.setattr(bench, "RATING_MVA", 100.0)
    assert not np.allclose(*responses(pair("HYGOV"), "HYGOV", "omega", "pout"), rtol=0.05)
    np.testing.assert_allclose(*responses(pair("HYGOV", r=0.4, Tr=2.5), "HYGOV", "omega", "pout"), rtol=1e-5)


@pytest.mark.parametrize("model", ["ESST3A", "ESST4B"])
def test_andes_hides_the_compound_source_from_the_jacobian(model, monkeypatch):
    monkeypatch.setattr(bench, "RATING_MVA", 100.0)  # ANDES takes the current on the system base.
    for source in ("v", "XadIfd"):
        np.testing.assert_allclose(*responses(pair(model), model, source, "vout"), rtol=1e-4)
    ours, stock = responses(pair(model), model, "vq", "vout")
    assert np.all(stock == 0) and np.all(ours != 0)


def test_andes_cannot_initialise_esdc1a():
    with pytest.raises(InputError, match="failed to initialise"):
        bench.started(pair("ESDC1A"))


def test_andes_hides_signals_from_the_jacobian():
    models = systems.catalogue().models
    assert "VE" in models["IEEET3"].services_var
    assert "vct" in models["IEEEVC"].services_var
    assert {"Pline", "Qline", "Vcomp"} <= models["REPCA1"].services_var.keys()


def test_andes_keeps_60_hz_and_bare_generators():
    case = bench.network(1)
    case.add("GENCLS", {"bus": 1, "gen": 1, "Vn": 20.0})
    system = bench.started(case)
    assert (system.config.freq, system.GENCLS.fn.v[0], system.Slack.u.v[0]) == (50, 60, 1)


@pytest.mark.parametrize(("model", "column"), [("AC8B", "KA"), ("IEEET3", "TE")])
def test_andes_has_other_columns(model, column):
    table = yaml.safe_load(resources.files("andes.io").joinpath("psse-dyr.yaml").read_text())
    assert table[model]["inputs"][2:].index(column) != parameter_names(model).index(column)


def test_andes_misreads_dyr_records(tmp_path):
    samples = {1: ("GENSAL", "ESST1A", "GGOV1"), 2: ("GENROU", "ESAC1A"), 3: ("GENROU", "SCRX")}
    lines = [f"{bus} '{model}' 1 {bench.SAMPLES[model]} /" for bus in samples for model in samples[bus]]
    (tmp_path / "c.dyr").write_text("\n".join([*lines, "4 'GENCLS' 1 0 0 /\n"]))
    with systems.andes_log():
        raw = andes.get_case("kundur/kundur.raw")
        system = andes.load(raw, addfile=str(tmp_path / "c.dyr"), no_output=True, default_config=True)
    assert system.ESST1A.KA.v[0] != bench.values("ESST1A")["KA"]
    assert system.ESAC1A.KA.v[0] != bench.values("ESAC1A")["KA"]
    assert system.SEXS.K.v[0] != bench.values("SCRX")["K"]
    assert system.TGOV1.n == 1
    assert system.GENROU.xq1.v[0] == system.GENROU.xd1.v[0]
    assert system.GENCLS.M.vin[0] == 6
