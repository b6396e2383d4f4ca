"""``case.converters``: machines that become converter plants."""

import json

import numpy as np
import pytest
from andes_runs import run_by_andes
from readers.small_cases import TRIANGLE_DYR, raw_text, triangle
from ring import SERIAL, ring_case
from two_areas import two_areas
from typer.testing import CliRunner

import andes_inertia
from andes_inertia import InputError, Study
from andes_inertia.cli import app
from andes_inertia.grid.linearise import started
from andes_inertia.grid.openings import power_flow
from andes_inertia.grid.prepare import prepared
from andes_inertia.study import CaseSection
from andes_inertia.workflow import placement

KINDS = ("grid_following", "grid_forming")
CONTROLS = "1 'SEXS' 1 0.2 10 100 0.05 -5 6 /\n2 'SEXS' 1 0.2 10 ! a/b\n  100 0.05 -5 6 / exciter\n/ kept\n"


def following(*buses, **keys):
    return [{"bus": bus, "kind": "grid_following", **keys} for bus in buses]


@pytest.fixture
def files(tmp_path):
    (tmp_path / "case.raw").write_text(raw_text(**triangle()))
    (tmp_path / "case.dyr").write_text(TRIANGLE_DYR + CONTROLS)
    return {"file": tmp_path / "case.raw", "dyr": tmp_path / "case.dyr"}


@pytest.mark.parametrize("seed", range(4))
def test_plants_start_at_rest_in_the_same_power_flow(seed):
    """Also for the slack, a pump, an idle unit, one beyond its rating and one far from 1 pu."""
    random, original = np.random.default_rng(seed), two_areas()
    for row, power in zip(original.rows("PV"), random.permutation([-0.5, 0.0, 2.3]), strict=True):
        row.update(p0=float(power), v0=random.uniform(0.93, 1.08), pmax=float(random.choice([0, 1, 999])))
    plants = [{"bus": bus, "kind": KINDS[(seed + place) % 2]} for place, bus in enumerate((1, 2, 5, 6))]
    case = prepared(original, CaseSection(converters=plants))
    system, flow = started(case), power_flow(original)
    assert np.abs(system.dae.fg).max() < 1e-6 and not any(case.rows("GENCLS", "TGOV1"))
    assert np.r_[system.Bus.v.v, system.Bus.a.v] == pytest.approx(np.r_[flow.Bus.v.v, flow.Bus.a.v], abs=1e-7)
    for row in case.rows("REGCA1_PSSE", "REGFMA1_PSSE"):
        output = 100 * np.hypot(*(flow.StaticGen.get(name, row["gen"], "v") for name in "pq"))
        assert row["Sn"] == pytest.approx(max(output, {1: 600, 2: 400, 5: 200, 6: 200}[row["bus"]]))


@pytest.mark.parametrize("kind", KINDS)
def test_a_plant_holds_its_voltage_on_its_droop_in_andess_own_run(kind, tmp_path):
    keys = {"case": {"converters": [{"bus": 5, "kind": kind}], "motor_loads": False}, "what_ifs": False}
    study = Study(**keys, disturbances=[{"bus": 7, "mw": 20, "mvar": 30}], metrics={"horizon_s": 9})
    result = placement.assess(study, two_areas(), None, True, SERIAL)
    file = result.write_case(tmp_path / "case.json", disturbance="+20 MW, +30 Mvar at bus 7")
    system = run_by_andes(file, 0.04)
    plant, ts = system.REGCA1_PSSE if kind == "grid_following" else system.REGFMA1_PSSE, system.dae.ts
    voltage, p, q = (ts.y[-1, each.a[0]] - ts.y[0, each.a[0]] for each in (plant.v, plant.Pe, plant.Qe))
    speeds = ts.x[:, system.GENCLS.omega.a] - 1
    assert q > 0.05 and voltage == pytest.approx(-0.04 * q / 2, rel=0.02)
    assert p == pytest.approx(-speeds[-1].mean() / 0.05 * 2 * (kind == "grid_forming"), rel=0.02, abs=1e-4)
    assert result.validation.disturbances[0].nonlinear.nadir_mhz == pytest.approx(
        -5e4 * speeds.min(), rel=5e-3
    )


def test_worst_trips_covers_the_plants_of_each_scenario():
    scenarios = [
        {"name": "today"},
        {"name": "then", "converters": [*following("5"), {"bus": 2, "kind": KINDS[1]}]},
    ]
    study = Study(preset="planning", scenarios=scenarios, metrics={"horizon_s": 2}, what_ifs=False)
    result = placement.assess(study.changed({"validation.simulate": "all"}), two_areas(), None, True, SERIAL)
    runs = {(each.scenario, each.name): each.nonlinear for each in result.validation.disturbances}
    for bus in (1, 2, 5, 6):
        assert runs["then", f"trip at bus {bus}"].nadir_mhz > 100
    assert runs["then", "trip at bus 6"].rocof_max_mhz_s > runs["today", "trip at bus 6"].rocof_max_mhz_s


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ({"converters": following(1, 4)}, r"converters\[2\]\.bus: no synchronous machine .* at 1, 2, 3"),
        ({"converters": following(99)}, r"converters\[1\]\.bus: ring has no bus 99"),
        ({"converters": following(2, unit="7")}, r"converters\[1\]\.unit: bus 2 has no unit 7; it has 1"),
        ({"converters": following(2) + following(2, unit=1)}, r"converters\[2\]: case.converters\[1\] has"),
        ({"converters": following(2), "replace_generators": [2]}, r"converters\[1\]: .*replace_generators"),
        ({"converters": following(1, 2, 3)}, r"converters leaves no synchronous machine"),
        ({"converters": [{"bus": 2}]}, r"converters\[1\]\.kind: missing"),
    ],
)
def test_a_wrong_entry_names_its_key(keys, told):
    with pytest.raises(InputError, match=rf"case\.{told}"):
        prepared(ring_case(), Study(case=keys).case)


def test_one_unit_of_a_station_is_converted():
    case = ring_case()
    case.add("PV", {"idx": "second", "bus": 2, "Sn": 100.0, "p0": 0.3, "v0": 1.02, "subidx": "B"})
    case.add("GENCLS", {"bus": 2, "gen": "second", "Sn": 100.0, "xd1": 0.25, "fn": 50.0})
    case = prepared(case, CaseSection(converters=following(2, unit="b")))
    assert [row["gen"] for row in case.rows("REGCA1_PSSE")] == ["second"] and len(case.tables["GENCLS"]) == 3


def test_check_applies_the_studys_models(files, tmp_path):
    text = '[case]\nfile = "case.raw"\ndyr = "case.dyr"\nloads = { relief = 1 }\n'
    (tmp_path / "study.toml").write_text(text + 'converters = [{ bus = "02", kind = "grid-forming" }]')
    report = json.loads(CliRunner().invoke(app, ["check", str(tmp_path / "study.toml"), "--json"]).stdout)
    assert report["stable"] and report["changed_by"] == ["case.loads", "case.converters"]
    assert report["models"]["REGFMA1_PSSE"] == 1 and report["models"]["IEEL"]


@pytest.mark.parametrize("kind", KINDS)
def test_the_psse_files_with_their_notes_give_the_studied_figures(kind, files, tmp_path):
    def assessed(**case):
        keys = {"disturbances": [{"bus": 3, "mw": 10, "mvar": 10}], "metrics": {"horizon_s": 3}}
        return andes_inertia.assess({"preset": "planning", "case": case, **keys}, workers=1, what_ifs=False)

    loads = {"p": [0.2, 0.8, 0], "q": "current", "relief": 1.5}
    studied = assessed(**files, converters=[{"bus": 2, "kind": kind}], loads=loads)
    written = studied.write_psse(tmp_path / "out")
    text = written.dyr.read_text()
    assert "/ kept" in text and text.count("SEXS") == 1 and "exciter" not in text
    record = next(note for note in written.notes if "IEELAL" in note).rpartition(": ")[2]
    written.dyr.write_text(f"{text}{record}\n")
    afresh = assessed(file=written.raw, dyr=written.dyr)
    for name in ("nadir_mhz", "rocof_max_mhz_s", "voltage_min_pu"):
        ours, theirs = (
            getattr(each.validation.disturbances[0].nonlinear, name) for each in (studied, afresh)
        )
        assert theirs == pytest.approx(ours, rel=1e-4)
    assert not [each for each in afresh.findings if each.level != "info" and each.file]
