"""The manual's reference is complete, and its pages name what exists."""

import re
import runpy
import tomllib
from pathlib import Path

import pytest

from andes_inertia import Study, records
from andes_inertia.kinds import DEVICES, DISTURBANCES, METRICS, is_ours
from andes_inertia.readers.dynamics.table import MODELS, USER_MODEL_NAMES

ROOT = Path(__file__).parents[1]
PAGES = {file.name: file.read_text("utf-8") for file in sorted((ROOT / "docs").glob("*.md"))}


@pytest.fixture(scope="module")
def generated():
    return runpy.run_path(str(ROOT / "docs" / "generated.py"))


def described(page):
    """The names in the first column of its tables that have text beside them."""
    return set(re.findall(r"^\| `?(\w+)`? \| [^|\s]", page, re.MULTILINE))


def keys_of(model):
    schema = model.model_json_schema()
    return {key for part in (schema, *schema.get("$defs", {}).values()) for key in part["properties"]}


def test_every_study_key_is_described(generated):
    kinds = [*(each.keys for each in DEVICES if each.keys), *METRICS, *DISTURBANCES]
    keys = set().union(*(keys_of(each) for each in (Study, *kinds) if is_ours(each)))
    assert len(keys) > 100 and not keys - described(generated["completed"](PAGES["study.md"]))


def test_every_result_key_and_table_is_described(generated):
    keys = keys_of(records.ResultData) | {"device_runs", "weakest_modes", "h2_norm"}
    assert len(keys) > 150 and not keys - described(generated["completed"](PAGES["result-keys.md"]))


def test_a_field_without_a_description_stops_the_build(generated):
    with pytest.raises(LookupError, match=r"Device\.colour needs a docstring"):
        generated["description"](records.Device, "colour")


def test_every_dyr_record_is_listed(generated):
    words = set(re.findall(r"\w+", "\n".join(generated["dynamic_models"]())))
    assert {*MODELS, *USER_MODEL_NAMES} <= words


def test_each_generated_part_stands_on_one_page_that_says_where_it_comes_from(generated):
    asked = {name: generated["MARKER"].findall(page) for name, page in PAGES.items()}
    assert sorted(part for parts in asked.values() for part in parts) == sorted(generated["PARTS"])
    assert all("`make docs` makes" in PAGES[name] for name, parts in asked.items() if parts)
    assert "| `--workers` |" in generated["completed"](PAGES["reference.md"])


def test_the_page_on_extending_includes_just_the_examples_that_are_run():
    included = re.findall(r"\{literalinclude\} \.\./(\S+)", PAGES["extending.md"])
    assert sorted(ROOT / each for each in included) == sorted(ROOT.glob("examples/extending/*.py"))


def test_the_studies_that_are_shown_are_valid():
    blocks = [each for page in PAGES.values() for each in re.findall(r"```toml\n(.*?)```", page, re.DOTALL)]
    assert len([Study(**tomllib.loads(block)) for block in blocks]) >= 3


def test_the_files_that_are_named_exist():
    text = "".join(PAGES.values())
    named = re.findall(r"[`/ ]((?:andes_inertia|tests|examples|docs|cases)/[\w/.-]*\w)", text)
    assert len(named) > 50 and not [name for name in named if not (ROOT / name).exists()]
