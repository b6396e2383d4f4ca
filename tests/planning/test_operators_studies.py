"""The shipped studies of reserve and shedding, at the plans that ``place`` finds for them."""

from pathlib import Path

import pytest

import andes_inertia

STUDIES = Path(__file__).parents[2] / "cases" / "studies"


@pytest.mark.parametrize(
    ("name", "plan"),
    [
        ("reserve-or-inertia", [(5, "condenser", 3), (7, "reserve", 3)]),
        ("no-shedding", [(7, "fast response", 14)]),
    ],
)
def test_the_case_misses_its_requirements_and_the_plan_keeps_them(name, plan):
    devices = [dict(zip(("bus", "technology", "units"), each, strict=True)) for each in plan]
    result = andes_inertia.assess(STUDIES / f"{name}.toml", devices, what_ifs=False, workers=1)
    assert result.ok and all(each.nonlinear_before > each.limit for each in result.limits)
