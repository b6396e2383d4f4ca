"""``check``."""

import typer

from ..findings import refuse_warnings
from . import options


def check(source: options.Source, case: options.CaseOptions, as_json: options.Json = False) -> None:
    """Tell whether a case can be trusted: what was read, the power flow, the start, the weakest modes."""
    from ..planning.preparation import read_section
    from ..workflow import check as checking
    from .check_screen import has_error, screen
    from .terminal import show, working

    study = case.study(source)
    with working():
        read = read_section(study.case)
        report = checking.check(read, study.for_cases([read]).case)
    if study.case.strict:
        refuse_warnings(report.findings)
    if as_json:
        typer.echo(report.model_dump_json())
    else:
        show(screen(report))
    # A network with no dynamic data has been checked as far as it goes.
    is_network = report.power_flow_converged and not report.inertia_s
    raise typer.Exit(0 if (report.initialised or is_network) and not has_error(report) else 2)
