"""What ``check`` prints."""

import math

from rich.console import Group, RenderableType
from rich.text import Text

from ..findings import listed, printable
from ..report import text
from ..response.modes import UNSTABLE_RATE
from ..workflow import check as checking
from ..workflow.check_hours import HoursCheck


def has_error(report: checking.Check) -> bool:
    return any(finding.level == "error" for finding in report.findings)


def screen(report: checking.Check) -> RenderableType:
    flow = "failed"
    if report.voltage_error_pu is not None:
        flow = (
            f"within {report.voltage_error_pu:.2g} pu of the stored voltages (bus {report.voltage_error_bus})"
        )
    load = f"{report.load_mw:.0f} MW of load"
    if round(report.negative_load_mw):
        load += f" (net of {report.negative_load_mw:.0f} MW of negative loads)"
    if round(report.injected_mw):
        load += f", {report.injected_mw:.0f} MW of fixed injections"
    lines = [
        f"{report.name}: {report.frequency_hz:g} Hz, {report.base_mva:g} MVA base, "
        f"{load}, {report.inertia_s:.0f} s of inertia (2H on that base)",
        "Read:           " + ", ".join(f"{count} {model}" for model, count in report.models.items()),
        *[f"Changed by:     {', '.join(report.changed_by)}"] * bool(report.changed_by),
        f"Power flow:     {flow}",
        f"Initialisation: {f'at rest, {report.states} states' if report.initialised else 'not reached'}",
        *(_of_hours(report.hours) if report.hours else ()),
    ]
    parts: list[RenderableType] = [_verdict(report), Text("\n".join(map(printable, lines)))]
    if report.weakest_modes:
        parts.append(_weakest_modes(report) if report.stable else _growing_modes(report))
    return Group(*parts, text.findings_list(report.findings, most=8))


def _of_hours(hours: HoursCheck) -> list[str]:
    left = f"; left as the case has them: {listed(hours.units_left, 4)}" * bool(hours.units_left)
    lines = [
        f"Hours:          {hours.count:,} from {hours.first} to {hours.last}, {hours.dispatches:,} distinct",
        f"Units:          {hours.units_matched:,} in the tables{left}",
    ]
    spans = {
        "load": (hours.load_mw, "MW"),
        "inertia": (hours.inertia_mws, "MW·s"),
        "largest station": (hours.largest_station_mw, "MW"),
    }
    if ranges := [
        f"{name} {own[0]:.0f} to {own[1]:.0f} {unit}" for name, (own, unit) in spans.items() if own
    ]:
        lines.append(f"Range:          {', '.join(ranges)}")
    unsolved = sum(map(len, hours.unsolved.values()))
    return [*lines, f"Solved:         {hours.count - unsolved:,} of {hours.count:,} hours"]


def _verdict(report: checking.Check) -> Text:
    count = sum(finding.level == "warning" for finding in report.findings)
    warnings = f"{count} warning{'s' * (count != 1)}"
    if has_error(report):
        return Text("The case cannot be used as it is.", "bold red")
    if report.stable is False:
        return Text("The case is unstable: it starts at rest, but the least disturbance grows.", "bold red")
    if not report.initialised:
        return Text(
            f"Only the network was checked: there is no synchronous machine. See {warnings}.", "bold yellow"
        )
    if count:
        return Text(f"The case runs, with {warnings} to read first.", "bold yellow")
    how = "changed as the study says" if report.changed_by else "read as it stands"
    return Text(f"The case was {how}, and starts at rest.", "bold green")


def _weakest_modes(report: checking.Check) -> RenderableType:
    rows = (
        [m.damping_percent, m.frequency_hz, m.real, printable(", ".join(m.machines))]
        for m in report.weakest_modes
    )
    return text.table(["Damping, %", "Hz", "Real, 1/s", "Weakest modes"], rows)


def _growing_modes(report: checking.Check) -> RenderableType:
    """How well the other modes are damped says nothing of a system that does not hold together."""
    growing = sorted((m for m in report.weakest_modes if m.real > UNSTABLE_RATE), key=lambda m: -m.real)
    rows = (
        [
            m.real,
            math.log(2) / m.real,
            m.frequency_hz,
            m.damping_percent if m.imag else None,
            printable(", ".join(m.machines)),
        ]
        for m in growing
    )
    return text.table(["Growth, 1/s", "Doubles in, s", "Hz", "Damping, %", "Unstable modes"], rows)
