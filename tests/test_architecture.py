"""Imports point one way, and the numerical core does not know ANDES."""

import ast
import re
import sys
from collections import Counter
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path

import andes
import networkx
import pytest

from andes_inertia.former import MOVED
from andes_inertia.kinds import DEVICES, DISTURBANCES, METRICS, is_ours

pytestmark = pytest.mark.quick

PACKAGE = Path(__file__).parents[1] / "andes_inertia"

# A part may import only itself and those before it.
ORDER = """
former errors findings names kinds atomic caches progress parallel kernel response optimise case records
device_table plugin models systems additions dependants files readers envelope study grid contingencies
devices scenarios hours simulation metrics extend report export answers result planning analysis workflow
routine api commands cli __init__ __main__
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


def module_imports():
    """Those inside functions and for types too. A package counts only where it is named."""
    modules = {
        f"andes_inertia.{name[:-3].replace('/', '.')}".removesuffix(".__init__"): (name, tree)
        for name, tree in trees(PACKAGE)
    }
    graph = networkx.DiGraph()
    for module, (name, tree) in modules.items():
        package = module if name.endswith("__init__.py") else module.rpartition(".")[0]
        for node in (each for each in ast.walk(tree) if isinstance(each, ast.ImportFrom) and each.level):
            source = resolve_name("." * node.level + (node.module or ""), package)
            named = (f"{source}.{alias.name}" for alias in node.names)
            graph.add_edges_from((module, each if each in modules else source) for each in named)
    return graph


def test_imports_have_no_cycle():
    graph = module_imports()
    assert len(graph) > 300
    assert [each for each in networkx.strongly_connected_components(graph) if len(each) > 1] == []


KINDS = {
    name: kind
    for registry, attribute in ((DEVICES, "kind"), (METRICS, "key"), (DISTURBANCES, "key"))
    for kind in registry
    if is_ours(kind) and (name := getattr(kind, attribute)) != "bus"  # Any row has a bus.
}


def switches(tree):
    """The text and the classes that a module compares with, matches, looks for, or keys a table by."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Compare | ast.MatchValue | ast.MatchClass):
            sides = (
                [node.left, *node.comparators]
                if isinstance(node, ast.Compare)
                else ast.iter_child_nodes(node)
            )
        elif isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("isinstance", "issubclass"):
            sides = list(ast.walk(node.args[1]))
        elif (
            isinstance(node, ast.Dict)
            and len({getattr(key, "value", 0) for key in node.keys} & KINDS.keys()) > 2
        ):
            sides = node.keys
        else:
            continue
        for each in (part for side in sides for part in getattr(side, "elts", [side])):
            if isinstance(each, ast.Constant):
                yield each.value
            elif isinstance(each, ast.Name) and each.id[0].isupper():
                yield each.id


def test_no_module_but_a_kinds_own_compares_against_it():
    assert {"condenser", "andes", "nadir_mhz", "worst_trips"} <= KINDS.keys()
    homes = {key: kind.__module__ for name, kind in KINDS.items() for key in (name, kind.__name__)}
    found = {
        (name, each)
        for name, tree in trees(PACKAGE)
        for each in switches(tree)
        if each in homes and homes[each] != f"andes_inertia.{name[:-3].replace('/', '.')}"
    }
    assert not found
    for template in PACKAGE.rglob("templates/*.html"):
        assert not re.search(r'attr\("kind"|\.kind *(==|!=|in )', template.read_text(encoding="utf-8"))
    assert list(switches(ast.parse("a == 'x' or isinstance(b, Y | Z)")))[:1] == ["x"]


def test_no_other_part_imports_a_kinds_file():
    homes = {kind.__module__ for kind in KINDS.values()}
    parts = [(module, home) for module, home in module_imports().edges if home in homes]
    assert {each for each, home in parts if each.split(".")[1] != home.split(".")[1]} == {
        "andes_inertia.extend"
    }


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
