"""``andes``."""

import sys

import typer


def andes(context: typer.Context) -> None:
    """ANDES's own command line with the plugin loaded, so that `run CASE -r placement` works."""
    from andes import cli

    sys.argv = ["andes-inertia andes", *context.args]
    status = cli.main()
    raise typer.Exit(status if type(status) is int else 0)
