"""Every name and parameter that a release offered is still there. ``stored/names.txt`` only ever grows."""

import inspect
from functools import reduce
from importlib import import_module
from pathlib import Path

import pytest

pytestmark = pytest.mark.quick

LINES = (Path(__file__).parent / "stored" / "names.txt").read_text().splitlines()


@pytest.mark.parametrize("line", LINES, ids=lambda line: line.split()[0])
def test_a_released_name_keeps_its_parameters_in_their_order(line):
    place, *released = line.split()
    module, name = place.split(":")
    offered = reduce(getattr, name.split("."), import_module(module))
    assert offered is not None
    if released:
        parameters = [each for each in inspect.signature(offered).parameters.values() if each.name != "self"]
        assert [each.name for each in parameters if each.name in released] == released
        by_position = [each.name for each in parameters if each.kind is each.POSITIONAL_OR_KEYWORD]
        assert by_position[: len(released)] == released[: len(by_position)]
        assert all(each.default is not each.empty for each in parameters if each.name not in released)
