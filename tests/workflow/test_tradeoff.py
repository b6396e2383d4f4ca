"""The curve of objective against budget."""

import json

import andes
import numpy as np
import pandas
import pytest
from plans import BATTERY, at_constant_power, study
from ring import SERIAL, messages, placed, ring_case, ring_study
from typer.testing import CliRunner

import andes_inertia
from andes_inertia import InputError
from andes_inertia.cli import app
from andes_inertia.planning.job import Execution
from andes_inertia.workflow.tradeoff import tradeoff


def traced(budgets=None, points=None, execution=SERIAL, **changes):
    return tradeoff(ring_study(**changes), ring_case(), budgets, points, execution)


@pytest.mark.parametrize("changes", [{}, {"devices__norm": "diamond", "devices__min_capacity_s": 12}])
def test_the_curve_never_worsens_and_is_as_good_as_place(changes):
    frame = traced(points=4, **changes).to_frame()
    assert list(frame.index) == [15, 30, 45, 60]
    assert (np.diff(frame.objective) <= 0).all() and (frame.capacity_s <= frame.index + 1e-9).all()
    assert frame.objective[30] <= placed(**changes).objective


@pytest.mark.parametrize("objective", ["rocof", "overshoot", "mean_rocof"])
def test_prices_are_the_slope_of_the_curve(objective):
    frame = traced([0, 0.1, 20, 20.2], objective={objective: 1}).to_frame()
    slopes = np.diff(frame.objective) / np.diff(frame.index)
    assert slopes[::2] == pytest.approx(frame.price.to_numpy()[::2], rel=0.02)


def test_a_better_optimum_than_the_warm_start_is_found_and_followed_down():
    # Warm starts alone stay with a device at bus 508, and give 330.7 and 265.5 mHz/s. Bus 504 is better.
    lower, upper = andes_inertia.tradeoff("au14", [300, 475], workers=1).points
    assert lower.objective < 320 and upper.objective < 251.5


def test_built_units_take_none_of_the_budgets():
    def curve(budgets=None, points=None):
        battery = BATTERY | {"buses": [7], "built": {8: 2}}
        keys = study(technologies=[battery], objective={"rocof": 1}, devices={"budget_s": 10})
        return tradeoff(keys, at_constant_power(), budgets, points, SERIAL).points

    assert [each.budget_s for each in curve([0, 15])] == [0, 15]
    assert [each.budget_s for each in curve(points=2)] == pytest.approx([10, 20])


def test_budgets_that_are_too_small_are_marked():
    curve = traced([60, 2, 30], limits__rocof_mhz_s=1.01 * placed().objective)
    assert [point.status for point in curve.points] == ["infeasible", "converged", "converged"]
    assert curve.ok and curve.points[0].price is None
    assert "with 2 s: limits.rocof_mhz_s" in messages(curve, "warning")
    lines = {line.get_label(): list(line.get_xdata()) for line in curve.plot().axes[0].lines}
    assert lines == {"Limits met": [30, 60], "Limits not met": [2]}
    assert not traced([2], limits__rocof_mhz_s=1).ok


@pytest.mark.quick
def test_budget_that_the_sites_cannot_take_is_worth_nothing():
    first, second = traced([20, 40], devices__capacity_s=5).points
    assert second.objective == pytest.approx(first.objective)
    assert second.price == 0 and second.capacity_s <= 15 + 1e-9


@pytest.mark.parametrize("finished", [0, 2])
def test_ctrl_c_keeps_the_finished_points(finished, tmp_path):
    def progress(message):
        if message.startswith(f"budget {finished + 1} "):
            raise KeyboardInterrupt

    curve = traced([10, 20, 30], execution=Execution(workers=1, progress=progress))
    assert (curve.status, curve.ok, len(curve.points)) == ("interrupted", False, finished)
    assert "interrupted" in str(curve)
    assert len(pandas.read_csv(curve.write(tmp_path)[1])) == finished


@pytest.mark.parametrize(
    ("budgets", "points", "message"),
    [
        ([10, -1], None, "0 or more"),
        ([float("nan")], None, "finite"),
        ("100", None, "finite number"),
        (100, None, "a list"),
        ([], None, "from 1"),
        (None, 1, "from 2"),
        ([10], 3, "not both"),
        ([1, 10], None, "below the smallest size"),
    ],
)
def test_bad_budgets_are_refused(budgets, points, message):
    with pytest.raises(InputError, match=message):
        traced(budgets, points, devices__min_capacity_s=5)


def test_the_command_writes_its_table_and_plot(tmp_path):
    command = ["tradeoff", andes.get_case("kundur/kundur_full.xlsx"), "--workers", "1", "--budgets"]
    run = CliRunner().invoke(app, [*command, "50, 100", "--json", "--out", str(tmp_path)])
    assert run.exit_code == 0
    objectives = [point["objective"] for point in json.loads(run.stdout)["points"]]
    assert list(pandas.read_csv(tmp_path / "tradeoff.csv").objective) == pytest.approx(objectives)
    assert (tmp_path / "tradeoff.png").read_bytes().startswith(b"\x89PNG")
    assert isinstance(CliRunner().invoke(app, [*command, "50;100"]).exception, InputError)
