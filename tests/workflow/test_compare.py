"""The comparison, from a study to its table and files."""

import json

import andes
import pytest
from ring import SERIAL, STEPS, assessed, messages, placed, ring_case, ring_study
from typer.testing import CliRunner

import andes_inertia
from andes_inertia.cli import app
from andes_inertia.optimise.rivals import contest
from andes_inertia.optimise.rivals.minimax import Minimum
from andes_inertia.planning.job import Execution
from andes_inertia.workflow.compare import compare

METHODS = ["none", "ours", "even", "h2", "hinf", "damping"]


def compared(case=None, execution=SERIAL, **changes):
    return compare(ring_study(**changes), case or ring_case(), execution)


def methods(comparison):
    return [placement.method for placement in comparison.placements]


def assert_each_rival_wins_its_own_measure(comparison):
    frame = comparison.to_frame().query("stable")
    assert frame.h2_norm["h2"] <= frame.h2_norm.min() * (1 + 1e-8)
    assert frame.hinf_norm["hinf"] <= frame.hinf_norm.min() * (1 + 1e-8)
    assert frame.damping_min_percent["damping"] >= frame.damping_min_percent.max() * (1 - 1e-8)
    assert frame.capacity_s.max() <= comparison.budget_s * (1 + 1e-9)


@pytest.fixture(scope="module")
def plain():
    return compared()


@pytest.mark.quick
def test_ours_is_what_place_gives_and_each_rival_wins_its_own_measure(plain):
    assert methods(plain) == METHODS and plain.ok
    assert plain.placement("ours").objective == pytest.approx(placed().objective)
    assert [device.capacity_s for device in plain.placement("even").devices] == pytest.approx([10, 10, 10])
    assert_each_rival_wins_its_own_measure(plain)


def test_assess_reads_the_written_devices_and_gives_the_same_figures(plain, tmp_path):
    plain.write(tmp_path)
    for method in ("even", "hinf"):
        after = assessed(tmp_path / f"devices-{method}.csv").after
        assert dict(after) == pytest.approx(dict(plain.placement(method).figures))


@pytest.mark.parametrize(
    "changes",
    [
        {"devices__norm": "ellipse", "devices__h": 3, "devices__capacity_s": 12, "optimiser__starts": 2},
        {"disturbances": [*STEPS, {"trip": 3}], "metrics__monitor": ["coi", {"bus": 5}]},
        {"scenarios": [{}, {"motor_loads": False}], "devices__gains": "scheduled"},
    ],
)
def test_each_rival_wins_its_own_measure_in_other_studies(changes):
    assert_each_rival_wins_its_own_measure(compared(**changes))


def test_a_rival_that_is_beaten_takes_over_the_better_placement(monkeypatch):
    monkeypatch.setattr(contest, "minimise", lambda norm, problem, start: Minimum(0 * start, 1.0))
    assert_each_rival_wins_its_own_measure(compared())


def test_with_least_capacity_the_rivals_get_what_ours_uses(plain):
    limit = 1.1 * plain.placement("ours").objective
    comparison = compared(objective={"capacity": 1}, limits__rocof_mhz_s=limit)
    assert 0 < comparison.budget_s == pytest.approx(comparison.placement("ours").capacity_s)
    assert comparison.budget_s < 30 and "the rivals get the capacity" in messages(comparison, "info")
    assert not comparison.placement("none").limits_met and not comparison.placement("even").limits_met
    assert_each_rival_wins_its_own_measure(comparison)


@pytest.mark.parametrize(
    ("key", "value", "most", "smallest"), [("max_sites", 1, 1, 0), ("min_capacity_s", 14, 2, 14)]
)
def test_site_counts_and_smallest_sizes_bind_the_rivals(key, value, most, smallest):
    comparison = compared(**{f"devices__{key}": value})
    assert "even" not in methods(comparison)
    assert "even spread is left out" in messages(comparison, "warning")
    for placement in comparison.placements:
        assert len(placement.devices) <= most
        assert all(device.capacity_s >= smallest for device in placement.devices)
    assert_each_rival_wins_its_own_measure(comparison)


def test_with_no_budget_every_placement_is_empty():
    comparison = compared(devices__budget_s=0)
    assert methods(comparison) == METHODS
    assert not any(placement.devices for placement in comparison.placements)


def test_a_grid_without_governors_has_finite_norms_only_with_devices():
    comparison = compared(ring_case(damping=0.0), case__governor=False, case__motor_loads=False)
    assert comparison.placement("none").h2_norm is None and "infinite" in messages(comparison, "info")
    assert_each_rival_wins_its_own_measure(comparison)


def test_a_large_case_goes_without_the_norms_and_leaves_no_stale_table(plain, monkeypatch, tmp_path):
    monkeypatch.setattr(contest, "MOST_STATES", 5)
    comparison = compared()
    assert methods(comparison) == ["none", "ours", "even", "damping"]
    assert "need dense matrices" in messages(comparison, "warning")
    plain.write(tmp_path)
    assert sorted(comparison.write(tmp_path)) == sorted(tmp_path.glob("[!.]*"))


@pytest.mark.parametrize(
    ("at", "kept"), [("iteration 1", ["none", "ours"]), ("rival: H2", [*METHODS[:3], "damping"])]
)
def test_ctrl_c_keeps_the_finished_placements(at, kept):
    def progress(message):
        if message.startswith(at):
            raise KeyboardInterrupt

    comparison = compared(execution=Execution(workers=1, progress=progress))
    assert (comparison.status, comparison.ok, methods(comparison)) == ("interrupted", False, kept)


def test_the_tables_have_no_blank_rows_on_windows_and_a_users_table_stays(plain, monkeypatch, tmp_path):
    monkeypatch.setattr("os.linesep", "\r\n")
    assert not any(b"\r" in file.read_bytes() for file in plain.write(tmp_path))
    (tmp_path / ".comparison.sha256").unlink()  # As the first release left the folder.
    (tmp_path / "devices-h2.csv").write_text("bus,M,K\n4,1,1\n")
    plain.model_copy(update={"placements": plain.placements[:2]}).write(tmp_path)
    assert sorted(file.name for file in tmp_path.glob("devices*")) == ["devices-h2.csv", "devices-ours.csv"]


def test_the_command_prints_what_the_function_returns(tmp_path):
    case = andes.get_case("kundur/kundur_full.xlsx")
    run = CliRunner().invoke(app, ["compare", case, "--json", "--workers", "1", "--out", str(tmp_path)])
    comparison = andes_inertia.compare({"case": {"file": case}}, workers=1)
    assert run.exit_code == 0
    assert json.loads(run.stdout) == json.loads(comparison.to_json())
    assert json.loads(run.stdout) == json.loads((tmp_path / "comparison.json").read_text())
    assert "H-infinity norm" in str(comparison)
    assert_each_rival_wins_its_own_measure(comparison)


def test_an_unstable_start_is_stabilised_by_the_rivals_or_reported():
    comparison = compared(ring_case(damping=-3.0))
    assert not comparison.placement("none").figures.stable and "UNSTABLE" in str(comparison)
    assert_each_rival_wins_its_own_measure(comparison)
    hopeless = compared(ring_case(damping=-60.0), devices__budget_s=1)
    assert not hopeless.ok and "no start had a finite norm" in messages(hopeless, "warning")


def test_two_islands_with_a_link_between_them():
    steps, link = [*STEPS, {"bus": 16, "mw": 20}], {"from_bus": 14, "to_bus": 4}
    comparison = compared(ring_case(islands=2), disturbances=steps, devices__hvdc=[link])
    assert_each_rival_wins_its_own_measure(comparison)


def test_the_norms_are_the_full_models_when_ours_is_optimised_on_a_reduced_one(plain):
    comparison = compared(optimiser__method="reduced")
    assert comparison.placement("h2").h2_norm == pytest.approx(plain.placement("h2").h2_norm, rel=1e-4)
