"""What the commands share: their options, the study that those describe, and the terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console, RenderableType
from rich.text import Text

from ..errors import InputError
from ..parallel import dask_executor
from ..readers import is_bundled
from ..study import Study
from ..workflow.job import Execution

Source = Annotated[
    str,
    typer.Argument(metavar="STUDY|CASE", help="A study (.toml), a case (.raw, .xlsx, .json, .m), or au14."),
]
CaseFile = Annotated[str, typer.Argument(metavar="CASE", help="A case (.raw, .xlsx, .json, .m), or au14.")]
Dyr = Annotated[Path | None, typer.Option(help="PSS/E dynamic data.")]
Machines = Annotated[Path | None, typer.Option(help="A table of machines: bus, rating, H.")]
Typical = Annotated[
    bool, typer.Option("--typical-dynamics", help="Give typical data to machines that have none.")
]
Frequency = Annotated[float | None, typer.Option(help="For a case that states no frequency, or a wrong one.")]
Strict = Annotated[bool, typer.Option("--strict", help="Make every warning about the case an error.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Write the result's files here.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
Validate = Annotated[bool, typer.Option(help="Check by nonlinear simulation.")]
Workers = Annotated[int | None, typer.Option(min=1, help="Local processes; by default one on each core.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")
]
Checkpoint = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Save finished work here, and resume from it. Default: in --out."),
]


def study_from(source: str, **case_options: Any) -> Study:
    """The study that a command's arguments describe. Options that were given override its ``case`` keys."""
    is_study = Path(source).suffix.lower() == ".toml" or is_bundled(source)
    study = Study.from_file(source) if is_study else Study().changed({"case.file": source})
    return study.changed(
        {f"case.{key}": value for key, value in case_options.items() if value not in (None, False)}
    )


def ensure_writable(folder: Path | None) -> None:
    """Fail before the work, not after it."""
    if folder is None:
        return
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe = folder / ".andes-inertia-probe"
        probe.touch()
        probe.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write to the folder {folder}: {error.strerror}") from None


@contextmanager
def working() -> Iterator[Callable[[str], None]]:
    """Yield a way to show progress on standard error, where anything that a library prints also goes."""
    console = Console(stderr=True)
    with redirect_stdout(sys.stderr):
        if console.is_terminal:
            with console.status("starting") as status:
                yield lambda message: status.update(Text(message))
        else:
            yield lambda message: print(message, file=sys.stderr, flush=True)


@contextmanager
def executing(
    workers: int | None, scheduler: str | None, checkpoint: Path | None = None
) -> Iterator[Execution]:
    ensure_writable(checkpoint)
    with ExitStack() as stack:
        progress = stack.enter_context(working())
        executor = stack.enter_context(dask_executor(scheduler)) if scheduler else None
        yield Execution(executor, workers, checkpoint, progress)


def show(renderable: RenderableType) -> None:
    console = Console()
    if not console.is_terminal:
        console.width = 110
    console.print(renderable)
