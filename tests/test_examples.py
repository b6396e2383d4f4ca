"""The examples for the three kinds of user, the paper's table, and the trips. The others are slow."""

import runpy
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("andes_script", ["the limits hold", "the devices inject"]),
        ("validate_placement", ["The limits are not met", "overshoot_mhz is 102.4 in the linear model"]),
        ("generator_trips", ["trip at bus 101: linear rocof_max_mhz_s", "trip at bus 203"]),
        ("from_psse", ["converged", "the machines stay synchronous"]),
        ("from_pandapower", ["converged", "synthetic inertia at bus"]),
        ("paper_table", ["647.7 (193)", "1505.5 (396)", "least capacity"]),
    ],
)
def test_example(name, expected, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", [name])
    runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    output = capsys.readouterr().out
    assert [text for text in expected if text not in output] == []
