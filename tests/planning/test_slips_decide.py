"""Where runs end early and leave no figure, the search still ends soon."""

from dataclasses import replace

from plans import BATTERY, place

from andes_inertia.simulation.figures import run_figures


def test_a_large_plan_is_cut_back_in_few_runs(monkeypatch):
    tried = set()

    def slipping(quantities, lag_s, run, **more):
        units = {row["bus"]: round(row["M"] / 0.72) for row in run.added.get("GridFormer", ())}
        tried.add(frozenset(units.items()))
        holds = units.get(3, 0) >= 77 and units.get(8, 0) >= 5
        return replace(run_figures(quantities, lag_s, run, **more), failure=None if holds else "it slips")

    monkeypatch.setattr("andes_inertia.planning.runs.run_figures", slipping)
    result = place(
        technologies=[BATTERY | {"buses": [3, 8], "unit_mva": 6}],
        requirements=[{"rocof_mhz_s": 5000}],
        metrics={"horizon_s": 1},
        optimiser={"patience": 2},
    )
    assert result.ok and {each.bus: each.units for each in result.devices} == {3: 77, 8: 5}
    assert len(tried) < 40
