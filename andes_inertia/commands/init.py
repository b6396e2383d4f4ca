"""``init``."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from .. import atomic
from ..errors import InputError
from ..findings import printable
from . import options


def init(
    file: Annotated[str, typer.Argument(metavar="CASE", help="A case (.raw, .xlsx, .json, .m), or au14.")],
    case: options.CaseOptions,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The study file to write.")] = Path("study.toml"),
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a commented study for a case, to edit and then to give to `place`."""
    from ..workflow.drafting import drafted
    from .terminal import working

    if out.suffix.lower() != ".toml" or out.is_dir():
        raise InputError(f"--out {out}: a study is a file whose name ends in .toml")
    if out.exists() and not force:
        raise InputError(f"{out} exists; --force replaces it, and --out names another file")
    study = case.case_study(file)
    options.ensure_writable(out.parent)
    with working() as progress:
        read, text = drafted(study, out.parent, progress)
    atomic.write_text(out, text)
    name = shlex.quote(str(out))
    typer.echo(f"Written to {out}. Read it, then run: andes-inertia place {name} --out results")
    for finding in (each for each in read.findings if each.grave):
        typer.echo(printable(f"Warning: {finding.message}"))
    if warnings := sum(finding.level != "info" for finding in read.findings):
        typer.echo(f"Warnings about the case: {warnings}. To read them: andes-inertia check {name}")
