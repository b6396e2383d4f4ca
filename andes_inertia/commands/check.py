"""``check``."""

import typer

from ..findings import refuse_warnings
from . import options


def check(
    source: options.Source,
    case: options.CaseOptions,
    as_json: options.Json = False,
    workers: options.Workers = None,
) -> None:
    """Tell whether a case can be trusted: what was read, the power flow, the start, the weakest modes.

    A study's tables of hours are read too, and each hour's power flow is solved.
    """
    from ..parallel import Runner
    from ..planning.preparation import read_section
    from ..workflow import check as checking
    from ..workflow.check_hours import check_hours
    from .check_screen import has_error, screen
    from .terminal import show, working

    study = case.study(source)
    with working() as progress:
        read = read_section(study.case)
        report = checking.check(read, study.for_cases([read]).case)
        if study.hours:
            hours, told = check_hours(study, Runner(workers=workers), progress)
            findings = list(dict.fromkeys([*report.findings, *told]))
            report = report.model_copy(update={"hours": hours, "findings": findings})
    if study.case.strict:
        refuse_warnings(report.findings)
    if as_json:
        typer.echo(report.model_dump_json())
    else:
        show(screen(report))
    # A network with no dynamic data has been checked as far as it goes.
    is_network = report.power_flow_converged and not report.inertia_s
    raise typer.Exit(0 if (report.initialised or is_network) and not has_error(report) else 2)
