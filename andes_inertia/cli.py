"""The ``andes-inertia`` command. Exit status: 0 done, 1 limits not met or validation failed, 2 bad input."""

import gc
import io
import sys
from concurrent.futures import BrokenExecutor
from importlib import metadata
from typing import Annotated

import typer

from .commands.andes import andes
from .commands.check import check
from .commands.compare import compare
from .commands.envelope import envelope
from .commands.init import init
from .commands.options import with_option_groups
from .commands.placement import assess, place
from .commands.tradeoff import tradeoff
from .errors import InputError, NumericalError
from .findings import printable

_OBJECTS_PER_COLLECTION = 50_000

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)
for command in (init, place, assess, compare, tradeoff, check, envelope):
    app.command()(with_option_groups(command))
app.command(
    context_settings={"allow_extra_args": True, "ignore_unknown_options": True}, add_help_option=False
)(andes)


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(metadata.version("andes-inertia"))
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Where should synthetic inertia and damping go, and how much?"""


def _explained(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return ". ".join([f"{error.filename}: {error.strerror}", *getattr(error, "__notes__", ())])
    return str(error)


def main() -> None:
    if isinstance(
        sys.stdout, io.TextIOWrapper
    ):  # JSON is UTF-8, and no name may stop a table, in any locale.
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="replace")
    # The libraries' million objects are no garbage, and would be searched again and again.
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    try:
        app(prog_name="andes-inertia")
    except (InputError, NumericalError, OSError) as error:
        print(f"error: {printable(_explained(error), keep_lines=True)}", file=sys.stderr)
        sys.exit(2)
    except BrokenExecutor:
        print(
            "error: worker processes keep dying, perhaps for lack of memory; try --workers 1", file=sys.stderr
        )
        sys.exit(1)
