"""A result with hours as a table, a file, a verdict and a summary."""

import numpy as np
import pandas as pd
import pytest
from made_up_hours import ROCOF, UNSOLVED, dates, with_hours

from andes_inertia import Result
from andes_inertia.findings import Finding
from andes_inertia.report import hour_wording, terminal, text

FIGURES = ["inertia_mws", "largest_loss_mw", "rocof_max_mhz_s", "nadir_mhz", "met", "is_simulated"]
YEAR = dates(8784)


def test_the_table_has_a_row_for_each_hour(worked_on, read_back):
    result = read_back(with_hours(worked_on, dates(48), beyond=3, unsolved=2))
    table = result.to_frame("hours")
    extra = ["load_mw", "margin_percent", "cause"]
    assert list(table) == ["hour", *FIGURES, *extra, *(f"before_{name}" for name in FIGURES)]
    assert list(table.hour) == dates(48) and table.met.dtype == table.before_is_simulated.dtype == bool
    np.testing.assert_allclose(table.margin_percent, 100 * (1 - table.rocof_max_mhz_s / ROCOF))
    np.testing.assert_allclose(table.before_nadir_mhz, 1.15 * table.nadir_mhz)
    assert list(table.cause != "") == list(~table.met) and list(table.cause[-2:]) == [UNSOLVED] * 2
    assert worked_on.to_frame("hours").empty and list(worked_on.to_frame("hours")) == list(table)


def test_a_margin_that_rounds_to_nothing_has_no_sign(worked_on):
    note = with_hours(worked_on, dates(4)).hours.binding[0].model_copy(update={"excess": 1e-12})
    assert hour_wording.margin(note).startswith("0.0 %")


def test_the_file_keeps_names_as_text_and_leaves_with_its_result(
    worked_on, read_back, awkward_name, tmp_path, monkeypatch
):
    monkeypatch.setattr(Result, "to_html", lambda self: "")
    result = read_back(with_hours(worked_on, [awkward_name, "-1", "noon"], unsolved=1))
    assert tmp_path / "hours.csv" in result.write(tmp_path)
    table = pd.read_csv(tmp_path / "hours.csv")
    assert list(table.hour) == [f"'{awkward_name}", "'-1", "noon"]
    np.testing.assert_allclose(table.nadir_mhz, result.hours.after.nadir_mhz)
    read_back(worked_on).write(tmp_path)
    assert not (tmp_path / "hours.csv").exists()


def test_the_verdict_gives_the_counts(worked_on):
    result = with_hours(worked_on, YEAR)
    before = int((np.array(result.hours.before.rocof_max_mhz_s) > ROCOF).sum())
    assert result.ok and hour_wording.verdict(result) == (
        f"The limits hold in 8,784 of 8,784 hours. Without the plan {before:,} hours miss, by estimate. "
        "9,084 of 263,520 pairs of hour and contingency were simulated; the rest is estimated."
    )
    allowed = with_hours(worked_on, YEAR, beyond=3, unsolved=1, may_miss=10)
    assert hour_wording.verdict(allowed).startswith("The limits hold in 8,780 of 8,784 hours (10 may miss).")
    estimated = hour_wording.verdict(result.model_copy(update={"validation": None}))
    assert "hold, by estimate, in" in estimated and "Nothing was simulated" in estimated


def test_too_many_misses_come_first_with_their_causes(worked_on):
    result = with_hours(worked_on, YEAR, beyond=3, unsolved=9, may_miss=10)
    assert not result.ok and hour_wording.verdict(result).startswith(
        f"The limits are missed in 12 of 8,784 hours, and only 10 may miss: {UNSOLVED} in 9; "
        "Instantaneous RoCoF in 3."
    )


def test_a_failure_in_the_hours_worked_on_is_never_called_holding(worked_on):
    limits = [each.model_copy(update={"met": False}) for each in worked_on.limits]
    unstable = worked_on.after.model_copy(update={"stable": False})
    for change, said in (({"limits": limits}, "the limits are not met"), ({"after": unstable}, "unstable")):
        verdict = hour_wording.verdict(with_hours(worked_on, dates(48)).model_copy(update=change))
        assert verdict.startswith("In the 2 hours worked on, ") and said in verdict and "hold" not in verdict


def test_a_run_that_ended_before_its_hours_were_evaluated_says_so(worked_on):
    result = worked_on.model_copy(update={"study": {**worked_on.study, "hours": {"generation": "a.csv"}}})
    assert hour_wording.verdict(result).endswith("the 2 hours worked on; the others were not evaluated.")
    assert "worked on" not in str(worked_on)


@pytest.mark.parametrize("misses", [{}, {"beyond": 40, "unsolved": 5}])
def test_the_summary_fits_and_keeps_all_hours_apart_from_those_worked_on(worked_on, misses):
    many = {"devices": worked_on.devices * 9, "limits": worked_on.limits * 5}
    many["findings"] = [Finding("warning", f"{place} " + "word " * 50) for place in range(9)]
    result = with_hours(worked_on, YEAR, **misses).model_copy(update=many)
    lines = str(result).splitlines()
    assert len(lines) <= terminal.SCREEN_LINES and max(map(len, lines)) <= text.WIDTH
    header = next(line for line in lines if line.startswith("Worst of the 2 hours worked on"))
    assert (
        header.endswith("before") and ("Of hours with figures" if misses else "Of all 8,784 hours") in header
    )
    worst = (np.nanmax(each.rocof_max_mhz_s) for each in (result.hours.after, result.hours.before))
    assert lines[lines.index(header) + 1].split()[-2:] == list(map(text.number, worst))
    assert any(line.startswith("In the 2 hours worked on ") and "Before" in line for line in lines)
    assert ("Hours that miss, the first 30 of 45" in text.plain(result.summary(True))) == bool(misses)
