"""A user's kinds of device, metric and disturbance, as the examples add them."""

import importlib
import json
import subprocess
import sys
from pathlib import Path
from typing import ClassVar

import numpy as np
import pytest
from plans import BATTERY, assess, at_constant_power, check, place, with_a_unit_fewer
from ring import messages
from scipy import signal

from andes_inertia import InputError, Result, Study, extend, kinds, load, plugin, systems
from andes_inertia.response.course import course_filter
from andes_inertia.simulation.trapezoid import by_andes
from andes_inertia.study import Requirement, Technology

EXAMPLES = Path(__file__).parents[2] / "examples" / "extending"
RAMP = {"bus": 8, "mw": 30, "ramp_s": 2}
WHEEL = {"name": "wheel", "kind": "flywheel", "unit_mva": 10, "unit_cost": 1, "buses": [7, 8]}


@pytest.fixture(scope="module", autouse=True)
def registered():
    names = ("flywheel", "ramp", "time_outside_band")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(EXAMPLES)
        patch.setattr(
            plugin, "_models", {each.__name__: each for each in plugin.model_classes() if kinds.is_ours(each)}
        )
        for registry in (kinds.DEVICES, kinds.METRICS, kinds.DISTURBANCES):
            patch.setattr(registry, "_kinds", dict(registry._loaded()))
        for name in names:
            importlib.import_module(name)
        yield
    for name in names:
        del sys.modules[name]


def test_each_example_is_short():
    assert all(len(file.read_text().splitlines()) < 100 for file in EXAMPLES.glob("*.py"))


@pytest.mark.libraries
@pytest.mark.usefixtures("unrendered_charts")
def test_place_uses_all_three_on_two_workers_and_the_result_opens_without_them(tmp_path):
    """All in one script, so that they must reach the workers by value."""
    parts = ("flywheel", "ramp", "time_outside_band", "place_flywheels")
    lines = [line for part in parts for line in (EXAMPLES / f"{part}.py").read_text().splitlines()]
    script = "\n".join(line for line in lines if "noqa: F401" not in line).replace(
        "workers=2", "workers=2, what_ifs=False"
    )
    (tmp_path / "all.py").write_text(script)
    done = subprocess.run(
        [sys.executable, "all.py"], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert "the limits hold" in done.stdout, done.stderr
    folder = tmp_path / "out" / "flywheels"
    assert json.loads((folder / "result.json").read_text())["validation"]["complete"]
    with pytest.MonkeyPatch.context() as patch:
        for registry in (kinds.DEVICES, kinds.METRICS, kinds.DISTURBANCES):
            patch.setattr(
                registry, "_kinds", {key: own for key, own in registry._kinds.items() if kinds.is_ours(own)}
            )
        stored = Result.read(folder)
        pages = [(folder / "report.html").read_text(), stored.to_html()]
        assert stored.ok and stored.to_frames() and "Time outside the band" in str(stored)
    for page in pages:
        assert all(each in page for each in ("flywheel", "Time outside the band", "ramp of +200 MW in 3 s"))


def test_a_metric_of_runs_alone_gets_a_plan_with_no_unit_to_spare():
    keys = {"disturbances": [RAMP], "technologies": [WHEEL], "metrics": {"horizon_s": 10}}
    keys["requirements"] = [{"outside_band_s": 1.5, "band_mhz": 55}]
    result = place(at_constant_power(), **keys)
    limit = check(result, "outside_band_s")
    assert result.ok and 0 <= limit.nonlinear <= 1.5 < limit.nonlinear_before and np.isnan(limit.linear)
    assert not any(assess(rows, at_constant_power(), **keys).ok for rows in with_a_unit_fewer(result))
    unchecked = assess(result.devices, at_constant_power(), False, **keys)
    assert not unchecked.ok and "only a simulation gives its figure" in messages(unchecked, "error")


@pytest.mark.parametrize(
    "course", [((0, 0), (2, 1)), ((0, 0.3), (1, 0.5), (4, 1)), ((1, 0), (2, 1), (3, 0.5))]
)
def test_the_filter_follows_a_course(course):
    own, times = course_filter(course), np.linspace(0, 40, 4001)
    followed = signal.step((own.A, own.B, own.C, own.D), T=times)[1]
    wanted = np.interp(times, *np.transpose(course))
    assert followed[-1] == pytest.approx(wanted[-1], abs=1e-9)
    assert np.abs(followed - wanted).max() < (0.04 if course[0][0] == 0 else 0.2)


@pytest.mark.quick
@pytest.mark.parametrize("method", ["dense", "reduced"])
def test_a_ramp_is_the_same_in_the_linear_model_and_in_simulation(method):
    result = assess(disturbances=[{**RAMP, "mw": 3}], optimiser={"method": method})
    for key, tolerance in (("nadir_mhz", 0.01), ("rocof_max_mhz_s", 0.04)):
        assert result.after[key] == pytest.approx(result.validation.nonlinear[key], rel=tolerance)
    assert (
        result.after.rocof_max_mhz_s
        < 0.8 * assess(disturbances=[{"bus": 8, "mw": 3}], validate=False).after.rocof_max_mhz_s
    )


def test_a_ramp_is_the_same_in_andes_own_steps_and_in_the_exported_case(monkeypatch, tmp_path):
    keys = {"disturbances": [RAMP], "metrics": {"horizon_s": 4}, "technologies": [BATTERY]}
    result = assess([{"bus": 7, "technology": "battery", "units": 1}], **keys)
    assert "own steps" not in messages(result, "info")
    system = load(result.write_case(tmp_path / "ramp.json", disturbance=result.screening.ranking[0].name))
    systems.initialise(system)
    system.TDS.config.no_tqdm = 1
    system.TDS.run()
    nadir = result.validation.nonlinear.nadir_mhz
    assert 50_000 * (1 - system.dae.ts.x[:, system.GENCLS.omega.a].min()) == pytest.approx(nadir, rel=0.003)
    monkeypatch.setattr("andes_inertia.simulation.figures.simulate", by_andes)
    assert assess(result.devices, **keys).validation.nonlinear.nadir_mhz == pytest.approx(nadir, rel=0.003)


@pytest.mark.quick
@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"disturbances": [{**RAMP, "ramp_s": -1}]}, r"disturbances\[1\].ramp_s: should be greater than 0"),
        (
            {"requirements": [{"outside_band_s": "long"}]},
            r"requirements\[1\].outside_band_s: should be a valid",
        ),
        ({"requirements": [{"nadir_mhz": 1, "band_mhz": 1}]}, "band_mhz belongs to a outside_band_s"),
        ({"technologies": [{**WHEEL, "h_s": 1}]}, r"technologies\[1\]: unknown key 'h_s'"),
        ({"technologies": [{**WHEEL, "kind": "wheel"}]}, "kind should be one of .*'flywheel', not 'wheel'"),
    ],
)
def test_their_keys_are_checked_as_ours_are(keys, expected):
    with pytest.raises(InputError, match=expected):
        Study(**keys)


def test_the_released_classes_build_any_kind():
    study = Study(
        technologies=[Technology(**WHEEL, droop=0.02)], requirements=[Requirement(Outside_Band_s="2")]
    )
    assert study.changed({}) == study and study.technologies[0].droop == 0.02
    assert (study.requirements[0].outside_band_s, study.requirements[0].nadir_mhz) == (2.0, None)


def test_what_cannot_serve_is_refused():
    class Nameless(extend.Disturbance):
        key: ClassVar[str] = "cloud"

    class Taken(extend.Metric):
        key = "nadir_mhz"
        label = unit = "mine"
        nadir_mhz: float

        def measure(self, trace):
            return np.zeros(1)

    class Formless(extend.AndesUnit):
        kind, keys = "formless", extend.UnitKeys

    for register, kind, expected in [
        (extend.register_disturbance, Nameless, "a key that names one of its fields"),
        (extend.register_metric, Taken, "give yours another name"),
        (extend.register_device, Formless, "with a method rows"),
        (extend.register_device, Taken, "a subclass of extend.DeviceKind"),
        (extend.register_model, type("GENROU", (), {}), "named GENROU already"),
    ]:
        with pytest.raises(InputError, match=expected):
            register(kind)
    with pytest.raises(InputError, match=r"lasts beyond metrics\.horizon_s"):
        assess(disturbances=[{**RAMP, "ramp_s": 7}])
