"""Which hours a search lets go, where runs fail. The failures are made up, so the least cost is known."""

from dataclasses import replace
from itertools import product

import hourly
import plans
import pytest

from andes_inertia.simulation.figures import run_figures

KEYS = {
    "requirements": [{"rocof_mhz_s": 5000}],
    "technologies": [plans.BATTERY | {"buses": [7, 8], "unit_mva": 30}],
    "metrics": {"horizon_s": 1},
    "optimiser": {"patience": 2},
}


@pytest.fixture
def tried(monkeypatch):
    """Makes each hour slip without the units that ``needs`` gives for it at buses 7 and 8."""

    def arrange(needs):
        tables, found = hourly.tables(len(needs)), set()
        by_wind = dict(zip(tables["generation"]["wind"], needs, strict=True))
        assert len(by_wind) == len(needs)

        def slipping(quantities, lag_s, run, **more):
            units = {row["bus"]: round(row["M"] / 3.6) for row in run.added.get("GridFormer", ())}
            found.add(own := (units.get(7, 0), units.get(8, 0)))
            wind = run.case.tables["FixedInjection"][0]["p0"]
            holds = all(has >= needed for has, needed in zip(own, by_wind[round(100 * wind)], strict=True))
            return replace(run_figures(quantities, lag_s, run, **more), failure=None if holds else "it slips")

        monkeypatch.setattr("andes_inertia.planning.runs.run_figures", slipping)
        return tables, found

    return arrange


def least_cost(needs, may_miss):
    return min(
        sum(30 * each + 10 * bool(each) for each in units)
        for units in product(range(41), repeat=2)
        if sum(units[0] < own[0] or units[1] < own[1] for own in needs) <= may_miss
    )


@pytest.mark.parametrize("turn", range(6))
def test_an_hour_that_only_a_far_dearer_plan_holds_is_let_go(tried, turn):
    needs = [(0, 0), (0, 40), (0, 2), (30, 0), (0, 1), (0, 3)]
    needs = needs[turn:] + needs[:turn]
    tables, units = tried(needs)
    result = hourly.place(hours=tables, may_miss=2, **KEYS)
    assert result.ok and result.cost == least_cost(needs, 2) == 100
    assert max(map(sum, units)) <= 10
