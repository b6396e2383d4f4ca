"""The charts and the page of a result with hours."""

import math

import numpy as np
import pytest
from made_up_hours import NADIR, ROCOF, UNSOLVED, dates, with_hours

from andes_inertia.report import page
from andes_inertia.report.drawing.hour_panels import EXACT_HOURS, Calendar


def lines(axes):
    return {line.get_label(): line.get_xydata() for line in axes.lines}


def test_duration_curves_keep_the_worst_hours_and_mark_only_simulated_ones(worked_on):
    result = with_hours(worked_on, dates(5000), beyond=3, unsolved=2, may_miss=10)
    table = result.to_frame("hours").dropna().sort_values("rocof_max_mhz_s", ascending=False)
    inertia, rocof, nadir = map(lines, result.plot_duration_curves().axes)
    ranks = rocof["After"][:, 0].astype(int) - 1
    assert list(ranks[:EXACT_HOURS]) == list(range(EXACT_HOURS)) and ranks[-1] == 4997 and len(ranks) < 400
    assert list(rocof["After"][:, 1]) == list(table.rocof_max_mhz_s.iloc[ranks])
    assert list(rocof["Simulated"][:, 0] - 1) == [rank for rank in ranks if table.is_simulated.iloc[rank]]
    assert rocof["Before"][0, 1] == table.before_rocof_max_mhz_s.max()
    assert inertia["Before"][0, 1] == table.before_inertia_mws.min() / 1000 and "Limit" not in inertia
    assert (rocof["Limit"][0, 1], nadir["Limit"][0, 1], rocof["May miss"][0, 0]) == (ROCOF, NADIR, 8.5)


def test_the_calendar_puts_each_hour_on_its_date(worked_on):
    names = ["2020-10-25 02:00", "2020-10-25 02:00 (2)", "2020-12-31 23:00", "2022-03-01 05:00"]
    result = with_hours(worked_on, names, unsolved=1)
    before = result.hours.before.model_copy(update={"met": [False, True, True, False]})
    result = result.model_copy(update={"hours": result.hours.model_copy(update={"before": before})})
    first, second = result.plot_calendar().axes
    cells = first.images[0].get_array()
    assert (cells[2, 298], cells[23, 365], cells.count()) == (1, 0, 2)
    assert first.get_title("left") == "2020: 1 of 3 hours miss without the plan, 0 with it"
    assert lines(second)["Misses with it"].tolist() == [[59, 5]]


@pytest.mark.parametrize("name", ["noon", "2020-13-45 00:00"])
def test_labels_that_are_no_dates_are_laid_out_by_position(worked_on, name):
    days = Calendar.of(with_hours(worked_on, [*dates(25), name]).hours)
    assert not days.is_dated and (days.day[-1], days.hour[-1]) == (1, 1)


def test_ten_years_make_a_small_page(worked_on):
    result = with_hours(worked_on, dates(87_840), beyond=4000, unsolved=4)
    html = result.to_html()
    assert len(html.encode()) < 1_500_000 and html.count('class="calendar"') == 1
    assert "has the other 3,974 too" in html


def test_the_page_says_what_each_figure_covers_and_what_the_sample_shows(worked_on, words):
    result = with_hours(worked_on, dates(1000), beyond=3, unsolved=2, may_miss=10)
    for html in (result.to_html(), result._repr_html_()):
        of_all, of_few = words(html).split("From here on, every figure and chart covers only the 2 hours")
        assert "The limits hold in 995 of 1,000 hours (10 may miss)" in of_all and UNSOLVED in of_all
        assert f"without the devices: RoCoF {np.nanmax(result.hours.before.rocof_max_mhz_s):.1f}" in of_all
        mild = f"{result.validation.before.rocof_max_mhz_s:.1f}"
        assert mild not in of_all and mild in of_few and "Requirements, in the 2 hours worked on" in of_few
        pairs = math.ceil(29_000 * (1 - 0.05 ** (1 / 300)))
        assert f"at most 0.99 % of those can miss, which is up to {pairs} pairs" in of_all
        assert "It does not show that none misses" in of_all and "found in 20 hours only" in of_all
        assert "A cheaper plan failed" in of_all and "within 3.4 %, and the worst is off by 6.8 %" in of_all


def test_the_page_claims_no_sample_where_nothing_was_simulated(worked_on, words):
    result = with_hours(worked_on, dates(30))
    counts = result.hours.coverage.model_copy(update={"simulated_pairs": 0, "sample": 0, "sample_misses": 0})
    hours = result.hours.model_copy(update={"coverage": counts, "errors": []})
    said = words(result.model_copy(update={"hours": hours, "validation": None}).to_html())
    assert "No random sample was simulated" in said and "error was not measured" in said
    assert "confidence" not in said


def test_one_hour_with_no_figures_and_an_awkward_name_is_shown(worked_on, awkward_name, monkeypatch):
    monkeypatch.setattr(page, "svg", lambda panel, inches: b"")
    result = with_hours(worked_on, [awkward_name], unsolved=1)
    html = result.to_html()
    assert "<script>" not in html and "&lt;script&gt;" in html
    assert "missed in 1 of 1 hour, and none may miss" in str(result)
    assert [axes.texts[0].get_text() for axes in result.plot_duration_curves().axes] == [
        "No hour has this figure."
    ] * 3
    assert result.plot_calendar()._repr_png_().startswith(b"\x89PNG")


def test_the_ranking_names_both_hour_and_disturbance(worked_on):
    worst = worked_on.plot_ranking().axes[0].get_yticklabels()[0]
    assert worst.get_text() == "2020-01-02 04:00\n+50 MW at bus 6"
