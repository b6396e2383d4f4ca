"""Imports point one way, and the numerical core does not know ANDES."""

import ast
import re
import sys
from collections import Counter
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path

import andes
import pytest

from andes_inertia.former import MOVED

PACKAGE = Path(__file__).parents[1] / "andes_inertia"

# A part may import only itself and those before it.
ORDER = """
former errors findings names atomic caches progress parallel kernel response optimise case records
device_table plugin models systems dependants files readers envelope study grid scenarios simulation
report export answers result planning analysis workflow routine api commands cli __init__ __main__
""".split()  # noqa: SIM905


def imports_by_part():
    imports = {}
    for file in PACKAGE.rglob("*.py"):
        path = file.relative_to(PACKAGE.parent).with_suffix("").parts
        found = imports.setdefault(path[1], set())
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                found.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), ".".join(path[:-1]))
                found.update(f"{module}.{alias.name}" for alias in node.names)
    return imports


IMPORTS = imports_by_part()


def own_parts(part):
    return {name.split(".")[1] for name in IMPORTS[part] if name.startswith("andes_inertia.")} - {part}


@pytest.mark.parametrize("part", sorted(IMPORTS))
def test_imports_point_one_way(part):
    assert own_parts(part) <= set(ORDER[: ORDER.index(part)])


def test_response_and_optimise_do_not_import_andes():
    reached, waiting = set(), {"response", "optimise"}
    while waiting:
        reached |= waiting
        waiting = set().union(*map(own_parts, waiting)) - reached
    libraries = {name.split(".")[0] for part in reached for name in IMPORTS[part]} - sys.stdlib_module_names
    assert libraries == {
        "andes_inertia",
        "numpy",
        "scipy",
        "highspy",
        "kvxopt",
        "loky",
        "threadpoolctl",
        "distributed",
    }


# What ANDES offers to those who write models and routines.
PUBLIC_MODULES = ("andes.core", "andes.models", "andes.routines.base")
# The integrator's working state, and the calls that make up one of its steps.
STEPPING = {"itm_step", "fg_update", "calc_q", "last_converged", "custom_event", "tol_zero", "vars_to_models"}


def trees(folder):
    for file in folder.rglob("*.py"):
        yield file.relative_to(folder).as_posix(), ast.parse(file.read_text(encoding="utf-8"))


def test_only_the_plugin_touches_the_private_parts_of_andes():
    source = "".join(file.read_text(encoding="utf-8") for file in Path(andes.__file__).parent.rglob("*.py"))
    private = set(re.findall(r"(?:def |self\.)(_[a-z]\w*)", source))
    assert "_all_replaced" in private
    touching = {}
    for name, tree in trees(PACKAGE):
        nodes = list(ast.walk(tree))
        attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
        own = {node.attr for node in attributes if getattr(node.value, "id", "") in ("self", "cls")}
        own |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom) and not node.level]
        modules += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
        found = {node.attr for node in attributes} & (private | STEPPING) - own
        found |= {
            each for each in modules if each.startswith("andes.") and not each.startswith(PUBLIC_MODULES)
        }
        if found:
            touching[name] = found
    assert "plugin/stepping.py" in touching
    outside = {name: found for name, found in touching.items() if not name.startswith("plugin/")}
    assert not outside


def test_no_two_classes_share_a_name():
    nodes = (node for _, tree in trees(PACKAGE) for node in ast.walk(tree))
    counts = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert len(counts) > 200 and not [name for name, count in counts.items() if count > 1]


def test_the_manual_lists_the_parts_in_their_order():
    manual = (PACKAGE.parent / "docs" / "architecture.md").read_text(encoding="utf-8")
    rows = manual.split("| Part | Job |")[1].split("\n\n")[0].splitlines()[2:]
    listed = [name for row in rows for name in re.findall(r"`(\w+)/?`", row.split("|")[1])]
    assert listed == ORDER[:-2] and set(ORDER) == set(IMPORTS)
    files = {file.relative_to(PACKAGE).as_posix() for file in PACKAGE.rglob("*")}
    named = re.findall(r"`((?!tests/|\.|docs/)[\w/]+(?:\.py|/))`", manual)
    assert not [
        name for name in named if not any(f"/{file}".endswith(f"/{name.rstrip('/')}") for file in files)
    ]


def test_a_module_that_has_moved_is_importable_where_it_was():
    for old, new in {**MOVED, "readers.raw.records": "readers.formats.raw.records"}.items():
        assert import_module(f"andes_inertia.{old}") is import_module(f"andes_inertia.{new}")
    assert import_module("andes_inertia.readers.problem").Problem.__name__ == "FlowProblem"
