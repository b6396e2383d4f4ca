"""The manual's reference, as Markdown made from the code. A page asks for a part by a comment::

    <!-- generated: study_keys -->

A page's link to a module of the package leads, in the built manual, to that module's docstring.
"""

import ast
import dataclasses
import inspect
import json
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from importlib import import_module
from itertools import groupby, pairwise
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import typer
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from andes_inertia import Comparison, Study, Tradeoff, Variation, cli
from andes_inertia.devices import condenser
from andes_inertia.kinds import DEVICES, DISTURBANCES, METRICS, is_ours
from andes_inertia.models import MODELS as OUR_MODELS
from andes_inertia.models import devices, injections, triggered
from andes_inertia.models.psse import PSSE_MODELS
from andes_inertia.readers.assembly.machines import TYPICAL
from andes_inertia.readers.dynamics.table import MODELS, USER_MODEL_NAMES
from andes_inertia.records import ResultData
from andes_inertia.report import frames
from andes_inertia.study import Requirement, Technology
from andes_inertia.study.disturbances import Tagged
from andes_inertia.study.hours_section import GivenFrame
from andes_inertia.study.planning import PRESETS
from andes_inertia.workflow.check import Check

DOCS = Path(__file__).parent
MARKER = re.compile(r"^<!-- generated: (\w+) -->$", re.MULTILINE)
MODULE_LINK = re.compile(r"\]\(\.\./andes_inertia/([\w/]+\.py)\)")

_TYPE_NAMES = {float: "number", int: "integer", str: "text", bool: "true or false", Path: "path", Any: "any"}
_TYPE_NAMES[GivenFrame] = "pandas frame"
_BOUNDS = {"gt": "> {:,g}", "ge": "≥ {:,g}", "lt": "< {:,g}", "le": "≤ {:,g}", "max_length": "up to {:,}"}
_LIMITS = {
    "Any file, unless named below": ("files.text", "ANY_FILE"),
    "Buses": ("readers.assembly.limits", "MAX_BUSES"),
    "Elements of one kind": ("readers.assembly.limits", "MAX_ELEMENTS"),
    "Lines of a raw or MATPOWER file": ("readers.assembly.limits", "MAX_LINES"),
    "Characters in one of them": ("readers.assembly.limits", "MAX_LINE_LENGTH"),
    "Values in JSON or rawx": ("readers.assembly.limits", "MAX_JSON_VALUES"),
    "Lists and objects in JSON or rawx": ("readers.assembly.limits", "MAX_LINES"),
    "Statements of a MATPOWER file": ("readers.formats.matpower.statements", "MAX_STATEMENTS"),
    "Numbers in one of its matrices": ("readers.formats.matpower.script", "_MAX_NUMBERS"),
    "Numbers computed for it": ("readers.formats.matpower.arithmetic", "MAX_WORK"),
    "A dyr file": ("readers.dynamics.dyr", "LIMITS"),
    "Characters in one of its records": ("readers.dynamics.dyr", "MAX_RECORD_CHARACTERS"),
    "A table of machines or devices": ("files.tables", "LIMITS"),
    "Its columns": ("files.tables", "MAX_COLUMNS"),
    "Cells of a table or a workbook": ("files.workbooks", "MAX_CELLS"),
    "Hours": ("hours.table_times", "MOST_HOURS"),
    "A table of hours": ("files.bulk_tables", "LIMITS"),
    "Columns in one": ("files.bulk_tables", "MAX_COLUMNS"),
    "Cells in one, unless it is a workbook": ("files.bulk_tables", "MAX_CELLS"),
    "Given devices": ("scenarios.given_devices", "MAX_DEVICES"),
    "A frequency recording": ("envelope.lines", "LIMITS"),
    "Bytes in one of its lines": ("envelope.lines", "MAX_LINE_BYTES"),
}


def study_keys() -> Iterator[str]:
    yield "## The top of the file"
    yield _keys(Study)
    yield '## The defaults of `preset = "planning"`'
    yield _table(("Key", "Default"), ((f"`{key}`", _toml(v)) for key, v in _dotted(PRESETS["planning"])))
    yield from _sections(Study, "", {Study})


def _sections(parent: type, prefix: str, seen: set[type]) -> Iterator[str]:
    for name, field in _fields(parent).items():
        for section in (each for each in _records_in(field.annotation) if each not in seen):
            seen.add(section)
            inherited = {key for base in section.__mro__[1:] if base in seen for key in _fields(base)}
            yield from (f"## {prefix}{name}", _prose(section), _keys(section, inherited))
            for title, kind in _kinds_of(section):
                left_out = {*_fields(section), *getattr(kind, "unfit", ())}
                yield from (f"### {title}", _prose(kind), _keys(kind, left_out))
            yield from _sections(section, f"{prefix}{name}.", seen)


def _kinds_of(section: type) -> list[tuple[str, type]]:
    kinds = {
        Tagged: [(f"With `{each.key}`", each) for each in DISTURBANCES],
        Technology: [(f'`kind = "{each.kind}"`', each.keys) for each in DEVICES if each.keys],
        Requirement: [(each.label, each) for each in METRICS if each.is_requirement],
    }
    return [(title, kind) for title, kind in kinds.get(section, ()) if is_ours(kind)]


def _keys(section: type, left_out: Iterable[str] = ()) -> str:
    rows = (
        (f"`{name}`", description(section, name), _type(field.annotation, field.metadata), _default(field))
        for name, field in _fields(section).items()
        if name not in left_out
    )
    return _table(("Key", "Meaning", "Type", "Default"), rows)


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    is_plain = field.default_factory is None and not isinstance(field.default, BaseModel | NoneType)
    return _toml(field.default) if is_plain else ""


def _toml(value: Any) -> str:
    return "`" + re.sub(r'"(\w+)": ', r"\1 = ", json.dumps(value)) + "`"


def _dotted(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        yield from _dotted(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, value)]


def result_keys() -> Iterator[str]:
    roots = {
        "result.json": ResultData,
        "comparison.json": Comparison,
        "tradeoff.json": Tradeoff,
        "tradeoff --vary": Variation,
        "check --json": Check,
    }
    seen: set[type] = set()
    for title, root in roots.items():
        yield f"## `{title}`"
        yield from _record(root, seen)


def _record(record: type, seen: set[type]) -> Iterator[str]:
    fields = _fields(record)
    rows = (
        (f"`{name}`", description(record, name), _type(field.annotation, is_linked=True))
        for name, field in fields.items()
    )
    yield from (_prose(record), _table(("Key", "Meaning", "Type"), rows))
    for part in (each for field in fields.values() for each in _records_in(field.annotation)):
        if part not in seen:
            seen.add(part)
            yield f"(record-{part.__name__.lower()})=\n### {part.__name__}"
            yield from _record(part, seen)


def result_tables() -> Iterator[str]:
    opening, *items = inspect.getdoc(frames).split("\n- ")
    described = dict(re.fullmatch(r"``(\w+)``: (.*)", item, re.DOTALL).groups() for item in items)
    if described.keys() != frames._TABLES.keys():
        raise LookupError(f"{frames.__name__} must describe just these tables: {', '.join(frames._TABLES)}")
    yield from ("## Tables of `to_frame`", opening)
    yield _table(("Table", "A row for each"), ((f"`{name}`", text) for name, text in described.items()))


def dynamic_models() -> Iterator[str]:
    classes = {each.__name__: each for each in PSSE_MODELS}
    modules = list(dict.fromkeys(each.__module__ for each in PSSE_MODELS))
    # GENROU alone has no class of ours. That of GENCLS is the infinite bus.
    ours = {name: classes.get(entry.model, classes.get(f"{name}_PSSE")) for name, entry in MODELS.items()}
    places = {name: modules.index(model.__module__) if model else 0 for name, model in ours.items()}
    for place, names in groupby(sorted(MODELS, key=lambda name: (places[name], name)), places.get):
        yield f"**{inspect.getdoc(import_module(modules[place])).splitlines()[0]}**"
        rows = (
            (
                name,
                ", ".join(user for user, record in USER_MODEL_NAMES.items() if record == name),
                _prose(ours[name]) if ours[name] else "ANDES's own.",
            )
            for name in names
        )
        yield _table(("Record", "As `USRMDL`", "Model"), rows)


def command_options() -> Iterator[str]:
    yield "## Options"
    users: dict[tuple[str, str], list[str]] = {}
    for name, command in typer.main.get_command(cli.app).commands.items():
        for option in (each for each in command.params if each.opts[0].startswith("--")):
            flags = ", ".join(f"`{flag}`" for flag in (*option.opts, *option.secondary_opts))
            default = f" Default: {option.show_default}." if isinstance(option.show_default, str) else ""
            users.setdefault((flags, option.help + default), []).append(name)
    yield _table(("Option", "Meaning", "Commands"), ((*key, ", ".join(own)) for key, own in users.items()))


def model_parameters() -> Iterator[str]:
    yield "## Parameters of our ANDES models"
    models = (each for module in (devices, injections, triggered) for each in vars(module).values())
    for model in (each for each in models if inspect.isclass(each) and each in OUR_MODELS):
        rows = (
            (f"`{name}`", each.info or "", each.unit or "", "" if each.default is None else str(each.default))
            for name, each in model().params.items()
            if name not in ("idx", "u", "name") and each.export
        )
        yield from (f"### {model.__name__}", _prose(model))
        yield _table(("Parameter", "Meaning", "Unit", "Default"), rows)


def typical_data() -> Iterator[str]:
    yield "## Typical data"
    data = {
        "Typical dynamics, and what a machine table leaves out": TYPICAL,
        "A condenser's GENROU, with its step-up transformer": condenser.MACHINE,
        "A condenser's SEXS": condenser.EXCITER,
    }
    rows = ((what, ", ".join(f"`{k}` = {v:g}" for k, v in values.items())) for what, values in data.items())
    yield _table(("Machine", "On its own rating"), rows)


def input_limits() -> Iterator[str]:
    yield "## Limits on input"
    yield (
        "Input over a limit is refused within seconds, and a workbook counts with its unpacked size. "
        "`tests/files/test_file_limits.py` tries each in a process held to 2 GB."
    )
    rows = []
    for what, (module, name) in _LIMITS.items():
        most = getattr(import_module(f"andes_inertia.{module}"), name)
        is_count = isinstance(most, int)
        rows += [(what, f"{most:,}" if is_count else f"{most.size_bytes >> 20:,} MB, {most.lines:,} lines")]
    yield _table(("Input", "At most"), rows)


def linked_modules() -> Iterator[str]:
    yield "## Details by module"
    pages = "".join(page.read_text("utf-8") for page in DOCS.glob("*.md"))
    for file in sorted(set(MODULE_LINK.findall(pages))):
        yield f"({_label(file)})=\n### `{file.removesuffix('__init__.py')}`"
        yield ast.get_docstring(ast.parse((DOCS.parent / "andes_inertia" / file).read_text("utf-8")))


def _label(file: str) -> str:
    return "module-" + re.sub(r"[\W_]+", "-", file)


def description(owner: type, name: str) -> str:
    """The docstring under a field, in its class or a base. One without any stops the build."""
    for base in filter(is_ours, owner.__mro__):
        if text := _attribute_docstrings(base).get(name):
            return text
    raise LookupError(f"{owner.__module__}.{owner.__name__}.{name} needs a docstring, for the manual")


@cache
def _attribute_docstrings(owner: type) -> dict[str, str]:
    body = ast.parse(textwrap.dedent(inspect.getsource(owner))).body[0].body
    return {
        field.target.id: after.value.value
        for field, after in pairwise(body)
        if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr)
    }


def _fields(owner: type) -> dict[str, FieldInfo]:
    if dataclasses.is_dataclass(owner):
        return {each.name: FieldInfo.from_annotation(each.type) for each in dataclasses.fields(owner)}
    return owner.model_fields


def _is_record(kind: Any) -> bool:
    return inspect.isclass(kind) and (issubclass(kind, BaseModel) or dataclasses.is_dataclass(kind))


def _records_in(annotation: Any) -> list[type]:
    if get_origin(annotation) is None:
        return [annotation] * _is_record(annotation)
    return [record for each in get_args(annotation) for record in _records_in(each)]


def _type(annotation: Any, metadata: Sequence[Any] = (), is_linked: bool = False) -> str:
    """A type in words, with its bounds. A result's records are linked, and may be null."""
    origin, parts = get_origin(annotation), [each for each in get_args(annotation) if each is not ...]
    if origin is Annotated:
        return _type(parts[0], [*parts[1:], *metadata], is_linked)
    if origin is Literal:
        words = " or ".join(map(_toml, parts))
    elif origin in (Union, UnionType):
        options = (_type(each, (), is_linked) for each in parts if is_linked or each is not NoneType)
        words = " or ".join(dict.fromkeys(options))
    elif origin is not None:
        inner = _type(parts[-1], (), is_linked)
        inner = f"({inner})" if re.search(",| or ", inner) else re.sub(r"^(number|table)$", r"\1s", inner)
        words = f"{'table' if origin is dict else 'list'} of {inner}"
    elif _is_record(annotation):
        words = f"[{annotation.__name__}](#record-{annotation.__name__.lower()})" if is_linked else "table"
    else:
        words = "null" if annotation is NoneType else _TYPE_NAMES[annotation]
    rules = [rule for each in metadata for rule in getattr(each, "metadata", [each])]
    bounds = ((form, getattr(rule, key, None)) for rule in rules for key, form in _BOUNDS.items())
    return ", ".join([words, *(form.format(bound) for form, bound in bounds if bound is not None)])


def _prose(owner: type) -> str:
    return inspect.cleandoc(owner.__doc__ or "")


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    cells = ([" ".join(cell.split()).replace("|", r"\|") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


PARTS = {
    part.__name__: part
    for part in (
        *(study_keys, result_keys, result_tables, dynamic_models),
        *(command_options, model_parameters, typical_data, input_limits, linked_modules),
    )
}


def completed(page: str) -> str:
    """The page with the parts that it asks for."""
    page = MODULE_LINK.sub(lambda link: f"](#{_label(link[1])})", page)
    return MARKER.sub(lambda marker: "\n\n".join(PARTS[marker[1]]()), page)


def setup(app: Any) -> None:
    def complete(app: Any, name: str, source: list[str]) -> None:
        source[0] = completed(source[0])

    app.connect("source-read", complete)
