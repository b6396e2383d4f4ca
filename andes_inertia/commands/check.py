"""``check``."""

import typer
from rich.console import Group, RenderableType
from rich.text import Text

from ..findings import refuse_warnings
from ..report import text
from ..workflow import check as checking
from ..workflow.job import read_section
from . import options


def check(source: options.Source, case: options.CaseOptions, as_json: options.Json = False) -> None:
    """Tell whether a case can be trusted: what was read, the power flow, the start, the weakest modes."""
    section = case.study(source).case
    with options.working():
        report = checking.check(read_section(section))
    if section.strict:
        refuse_warnings(report.findings)
    if as_json:
        typer.echo(report.model_dump_json())
    else:
        options.show(_screen(report))
    # A network with no dynamic data has been checked as far as it goes.
    raise typer.Exit(0 if report.initialised or (report.power_flow_converged and not report.inertia_s) else 2)


def _screen(report: checking.Check) -> RenderableType:
    levels = [finding.level for finding in report.findings]
    if "error" in levels:
        verdict = Text("The case cannot be used as it is.", "bold red")
    elif "warning" in levels:
        verdict = Text(
            f"The case runs, with {levels.count('warning')} warnings to read first.", "bold yellow"
        )
    else:
        verdict = Text("The case was read as it stands, and starts at rest.", "bold green")
    flow = "failed"
    if report.voltage_error_pu is not None:
        flow = (
            f"within {report.voltage_error_pu:.2g} pu of the stored voltages (bus {report.voltage_error_bus})"
        )
    lines = [
        f"{report.name}: {report.frequency_hz:g} Hz, {report.base_mva:g} MVA base, "
        f"{report.load_mw:.0f} MW of load, {report.inertia_s:.0f} s of inertia (2H on that base)",
        "Read:           " + ", ".join(f"{count} {model}" for model, count in report.models.items()),
        f"Power flow:     {flow}",
        f"Initialisation: {f'at rest, {report.states} states' if report.initialised else 'not reached'}",
    ]
    parts: list[RenderableType] = [verdict, Text("\n".join(lines))]
    if report.weakest_modes:
        rows = (
            [m.damping_percent, m.frequency_hz, m.real, ", ".join(m.machines)] for m in report.weakest_modes
        )
        parts.append(text.table(["Damping, %", "Hz", "Real, 1/s", "Weakest modes"], rows))
    return Group(*parts, text.findings_list(report.findings, most=8))
