"""Sphinx's settings, for ``make docs``. The README is the front page, and its table is the contents."""

import re
import shutil
import sys
from importlib import metadata
from pathlib import Path

from sphinx.application import Sphinx

sys.path.insert(0, str(Path(__file__).parent))

project = "andes_inertia"
release = metadata.version("andes-inertia")

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "generated"]
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "cases/README.md"]
exclude_patterns = [".*", "out"]
myst_heading_anchors = 3
myst_fence_as_directive = ["math"]

autodoc_default_options = {"exclude-members": "model_config, model_post_init"}
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autodoc_typehints = "none"  # They would name private modules. The docstrings say what each argument takes.
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_show_copyright = False


def add_contents(app: Sphinx, name: str, source: list[str]) -> None:
    """A page that the README's table leaves out is in no contents, and Sphinx warns of it."""
    if name == root_doc:
        table = source[0].partition("\n## Manual\n")[2]
        pages = re.findall(r"^\| \[.+?\]\((.+?)\.md\)", table, re.MULTILINE)
        source[0] += "\n".join(["", "```{toctree}", ":hidden:", *pages, "```", ""])


def add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None and app.builder.name == "html":
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_contents)
    app.connect("build-finished", add_index)
