"""What ``make test-lowest`` and ``make test-quick`` rest on."""

import ast
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def test_every_library_that_is_imported_has_a_lower_bound():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    stated = [*project["dependencies"], *extras["dask"], *extras["parquet"]]
    bounded = {each.split(">=")[0] for each in stated if ">=" in each}
    files = (ROOT / "andes_inertia").rglob("*.py")
    nodes = [node for file in files for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))]
    modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom) and not node.level]
    modules += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    # pydantic pins its core exactly.
    assert {name.split(".")[0] for name in modules} - sys.stdlib_module_names - {"pydantic_core"} == bounded
    assert f"LOWEST_PYTHON ?= python{project['requires-python'][2:]}\n" in (ROOT / "Makefile").read_text()


def test_every_folder_of_tests_has_a_quick_one():
    files = list((ROOT / "tests").glob("*/**/test_*.py"))
    quick = [file for file in files if "pytest.mark.quick" in file.read_text(encoding="utf-8")]
    every, touched = ({file.relative_to(ROOT).parts[1] for file in each} for each in (files, quick))
    assert every and every == touched
