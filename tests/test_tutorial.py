"""The tutorial, run as written on a small case that comes with ANDES."""

import re
import runpy
from pathlib import Path

import andes

import andes_inertia

DOCS = Path(__file__).parents[1] / "docs"


def test_the_tutorial_leads_to_a_validated_plan(tmp_path):
    follow = runpy.run_path(str(DOCS / "run_tutorial.py"))["follow"]
    page = follow(*(Path(andes.get_case(f"ieee14/ieee14.{suffix}")) for suffix in ("raw", "dyr")), tmp_path)

    result = andes_inertia.Result.read(tmp_path / "results")
    assert result.ok and result.validation.passed and result.devices
    assert all(device.rating_mva == 50 * device.units for device in result.devices)
    assert result.validation.nonlinear.nadir_mhz <= 700 < result.before.nadir_mhz

    outputs = re.findall(r"```text\n(.*?)```", page, re.DOTALL)
    *_, exported, tables, hourly = outputs
    assert "REGFMA1" in exported and "REGFMA1" not in outputs[0]
    assert "[hours]" in tables and "The limits hold in 48 of 48 hours" in hourly
    assert set(re.findall(r"\(tutorial/(.+?)\)", page)) == {file.name for file in tmp_path.glob("*.png")}
    assert [
        name for name in re.findall(r"`(results/[\w.-]+)`", page) if not (tmp_path / name).is_file()
    ] == []
