"""The terminal's summary, and the words that it shares with the page."""

import numpy as np
import pytest

from andes_inertia.analysis.figures import OutputPeaks, peaks_of
from andes_inertia.findings import Finding
from andes_inertia.report import text, wording
from andes_inertia.response.quantities import NADIR, ZENITH


def test_a_requirement_reads_in_plain_words_with_the_simulated_figure_first(planned):
    (check,) = (each for each in planned.limits if each.name == "requirements[1].rocof_mhz_s")
    line = " ".join(next(e for e in str(planned).splitlines() if e.startswith("RoCoF over")).split())
    margin = 100 * (1 - check.nonlinear / check.limit)
    assert line.startswith("RoCoF over 0.1 s, in area 1 for “step”")
    assert f"{text.number(check.nonlinear)} ≤ {check.limit:g} mHz/s {margin:.1f} %" in line
    assert line.endswith("+50 MW at bus 6")
    assert f"cost {planned.cost:g}" in str(planned).splitlines()[0]


def test_a_floor_has_its_margin_above_it(placed):
    frame = placed.to_frame("requirements").set_index("key")
    assert frame.margin_percent["damping_percent"] == pytest.approx(
        100 * (placed.after.damping_min_percent / 3 - 1)
    )


@pytest.mark.parametrize("count", [1, 4, 30])
def test_the_summary_fits_one_screen_with_the_gravest_finding_first(planned, awkward_name, count):
    check = planned.limits[1].model_copy(update={"scenario": awkward_name})
    missed = check.model_copy(update={"met": False, "nonlinear": 2 * check.limit})
    device = planned.devices[0].model_copy(update={"technology": "[bold]" + awkward_name})
    findings = [Finding("info", "minor"), *[Finding("warning", "long " * 100)] * count]
    crowded = planned.model_copy(
        update={
            "devices": [device] * count,
            "limits": [check] * 19 + [missed],
            "findings": [*findings, Finding("error", "the gravest")],
            "validation": planned.validation.model_copy(
                update={"devices": planned.validation.devices * count}
            ),
        }
    )
    lines = str(crowded).splitlines()
    assert len(lines) <= 40 and max(map(len, lines)) <= 110
    assert lines[4] == "error: the gravest" and "MISSED" in str(crowded) and "[bold]=1+1" in str(crowded)
    assert "info" not in str(crowded) and "Defaults used" not in str(crowded)
    assert count < 4 or f"and {count - 2} more warnings" in str(crowded)

    everything = text.plain(crowded.summary(verbose=True))
    assert everything.count("warning long") == count and "info    minor" in everything
    assert "Defaults used" in everything


def test_the_figures_of_a_run_that_ended_early_do_not_lead(planned):
    lost = planned.validation.disturbances[0].model_copy(update={"passed": False, "failure": "lost"})
    validation = planned.validation.model_copy(update={"passed": False, "disturbances": [lost]})
    failed = planned.model_copy(update={"validation": validation})
    assert not any(each.is_simulated for each in wording.limits(failed)) and "Simulated" not in str(failed)


@pytest.mark.parametrize("count", [3, 1000])
def test_the_ranking_draws_every_disturbance(planned, count):
    first = planned.screening.ranking[0]
    ranking = [first.model_copy(update={"name": f"{k}", "rocof_max_mhz_s": k + 1.0}) for k in range(count)]
    screening = planned.screening.model_copy(update={"ranking": ranking})
    axes = planned.model_copy(update={"screening": screening}).plot_ranking().axes[0]
    (after,) = (line for line in axes.lines if line.get_label() == "After")
    assert list(after.get_data()[count > 3]) == list(range(count, 0, -1))


def test_the_areas_chart_and_frame_hold_the_inertia(planned):
    before, added = (bars.datavalues.sum() for bars in planned.plot_areas().axes[0].containers)
    assert 1000 * before == pytest.approx((600 * 9 + 500 * 8 + 200 * 5) / 2)
    assert 1000 * added == pytest.approx(sum(each.rating_mva * 6 for each in planned.devices))
    assert planned.to_frame("areas").inertia_after_mws.sum() == pytest.approx(1000 * (before + added))


def test_no_response_of_an_unstable_system_is_drawn(unstable):
    for figure in (unstable.plot_responses(), unstable.plot_ranking()):
        assert not any(axes.lines for axes in figure.axes)
    assert not unstable.plot_comparison().axes[1].containers
    assert not unstable.assumptions


def test_rounding_is_not_shown_as_a_zenith():
    peaks = {"rocof": 300.0, "overshoot": 200.0, NADIR: 200.0, ZENITH: 4.5e-16}
    figures = peaks_of(
        [OutputPeaks({key: np.array([peak]) for key, peak in peaks.items()}, (1,), np.array([False]))]
    )
    assert (figures.nadir_mhz, figures.zenith_mhz) == (200.0, 0.0)
