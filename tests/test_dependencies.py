"""What ``make test-lowest`` rests on."""

import ast
import re
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def test_every_library_that_is_imported_has_a_lower_bound():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    stated = [*project["dependencies"], *project["optional-dependencies"]["dask"]]
    bounded = {each.split(">=")[0] for each in stated if ">=" in each}
    files = (ROOT / "andes_inertia").rglob("*.py")
    nodes = [node for file in files for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))]
    modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom) and not node.level]
    modules += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    # pydantic pins its core exactly.
    assert {name.split(".")[0] for name in modules} - sys.stdlib_module_names - {"pydantic_core"} == bounded
    assert f"LOWEST_PYTHON ?= python{project['requires-python'][2:]}\n" in (ROOT / "Makefile").read_text()


def test_the_quick_tests_exist():
    named = re.findall(r"(tests/[\w/]+\.py)(?:::(\w+))?", (ROOT / "Makefile").read_text())
    assert named
    for file, test in named:
        assert f"def {test or 'test_'}" in (ROOT / file).read_text(encoding="utf-8")
