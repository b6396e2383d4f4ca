"""The paper's objects: the matrices of peaks, their derivatives, and the linear model with ports."""

import logging

import numpy as np
import pandas as pd
import plans
import pytest
import ring
from plans import BATTERY, CONDENSER, RESERVE
from scipy import sparse

from andes_inertia import InputError, Result
from andes_inertia.records import peak_table

FIGURES = {
    "damping_percent": "damping_min_percent",
    "rocof_mhz_s": "rocof_max_mhz_s",
    "overshoot_mhz": "overshoot_max_mhz",
}
GIVEN = [
    {"bus": 4, "inertia_s": 10, "damping_pu": 6},
    {"bus": 3, "inertia_s": 4, "damping_pu": 3, "kind": "grid_forming"},
    {"bus": 6, "from_bus": 1, "inertia_s": 2, "damping_pu": 2},
]


def worst(frame):
    first = frame.groupby("figure").value.transform("first")
    return frame[frame.value == first].set_index("figure")


def assert_slopes(rows, column, before, after, step):
    for figure, key in FIGURES.items():
        assert rows[column][figure] == pytest.approx((after[key] - before[key]) / step, rel=1e-3, abs=1e-6)


@pytest.mark.parametrize(
    "keys",
    [{}, {"metrics__rocof_window_s": 0.5, "disturbances": [{"trip": 3}], "devices__converter__lag_s": 0.05}],
    ids=["steps", "trip"],
)
def test_derivatives_are_the_finite_differences_on_both_paths(keys):
    def assessed(devices, **more):
        return ring.assessed(devices, what_ifs=False, **keys, **more)

    results = [assessed(GIVEN, optimiser__method=method) for method in ("dense", "reduced")]
    frames, step = [worst(each.sensitivities()) for each in results], 1e-4
    assert set(frames[0].bus) == {3, 4, 5, 6} and frames[0].by_units.isna().all()
    for site in [*GIVEN, {"bus": 5}]:
        kind = site.get("kind", "hvdc" if "from_bus" in site else "grid_following")
        for gain in ("inertia_s", "damping_pu"):
            moved = assessed([*GIVEN, site | {"inertia_s": 0, "damping_pu": 0, gain: step}]).after
            for frame in frames:
                rows = frame[(frame.bus == site["bus"]) & (frame.kind == kind)]
                assert_slopes(rows, f"by_{gain}", results[0].after, moved, step)


@pytest.mark.parametrize("disturbance", [{"trip": 6}, {"open": [[8, 9]]}], ids=["trip", "island kept alive"])
def test_the_derivative_by_units_is_that_of_a_slightly_larger_unit(disturbance):
    units = {"battery": (9, 1), "condenser": (8, 2), "reserve": (9, 3)}
    rows = [{"technology": name, "bus": bus, "units": count} for name, (bus, count) in units.items()]

    def assessed(larger=None):
        offered = [
            each | {"unit_mva": each["unit_mva"] * (1 + 1e-4 * (each["name"] == larger))}
            for each in (BATTERY, CONDENSER, RESERVE)
        ]
        keys = {"technologies": offered, "disturbances": [disturbance], "requirements": [{"nadir_mhz": 900}]}
        return plans.assess(rows, plans.at_constant_power(), validate=False, **keys)

    frame = worst((result := assessed()).sensitivities())
    assert {figure: frame.value[figure].iloc[0] for figure in FIGURES} == pytest.approx(
        {figure: result.after[key] for figure, key in FIGURES.items()}
    )
    for name, (bus, count) in units.items():
        own = frame[(frame.bus == bus) & (frame.technology == name)]
        assert_slopes(own, "by_units", result.after, assessed(name).after, 1e-4 * count)


@pytest.fixture(scope="module")
def validated():
    steps = [{"bus": 4, "mw": 50}, {"bus": 6, "mw": 30}, {"trip": 3}]
    return ring.assessed(GIVEN, validate=True, disturbances=steps, what_ifs=False)


@pytest.mark.quick
def test_every_peak_can_be_differentiated(validated):
    keys = ["disturbance", "frequency"]
    every, peaks = validated.sensitivities(100), validated.to_frame("peaks").set_index(keys).sort_index()
    for figure in ("rocof_mhz_s", "overshoot_mhz"):
        heights = every[every.figure == figure].groupby(keys).value.max()
        assert heights.to_dict() == pytest.approx(peaks[f"after_{figure}"].to_dict())
    assert every.mode_hz.nunique() > 3
    for bad in (-1, np.nan, "all"):
        with pytest.raises(InputError, match="within_percent"):
            validated.sensitivities(bad)


@pytest.mark.quick
def test_the_peaks_give_the_headline_figures_and_survive_json(validated):
    frame = validated.to_frame("peaks")
    assert frame.groupby("disturbance").size().sort_values().tolist() == [2, 3, 3]
    headlines = {
        "before": validated.before,
        "after": validated.after,
        "nonlinear_before": validated.validation.before,
        "nonlinear": validated.validation.nonlinear,
    }
    for when, figures in headlines.items():
        assert frame[f"{when}_rocof_mhz_s"].max() == figures.rocof_max_mhz_s
        assert frame[f"{when}_overshoot_mhz"].mean() == pytest.approx(figures.overshoot_mean_mhz)
    pd.testing.assert_frame_equal(Result.model_validate_json(validated.to_json()).to_frame("peaks"), frame)


def test_a_file_keeps_the_worst_disturbances_of_a_long_list_and_says_so(validated, monkeypatch, caplog):
    monkeypatch.setattr(peak_table, "MOST_STORED_PAIRS", 6)
    stored = Result.model_validate_json(validated.to_json())
    assert stored == validated and stored.peaks.left_out == 1 and len(validated.to_frame("peaks")) == 8
    with caplog.at_level(logging.WARNING):
        frame = stored.to_frame("peaks")
    assert "left 1 out" in caplog.text and frame.disturbance.nunique() == 2
    assert frame.after_rocof_mhz_s.max() == validated.after.rocof_max_mhz_s
    assert frame.after_overshoot_mhz.max() == validated.after.overshoot_max_mhz


def transfer(model, s):
    matrices = {name: sparse.csc_array(each).toarray() for name, each in model.matrices.items()}
    pencil = s * matrices.get("E", np.eye(len(model.states))) - matrices.get("J", matrices.get("A"))
    return matrices["C"] @ np.linalg.solve(pencil, matrices["B"]) + matrices.get("D", 0.0)


@pytest.mark.parametrize("form", ["dense", "sparse"])
def test_a_device_closed_round_a_port_is_the_placed_one(form, tmp_path):
    keys = {"disturbances": [{"bus": 4, "mw": 50, "mvar": 20}], "devices__t1_s": 0.05, "devices__t2_s": 0.02}
    opened, closed = (ring.assessed(each, what_ifs=False, **keys) for each in (GIVEN[1:], GIVEN))
    model, s = opened.linear_model(ports=["4", 5], form=form), 0.3 + 4j
    assert model.inputs[1:3] == ["P into bus 4, MW", "Q into bus 4, Mvar"]
    assert model.outputs[-2:] == ["angle of bus 5, rad", "voltage of bus 5, pu"]
    G = transfer(model, s)
    assert G[:, 0] == pytest.approx(-50 * G[:, 1] - 20 * G[:, 2])
    mw_per_rad = -100 * (10 * s + 6) / ((0.05 * s + 1) * (0.02 * s + 1)) * s / (2 * np.pi * 50)
    angle = G[model.outputs.index("angle of bus 4, rad")]
    power = mw_per_rad * angle[0] / (1 - mw_per_rad * angle[1])
    assert (G[:, 0] + G[:, 1] * power)[:3] == pytest.approx(transfer(closed.linear_model(), s)[:3, 0])

    written = np.load(opened.write_linear_model(tmp_path / "model.npz", ports=[4, 5], form=form))
    assert list(written["outputs"]) == model.outputs
    for ports, message in (([77], "no connected bus 77"), (4, "list of buses"), ([4, 4.0], "listed twice")):
        with pytest.raises(InputError, match=message):
            opened.linear_model(ports=ports)
