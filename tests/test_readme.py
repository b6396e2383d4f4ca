"""The README's headline figures are what ``place`` gives today, to the digits shown."""

import re
from pathlib import Path

import pytest

import andes_inertia

ROOT = Path(__file__).resolve().parents[1]


def placed(name):
    """The result of a study that the README links to, and the README's item on it."""
    items = (ROOT / "README.md").read_text(encoding="utf-8").split("\n- ")
    (item,) = (each for each in items if f"(cases/studies/{name}.toml)" in each)
    file = ROOT / "cases" / "studies" / f"{name}.toml"
    return andes_inertia.place(file, workers=1, what_ifs=False), " ".join(item.split())


def says(item, words, figure):
    """Whether the figure stands in the words' braces. A last digit may round either way."""
    found = re.search(r"([\d,]+)".join(map(re.escape, words.split("{}"))), item)
    return found and int(found[1].replace(",", "")) == pytest.approx(figure, abs=0.6)


def test_the_demos_plan():
    result, item = placed("au14-light-load")
    assert result.ok and result.validation.complete
    assert [(each.technology, each.units) for each in result.devices] == [("battery", 4)]
    assert says(item, "four grid-forming batteries of 150 MVA at bus {}", result.devices[0].bus)
    assert says(item, "costs {}", result.cost)
    split = next(each for each in result.limits if each.name == "requirements[1].rocof_mhz_s")
    assert says(item, "to {} mHz/s when", split.nonlinear)
    assert says(item, "against {} without", split.nonlinear_before)
    assert says(item, "all {} contingencies", len(result.validation.disturbances))


def test_the_grid_following_converters():
    result, item = placed("au14-buildable")
    assert result.ok and result.after.delay_margin_s >= 0.02
    assert says(item, "to {} mHz/s in simulation", result.validation.nonlinear.rocof_max_mhz_s)
    assert says(item, "gives {} without", result.before.rocof_max_mhz_s)
    assert says(item, "and {} with", result.after.rocof_max_mhz_s)


def test_the_papers_study():
    result, item = placed("au14-rocof")
    assert result.ok
    assert says(item, "from {} to", result.before.rocof_max_mhz_s)
    assert says(item, "to {} mHz/s of", result.after.rocof_max_mhz_s)
    assert says(item, "elsewhere gives {}", result.screening.elsewhere[0].rocof_max_mhz_s)
