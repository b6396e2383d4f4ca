"""Results for the terminal."""

import io
from collections.abc import Iterable, Sequence
from typing import Any

from pydantic_core import to_json
from rich import box
from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text

from ..findings import Finding
from ..records import ResultData

FIGURE_NAMES = {
    "damping_min_percent": "Least damping, %",
    "rocof_max_mhz_s": "Largest RoCoF, mHz/s",
    "overshoot_max_mhz": "Largest overshoot, mHz",
    "rocof_mean_mhz_s": "Mean RoCoF, mHz/s",
    "overshoot_mean_mhz": "Mean overshoot, mHz",
}
LIMIT_OF_FIGURE = {
    "damping_min_percent": "damping_percent",
    "rocof_max_mhz_s": "rocof_mhz_s",
    "overshoot_max_mhz": "overshoot_mhz",
}
_LEVEL_STYLES = {"error": "bold red", "warning": "yellow", "info": "dim"}
_MOST_FINDINGS = 14


def number(value: float | None, digits: int = 4) -> str:
    """Significant digits, without an exponent for the sizes that grids have."""
    if value is None:
        return "-"
    if not 1e-3 <= abs(value) < 1e9:
        return f"{value:.2g}"
    whole_digits = len(str(int(abs(value))))
    return f"{value:.{max(digits - whole_digits, 0)}f}"


def table(headers: Sequence[str], rows: Iterable[Sequence[Any]], title: str | None = None) -> Table:
    """Numbers are rounded and set right. Text is never read as markup."""
    grid = Table(box=box.SIMPLE_HEAD, title=title, title_justify="left", title_style="bold", pad_edge=False)
    rows = list(rows)
    for place, header in enumerate(headers):
        is_text = all(isinstance(row[place], str) for row in rows)
        grid.add_column(Text(header), justify="left" if is_text else "right", overflow="fold")
    for row in rows:
        grid.add_row(
            *(Text(number(cell) if cell is None or isinstance(cell, float) else str(cell)) for cell in row)
        )
    return grid


def findings_list(findings: Sequence[Finding], most: int = _MOST_FINDINGS) -> Table:
    """The gravest first. No error is ever left out."""
    ordered = sorted(findings, key=lambda finding: list(_LEVEL_STYLES).index(finding.level))
    shown = max(most, sum(finding.level == "error" for finding in findings))
    grid = Table.grid(padding=(0, 1))
    grid.add_column()
    grid.add_column(overflow="fold")
    for finding in ordered[:shown]:
        grid.add_row(Text(finding.level, _LEVEL_STYLES[finding.level]), Text(finding.message))
    if len(ordered) > shown:
        grid.add_row("", f"and {len(ordered) - shown} more, which --json lists")
    return grid


def defaults_line(defaults: dict[str, Any]) -> Text:
    pairs = (f"{key}={to_json(value).decode()}" for key, value in defaults.items())
    return Text(f"Defaults used: {', '.join(pairs)}\n", "dim")


def verdict(result: ResultData) -> str:
    """Whether the limits hold, in one sentence."""
    if not result.after.stable:
        return "The system is unstable."
    stated = any(not limit.is_default for limit in result.limits)
    if result.validation is not None and any(run.failure for run in result.validation.disturbances):
        return "The nonlinear validation failed: a run lost synchronism or did not converge."
    if not all(limit.met for limit in result.limits):
        return "The limits are not met."
    if result.validation is None:
        holds = "The limits hold in the linear model. " if stated else ""
        return f"{holds}Nonlinear validation was not run."
    return f"In nonlinear simulation the machines stay synchronous{' and the limits hold' if stated else ''}."


def summary(result: ResultData) -> RenderableType:
    total = sum(device.capacity_s for device in result.devices)
    status = result.status.replace("_", " ") + (
        f" after {result.iterations} iterations" if result.iterations else ""
    )
    count = f"{len(result.devices)} device{'s' * (len(result.devices) != 1)}"
    parts: list[RenderableType] = [
        Text(f"{result.network.name}: {status}; {count}, {total:.1f} s of capacity.", "bold"),
        Text(verdict(result), "green" if result.ok else "bold red"),
        "",
    ]
    if result.devices:
        headers = ["Bus", "M, s", "K, pu", "Capacity, s", "MW·s", "MW/Hz", "MW", "Peak MW"]
        keys = (
            "inertia_s",
            "damping_pu",
            "capacity_s",
            "inertia_mws",
            "damping_mw_hz",
            "capacity_mw",
            "peak_power_mw",
        )
        parts.append(
            table(headers, ([device.label, *(device[key] for key in keys)] for device in result.devices))
        )
    parts.append(_figures(result))
    if result.validation is not None:
        parts.append(_runs(result))
    if result.scenarios:
        parts.append(_scenarios(result))
    return Group(*parts, defaults_line(result.defaults), findings_list(result.findings))


def plain(renderable: RenderableType) -> str:
    console = Console(file=io.StringIO(), width=100, color_system=None, force_jupyter=False)
    with console.capture() as captured:
        console.print(renderable)
    return "\n".join(line.rstrip() for line in captured.get().splitlines())


def _figures(result: ResultData) -> Table:
    limits = {limit.name: limit.limit for limit in result.limits}
    nonlinear = dict(result.validation.nonlinear) if result.validation else {}
    rows = [
        [
            name,
            result.before[key],
            result.after[key],
            nonlinear.get(key),
            limits.get(LIMIT_OF_FIGURE.get(key, "")),
        ]
        for key, name in FIGURE_NAMES.items()
    ]
    rows += [
        ["Largest device power, MW", None, limit.linear, limit.nonlinear, limit.limit]
        for limit in result.limits
        if limit.name == "device_power_mw"
    ]
    return table(["", "Before", "After", "Nonlinear", "Limit"], rows)


def _runs(result: ResultData) -> Table:
    assert result.validation is not None
    keys = ("rocof_max_mhz_s", "overshoot_max_mhz")
    rows = (
        [
            f"{run.scenario}: {run.name}" if run.scenario else run.name,
            *(figures[key] for key in keys for figures in (run.linear, run.nonlinear)),
            "ok" if run.passed else "FAILS",
        ]
        for run in result.validation.disturbances
    )
    return table(["Disturbance", "RoCoF", "nonlinear", "Overshoot", "nonlinear", ""], rows)


def _scenarios(result: ResultData) -> Table:
    rows = (
        [
            each.name,
            *(each.after[key] for key in LIMIT_OF_FIGURE),
            "binds" * (each.name == result.binding_scenario),
        ]
        for each in result.scenarios
    )
    return table(["Scenario", "Damping, %", "RoCoF, mHz/s", "Overshoot, mHz", ""], rows)
