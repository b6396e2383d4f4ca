"""Any ANDES model, or one unit's dyr records, as a technology: against ANDES's own EIG and TDS."""

import math

import andes
import numpy as np
import pytest
from plans import BATTERY, assess, at_constant_power, place, study, with_a_unit_fewer
from ring import SERIAL, messages
from two_areas import two_areas
from two_plants import RECORDS

import andes_inertia
from andes_inertia import InputError, Result, Study, systems
from andes_inertia.simulation.trapezoid import by_andes
from andes_inertia.workflow import placement

VSM = {"model": "REGCV1", "M": 12, "D": 20, "kw": 20, "Kpvd": 20, "Kpvq": 20, "KpId": 5, "KpIq": 5}
MACHINE = [
    {"model": "GENROU", "M": 14, "xd": 1.8, "xq": 1.7, "xd1": 0.3, "xq1": 0.55, "xd2": 0.25, "xq2": 0.25},
    {"model": "SEXS", "K": 50, "TE": 0.1},
]
STORE = (
    "0 0 0 0 1 .5 1.5 .02 0 0 0 1 -1 0 .05 .5 -.5 1.1 .9 0 .1 0 .1 .02 9 -9 1 -1 1.2 .025"
    " 0 1 2 1 0 0 0 0 0 1 2 1 0 0 0 0 7200 .5 .9 .1"
)
STEP = [{"bus": 8, "mw": 30}]


def unit(**keys):
    return {"name": "unit", "kind": "andes", "unit_mva": 40, "unit_cost": 1, **keys}


@pytest.fixture(scope="module")
def vendor(tmp_path_factory):
    """A battery's records, for a bus and a branch that the case does not have."""
    path = tmp_path_factory.mktemp("vendor") / "battery.dyr"
    plant = "0 900 901 '1' 0 0 1 .03 0 0 0 .2 .7 0 0 0 .2 -.2 0 0 .5 -.5 1 0 .1 0 0 .5 -.5 1 -1 .15 60 60"
    records = {"REGCA1": RECORDS["REGCA1"], "REECC1": STORE, "REPCA1": plant}
    path.write_text("".join(f"900 '{model}' 'B' {values} /\n" for model, values in records.items()))
    return path


@pytest.fixture(params=["stock", "machine", "dyr"])
def technology(request, vendor):
    return unit(
        **{"stock": {"models": [VSM]}, "machine": {"models": MACHINE}, "dyr": {"dyr": vendor}}[request.param]
    )


def with_units(technology, count, validate=False, **keys):
    rows = [{"bus": 7, "technology": "unit", "units": count}]
    keys = {"disturbances": STEP, "technologies": [technology], **keys}
    return placement.assess(study(case={"swing": "torque"}, **keys), two_areas(), rows, validate, SERIAL)


def eigenvalues_in_andes(result):
    system = result.added_to(systems.build(two_areas()))
    systems.initialise(system)
    system.EIG.run()
    return np.asarray(system.EIG.mu).ravel()


def distances(some, others):
    return np.abs(some[:, None] - others).min(axis=1) / np.maximum(np.abs(some), 1.0)


def test_the_linear_form_has_the_eigenvalues_of_andes(technology):
    one, three = (with_units(technology, count) for count in (1, 3))
    ours, theirs = np.linalg.eigvals(one.linear_model().matrices["A"]), eigenvalues_in_andes(one)
    assert len(ours) == len(theirs) and max(*distances(ours, theirs), *distances(theirs, ours)) < 1e-6
    ours, theirs = np.linalg.eigvals(three.linear_model().matrices["A"]), eigenvalues_in_andes(three)
    assert distances(ours, theirs).max() < 1e-6
    placed = three._placed_system()
    between = placed.sites[0].modes_between_units(placed.scenarios[0].any_grid_model, placed.gains[0, 0])
    assert distances(theirs, np.r_[ours, between]).max() < 1e-5 < distances(theirs, ours).max()


def test_a_small_step_is_the_same_in_the_linear_model_and_in_both_integrators(technology, monkeypatch):
    keys = {"disturbances": [{"bus": 8, "mw": 0.5}], "metrics": {"horizon_s": 1.5}}
    fast = with_units(technology, 2, True, **keys)
    assert "own steps" not in messages(fast, "info")
    monkeypatch.setattr("andes_inertia.simulation.figures.simulate", by_andes)
    for run in (fast.validation, with_units(technology, 2, True, **keys).validation):
        assert run.nonlinear.nadir_mhz == pytest.approx(fast.after.nadir_mhz, rel=0.01)
        assert run.devices[0].peak_power_mw == pytest.approx(fast.devices[0].peak_power_mw, rel=0.01)


def test_one_unit_of_a_stock_model_on_kundur():
    kundur = Study(
        preset="planning",
        case={"file": andes.get_case("kundur/kundur_full.xlsx")},
        disturbances=[{"bus": 7, "mw": 200}],
        metrics={"monitor": [1, 2, 3, 4]},
        limits={"damping_percent": 3},
        technologies=[unit(models=[VSM], unit_mva=100)],
        requirements=[{"nadir_mhz": 250}],
        what_ifs=False,
    )
    three = andes_inertia.assess(kundur, [{"bus": 7, "technology": "unit", "units": 3}], workers=1)
    runs = three.validation.before, three.validation.nonlinear
    assert [each[key] for each in runs for key in ("rocof_max_mhz_s", "nadir_mhz")] == pytest.approx(
        [182.5, 273.0, 282.4, 307.1], rel=0.005
    )
    assert three.devices[0].inertia_mws == 3 * 6 * 100 and math.isnan(three.devices[0].damping_pu)
    placed = andes_inertia.place(kundur, workers=1)
    assert placed.ok and placed.validation.complete and placed.cost <= 6


@pytest.mark.parametrize("method", ["dense", "reduced"])
@pytest.mark.usefixtures("unrendered_charts")
def test_a_vendors_set_competes_with_ours(vendor, method, tmp_path):
    keys = {"disturbances": STEP, "requirements": [{"nadir_mhz": 65}], "optimiser": {"method": method}}
    keys["technologies"] = [BATTERY | {"buses": [7, 8]}, unit(dyr=vendor, unit_cost=3, buses=[7, 8])]
    result = place(at_constant_power(), **keys)
    assert result.ok and {each.technology for each in result.devices} == {"unit"}
    assert "names other buses" in messages(result, "warning")
    assert not any(assess(rows, at_constant_power(), **keys).ok for rows in with_a_unit_fewer(result))
    result.write(tmp_path)
    again = assess(tmp_path / "devices.csv", at_constant_power(), **keys)
    assert again.validation.nonlinear == result.validation.nonlinear and "other gains" not in str(again)
    records = result.write_psse(tmp_path / "psse").dyr.read_text()
    assert records.count("'REECC1'") == len(result.devices) and "900" not in records
    stored = Result.read(tmp_path).added_to(systems.build(at_constant_power()))
    assert stored.REECC1_PSSE.n == sum(each.units for each in result.devices)


def test_units_that_swing_against_each_other_are_not_passed():
    # Negative damping: the grid's own holds one unit, but nothing holds two against each other.
    technology = unit(models=[{"model": "GENCLS", "M": 10, "D": -0.05, "xd1": 0.3}])
    assert with_units(technology, 1).after.stable
    two = with_units(technology, 2)
    assert not two.ok and "swing against each other" in messages(two, "warning")
    keys = {
        "disturbances": STEP,
        "technologies": [technology],
        "requirements": [{"rocof_mhz_s": 0.97 * two.before.rocof_max_mhz_s}],
    }
    assert {each.units for each in place(at_constant_power(), False, **keys).devices} == {1}


@pytest.mark.quick
def test_a_unit_beyond_its_rating_is_told():
    result = with_units(unit(models=[{**VSM, "Sn": 100}], unit_mva=2), 1, True)
    assert "beyond the units' rating" in messages(result, "warning")


@pytest.mark.parametrize(
    ("models", "expected"),
    [
        (
            [{"model": "REGCV9"}],
            r"technologies\[1\] \(unit\): models\[1\]: ANDES has no model 'REGCV9'; did you",
        ),
        ([{**VSM, "Kpvdd": 1}], "REGCV1 has no parameter 'Kpvdd'; did you mean 'Kpvd'"),
        ([{**VSM, "M": "12 s"}], "'M' should be a number"),
        ([{**VSM, "bus": 3}], "'bus' is set where a unit is placed"),
        ([{"M": 1}], "the row needs a model"),
        ([{"model": "PQ"}], "PQ is no dynamic model"),
        ([{"model": "SEXS"}], "SEXS needs a SynGen for its 'syn'"),
        ([MACHINE[0], {"model": "TGOV1", "VMIN": 0.2}], "technologies.1. .unit.: one unit at .*TGOV1"),
        ([{"model": "PowerStep"}], "PowerStep"),
    ],
)
def test_a_bad_unit_is_named(models, expected):
    with pytest.raises(InputError, match=expected):
        with_units(unit(models=models), 1)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 'GENCLS' 1 3 0 /\n2 'GENCLS' 1 3 0 /", "one unit's records"),
        ("1 'SEXS' 1 .1 10 100 .05 0 4 /", "only controllers"),
        ("1 'GENCLS' 1 3 0 /\n1 'MYGOV' 1 1 /", "line 2: MYGOV"),
        ("1 'GENCLS' 1 3 0 /\n1 'SEXS' 1 .1 10 100 .05 0 4 /", "SEXS .* no field winding"),
    ],
)
def test_bad_records_are_named(text, expected, tmp_path):
    (tmp_path / "unit.dyr").write_text(text)
    (tmp_path / "study.toml").write_text(
        'technologies = [{name = "unit", kind = "andes", unit_mva = 9, unit_cost = 1, dyr = "unit.dyr"}]'
    )
    with pytest.raises(InputError, match=expected):
        with_units(Study.from_file(tmp_path / "study.toml").technologies[0], 1)
