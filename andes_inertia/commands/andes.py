"""``andes``."""

import sys

import typer

from .. import plugin


def andes(context: typer.Context) -> None:
    """ANDES's own command line with the plugin loaded, so that `run CASE -r placement` works."""
    from andes import cli

    sys.argv = ["andes-inertia andes", *context.args]
    with plugin.in_new_systems():  # For `doc` and `misc --save-config`, which list what a system has.
        status = cli.main()
    raise typer.Exit(status if type(status) is int else 0)
