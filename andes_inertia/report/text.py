"""Results for the terminal."""

import io
import math
from collections.abc import Iterable, Sequence
from typing import Any

from pydantic_core import to_json
from rich import box
from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text

from ..findings import Finding, gravest_first, listed, printable
from ..records import Figures, LimitCheck, ResultData
from . import lookup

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
LEVEL_STYLES = {"error": "bold red", "warning": "yellow", "info": "dim"}
WIDTH = 110
_MOST_FINDINGS = 14


def number(value: float | None, digits: int = 4) -> str:
    """A number to significant digits, without an exponent for the sizes that grids have."""
    if value is None or math.isnan(value):
        return "-"
    if not 1e-3 <= abs(value) < 1e9:
        return f"{value:.2g}"
    whole_digits = len(str(int(abs(value))))
    return f"{value:.{max(digits - whole_digits, 0)}f}"


def table(headers: Sequence[str], rows: Iterable[Sequence[Any]], title: str | None = None) -> Table:
    """A table for the terminal. Numbers are rounded and set right. Text is never read as markup."""
    grid = Table(box=box.SIMPLE_HEAD, title=title, title_justify="left", title_style="bold", pad_edge=False)
    rows = list(rows)
    for place, header in enumerate(headers):
        is_text = all(isinstance(row[place], str) for row in rows)
        grid.add_column(Text(printable(header)), justify="left" if is_text else "right", overflow="fold")
    for row in rows:
        grid.add_row(
            *(
                Text(number(cell) if cell is None or isinstance(cell, float) else printable(cell))
                for cell in row
            )
        )
    return grid


def findings_list(findings: Sequence[Finding], most: int = _MOST_FINDINGS) -> Table:
    """The gravest first. No error or grave finding is ever left out."""
    shown = gravest_first(findings, most)
    grid = Table.grid(padding=(0, 1))
    grid.add_column()
    grid.add_column(overflow="fold")
    for finding in shown:
        grid.add_row(
            Text(finding.level, LEVEL_STYLES[finding.level]),
            Text(printable(finding.message, keep_lines=True)),
        )
    if len(findings) > len(shown):
        grid.add_row("", f"and {len(findings) - len(shown)} more, which --json lists")
    return grid


def defaults_line(defaults: dict[str, Any]) -> Text:
    pairs = (f"{key}={to_json(value).decode()}" for key, value in defaults.items())
    return Text(f"Defaults used: {printable(', '.join(pairs))}\n", "dim")


def failure(result: ResultData) -> str:
    """What goes wrong whatever the limits are, in one sentence. It is empty if nothing does."""
    if not result.after.stable:
        return "The system is unstable."
    if result.dangers:
        names = dict.fromkeys(each.name for each in result.dangers)
        return f"The result does not cover the {listed(names, 3)}, after which the system is unstable."
    if result.validation is not None and any(run.failure for run in result.validation.disturbances):
        return "The nonlinear validation failed: a run lost synchronism, blacked out or did not converge."
    return "A disturbance blacks the grid out." * math.isnan(result.after.rocof_max_mhz_s)


def load_lost(result: ResultData) -> str:
    """The verdict's clause on the load that is lost or shed. It is empty if none is."""
    runs, stated = result.validation, [limit for limit in result.limits if not limit.is_default]
    lost_mw = max(
        [*(limit.lost_load_mw for limit in stated), (runs.nonlinear.lost_load_mw or 0.0) if runs else 0.0]
    )
    lost = f", but up to {number(lost_mw, 5)} MW of load is lost" * bool(lost_mw)
    if runs is not None and runs.nonlinear.shed_mw:
        lost += (", and " if lost else ", but ") + _shedding(result, stated)
    return lost


def verdict(result: ResultData) -> str:
    """In one sentence: whether the limits hold, for how many contingencies, with how much load lost."""
    if failed := failure(result):
        return failed
    runs, stated = result.validation, [limit for limit in result.limits if not limit.is_default]
    lost = load_lost(result)
    if not all(limit.met for limit in stated):
        return f"The limits are not met{lost.replace('but', 'and')}."
    outage = ", also with any one unit out where that is required" * any(each.units_out for each in stated)
    if runs is None:
        model = " in the linear model" * (not all(each.is_static for each in stated))
        return f"The limits hold{model}{outage}{lost}. " * bool(stated) + "Nonlinear validation was not run."
    count, total = (
        len(runs.disturbances),
        result.screening.considered if result.screening else len(runs.disturbances),
    )
    stay = "the machines stay" if result.network.has_machines else "the converters stay"
    if count < total:
        kept = f" and keep the limits{outage}" * bool(stated)
        return (
            f"Only {count} of {total} contingencies were simulated; in those {stay} synchronous{kept}{lost}."
        )
    every = "the one contingency" if total == 1 else f"all {total} contingencies"
    outage = outage if runs.complete or not outage else ", but not every outage of a unit was simulated"
    held = f" and the limits hold{outage}" * bool(stated)
    return f"In nonlinear simulation of {every} {stay} synchronous{held}{lost}."


def _shedding(result: ResultData, stated: Sequence[LimitCheck]) -> str:
    """What the verdict says of load shedding.

    The linear model sheds nothing, so its figure says whether a limit rests on shedding.
    """
    assert result.validation is not None
    shed = f"up to {number(result.validation.nonlinear.shed_mw, 4)} MW of load"
    rests_on_it = all(limit.met for limit in stated) and any(
        limit.linear > limit.limit and not limit.is_floor and limit.unit in ("mHz", "mHz/s")
        for limit in stated
    )
    return f"only by shedding {shed}" if rests_on_it else f"{shed} is shed"


def caveats(result: ResultData) -> list[Finding]:
    """The warnings without which the figures mislead."""
    return [finding for finding in result.findings if finding.grave and finding.level == "warning"]


def rocof_name(result: ResultData) -> str:
    """RoCoF's name with the study's window: a requirement over a shorter one may show more."""
    window_s = lookup.setting(result, "metrics.rocof_window_s")
    return f"RoCoF over {window_s:g} s" if window_s else "RoCoF"


def headline(result: ResultData) -> str:
    """The worst figures: the simulated ones, where there are any."""
    if not result.after.stable:
        return ""
    runs = result.validation
    is_simulated = runs is not None and not any(run.failure for run in runs.disturbances)
    figures = runs.nonlinear if runs is not None and is_simulated else result.after
    if math.isnan(figures.rocof_max_mhz_s):
        return ""
    return (
        f"{'Simulated' if is_simulated else 'Linear model'}: {rocof_name(result)} up to "
        f"{number(figures.rocof_max_mhz_s)} mHz/s, overshoot up to {number(figures.overshoot_max_mhz)} mHz."
    ) + read_on(result)


def read_on(result: ResultData) -> str:
    """The headline's pointer to the caveats."""
    count = len(caveats(result))
    return f" Read the first {f'{count} warnings' if count > 1 else 'warning'} below." if count else ""


def shown(figures: Figures, key: str) -> float | str:
    """A figure as it is shown. The peaks of an unstable system only say how fast it diverges."""
    if not figures.stable and key != "damping_min_percent":
        return "unstable"
    return "-" if figures[key] is None or math.isnan(figures[key]) else figures[key]


def margin_ms(figures: Figures) -> float | None:
    return None if figures.delay_margin_s is None else 1000 * figures.delay_margin_s


def coverage(result: ResultData) -> str:
    counts = result.screening
    if counts is None:
        return ""
    aside = f", {len(counts.set_aside)} set aside" if counts.set_aside else ""
    optimised = f", {counts.optimised} optimised for" if counts.optimised else ""
    return f"{counts.considered} considered{aside}{optimised}, {counts.simulated} simulated"


def beside_frequency(result: ResultData) -> str:
    """The simulated figures of voltage and of the loads, in one sentence."""
    if result.validation is None or any(run.failure for run in result.validation.disturbances):
        return ""
    if (peaks := result.validation.nonlinear).voltage_min_pu is None:
        return ""
    parts = [f"Voltage {peaks.voltage_min_pu:.3f} to {peaks.voltage_max_pu:.3f} pu"]
    if peaks.bus_rocof_max_mhz_s is not None:
        parts.append(f"RoCoF at load buses up to {number(peaks.bus_rocof_max_mhz_s)} mHz/s")
    parts += [f"load relief {peaks.load_relief_mw:.0f} MW", f"lost load {peaks.lost_load_mw:.0f} MW"]
    if peaks.shed_mw:
        parts.append(f"load shed {peaks.shed_mw:.0f} MW")
    return "; ".join(parts) + "."


def lower_bound(result: ResultData) -> str:
    bounds = result.lower_bounds
    if bounds is None or not result.after.stable:
        return ""
    parts = [(bounds.rocof_max_mhz_s, "mHz/s"), (bounds.overshoot_max_mhz, "mHz")]
    least = " or ".join(f"{number(value, 3)} {unit}" for value, unit in parts if value)
    return f"No placement within the budget gets below {least} in the linear model."


def what_verbose_adds(defaults: dict[str, Any], findings: Sequence[Finding]) -> str:
    minor = sum(finding.level == "info" for finding in findings)
    return f"--verbose lists the {len(defaults)} defaults used and {minor} minor finding{'s' * (minor != 1)}."


def closing(defaults: dict[str, Any], findings: Sequence[Finding], verbose: bool) -> RenderableType:
    """The errors and warnings; if ``verbose``, also the defaults and the minor findings."""
    if verbose:
        return Group(defaults_line(defaults), findings_list(findings, len(findings)))
    serious = [finding for finding in findings if finding.level != "info"]
    return Group(findings_list(serious), Text(what_verbose_adds(defaults, findings), "dim"))


def plain(renderable: RenderableType) -> str:
    console = Console(file=io.StringIO(), width=WIDTH, color_system=None, force_jupyter=False)
    with console.capture() as captured:
        console.print(renderable)
    return "\n".join(line.rstrip() for line in captured.get().splitlines())
