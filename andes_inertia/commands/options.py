"""What the commands share: their options, the study that those describe, and the terminal."""

import inspect
import tempfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn, Protocol

import typer

from ..errors import InputError
from ..findings import printable

# `--help` needs only the options, so the rest of the package is imported when a command runs.
if TYPE_CHECKING:
    from rich.console import RenderableType

    from ..files.folders import RunFiles
    from ..planning.job import Execution
    from ..study import Study

Source = Annotated[
    str,
    typer.Argument(metavar="STUDY|CASE", help="A study (.toml), a case (.raw, .xlsx, .json, .m), or au14."),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
Workers = Annotated[int | None, typer.Option(min=1, help="Local processes; by default one for each core.")]
Validate = Annotated[bool, typer.Option(help="Check by nonlinear simulation.")]
WhatIfs = Annotated[
    bool | None,
    typer.Option(
        help="Each technology alone, savings, next sites and switched assumptions. Default: the study's key."
    ),
]
ExportedHours = Annotated[
    list[str] | None,
    typer.Option("--export-hour", metavar="HOUR", help="Also write this hour's cases to --out. Repeatable."),
]
Checkpoint = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Save finished work here, and resume from it. Default: in --out."),
]


@dataclass(frozen=True)
class CaseOptions:
    dyr: Annotated[Path | None, typer.Option(help="PSS/E dynamic data.")] = None
    machines: Annotated[Path | None, typer.Option(help="A table of machines: bus, rating, H.")] = None
    typical_dynamics: Annotated[
        bool, typer.Option("--typical-dynamics", help="Give typical data to machines that have none.")
    ] = False
    frequency_hz: Annotated[
        float | None, typer.Option(help="For a case that states no frequency, or a wrong one.")
    ] = None
    preset: Annotated[
        str | None,
        typer.Option(metavar="paper|planning", help="Whose defaults: the paper's, or a planner's."),
    ] = None
    swing: Annotated[
        str | None, typer.Option(metavar="torque|power", help="The swing equation: ANDES's, or PSS/E's.")
    ] = None
    strict: Annotated[bool, typer.Option("--strict", help="Make every warning about the case an error.")] = (
        False
    )

    def applied_to(self, study: "Study") -> "Study":
        given = {key: value for key, value in vars(self).items() if value is not None and value is not False}
        return study.changed(
            {key if key == "preset" else f"case.{key}": value for key, value in given.items()}
        )

    def case_study(self, file: str) -> "Study":
        from ..study import Study

        return self.applied_to(Study().changed({"case.file": file}))

    def study(self, source: str) -> "Study":
        """The study that a command's arguments describe. Options that were given override its keys."""
        from ..readers import is_bundled
        from ..study import Study

        is_study = Path(source).suffix.lower() == ".toml" or is_bundled(source)
        return self.applied_to(Study.from_file(source)) if is_study else self.case_study(source)


class Answer(Protocol):
    @property
    def ok(self) -> bool: ...

    def summary(self, verbose: bool = False) -> "RenderableType": ...

    def to_json(self) -> str: ...

    def write(self, folder: Path) -> list[Path]: ...


@dataclass(frozen=True)
class RunOptions:
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the result's files here.")] = None
    as_json: Json = False
    workers: Workers = None
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")
    ] = None
    verbose: Annotated[
        bool,
        typer.Option("--verbose", help="Print every row, the defaults, the minor findings, and progress."),
    ] = False

    def deliver(
        self,
        work: Callable[["Execution"], Answer],
        files: "RunFiles",
        checkpoint: Path | None = None,
        given: Sequence[Path] = (),
        write: Callable[[Any, Path], list[Path]] = lambda answer, folder: answer.write(folder),
    ) -> NoReturn:
        """Do the work, print its answer, and write its ``files``, among which the ``given`` may stand."""
        from ..parallel import Runner, dask_executor
        from ..planning.job import Execution
        from .terminal import show, working

        if self.out is not None:
            ensure_writable(self.out)
            files.require_room(self.out, given)
        ensure_writable(checkpoint)
        done: list[Runner] = []
        with ExitStack() as stack:
            progress = stack.enter_context(working(self.verbose))
            executor = stack.enter_context(dask_executor(self.scheduler)) if self.scheduler else None
            answer = work(Execution(executor, self.workers, checkpoint, progress, done.append))
        # Printed first, and the checkpoint kept to the last, so that a full disk loses no work.
        if self.as_json:
            typer.echo(answer.to_json())
        else:
            show(answer.summary(self.verbose))
        if self.out is not None:
            names = (file.relative_to(self.out).as_posix() for file in write(answer, self.out))
            typer.echo(f"Written to {printable(self.out)}: {', '.join(names)}", err=True)
        for runner in done:
            runner.discard_checkpoint()
        raise typer.Exit(0 if answer.ok else 1)


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of a command's dataclass parameters as options of the command itself."""
    own = inspect.signature(command).parameters
    groups = {name: own[name].annotation for name in own if own[name].annotation in (CaseOptions, RunOptions)}
    parameters = [parameter for name, parameter in own.items() if name not in groups]
    parameters += [
        field for group in groups.values() for field in inspect.signature(group).parameters.values()
    ]

    def flat(**given: Any) -> None:
        built = {
            name: group(**{f.name: given.pop(f.name) for f in fields(group)})
            for name, group in groups.items()
        }
        command(**given, **built)

    flat.__name__, flat.__doc__ = command.__name__, command.__doc__
    flat.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    flat.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return flat


def ensure_writable(folder: Path | None) -> None:
    """Fail before the work, not after it."""
    if folder is None:
        return
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except FileExistsError:
        raise InputError(
            f"cannot write to the folder {folder}: it needs a folder, and this is a file"
        ) from None
    except OSError as error:
        raise InputError(f"cannot write to the folder {folder}: {error.strerror}") from None
