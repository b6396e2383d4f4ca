"""The summary of a result: on one screen, or with everything."""

import textwrap
from collections.abc import Sequence
from typing import Any

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from ..findings import gravest_first, printable
from ..records import Figures, HourNote, PeakFigures, ResultData
from . import hour_wording, lookup, text, what_if_wording, wording
from .text import WIDTH, number
from .wording import amount, counted

SCREEN_LINES = 40
_LINES_OF_FINDINGS, _LINES_OF_A_FINDING = 9, 3
_FEWEST_ROWS, _MOST_RANKED, _MOST_HOURS = 3, 8, 30
_NAME_WIDTH = 24


def summary(result: ResultData, verbose: bool = False) -> RenderableType:
    """The summary of a result.

    ``verbose`` adds every row, the ranking, the defaults and the minor findings.
    """
    opening, closing = _opening(result), [*_figures(result), *_trust(result, verbose)]
    if verbose:
        tables = [*_devices(result, None), *_limits(result, None), *closing, "", *_details(result)]
        findings = text.findings_list(result.findings, len(result.findings))
        return Group(*opening, *tables, text.defaults_line(result.defaults), findings)
    closing.append(Text(text.what_verbose_adds(result.defaults, result.findings), "dim"))
    spare = _lines_left(*opening, *_devices(result, _FEWEST_ROWS), *_limits(result, _FEWEST_ROWS), *closing)
    opening += _findings(result, max(min(spare - 1, _LINES_OF_FINDINGS), _LINES_OF_A_FINDING + 1))
    # Each table has a blank line and a header. The devices also have a total and the alternatives.
    room = _lines_left(*opening, *closing) - 6
    devices = max(min(len(result.devices), max(room // 2, room - len(result.limits))), _FEWEST_ROWS)
    limits = max(room - min(devices, len(result.devices)), _FEWEST_ROWS)
    return Group(*opening, *_devices(result, devices), *_limits(result, limits), *closing)


def _lines_left(*parts: RenderableType) -> int:
    return SCREEN_LINES - len(text.plain(Group(*parts)).splitlines())


def _line(words: str, style: str = "", is_whole: bool = False) -> Text:
    return Text(printable(words), style, no_wrap=not is_whole, overflow="fold" if is_whole else "ellipsis")


def _cut(words: str, width: int | None, lines: int = 1) -> Text:
    if width is None:
        return Text(printable(words))
    first, *rest = (textwrap.wrap(printable(words), width) if lines > 1 else []) or [printable(words)]
    parts = [Text(first), Text("  " + " ".join(rest))][: 1 + bool(rest)]
    for part in parts:
        part.truncate(width, overflow="ellipsis")
    return Text("\n").join(parts)


def _grid(headers: Sequence[str], rows: Sequence[Sequence[Any]], left: Sequence[int] = (0,)) -> Table:
    grid = Table(box=None, pad_edge=False, header_style="bold underline")
    for place, header in enumerate(headers):
        grid.add_column(header, justify="left" if place in left else "right", overflow="fold")
    for row in rows:
        grid.add_row(*(each if isinstance(each, Text) else Text(printable(each)) for each in row))
    return grid


def _opening(result: ResultData) -> list[RenderableType]:
    status = result.status.replace("_", " ")
    status += f" after {result.iterations} iterations" * bool(result.iterations)
    colour = "bold red" if not result.ok else "yellow" if text.caveats(result) else "green"
    return [
        _line(f"{result.network.name}: {status}. {wording.plan(result)}.", "bold", is_whole=True),
        _line(hour_wording.verdict(result), colour, is_whole=True),
        *filter(None, [hour_wording.headline(result)]),
    ]


def _findings(result: ResultData, most_lines: int) -> list[RenderableType]:
    """The gravest errors and warnings, and a count of the others."""
    serious = [each for each in gravest_first(result.findings) if each.level != "info"]
    lines: list[RenderableType] = []
    for place, finding in enumerate(serious):
        words = f"{finding.level}: {printable(' '.join(finding.message.splitlines()))}"
        wrapped = textwrap.wrap(
            words, WIDTH, subsequent_indent="  ", max_lines=_LINES_OF_A_FINDING, placeholder=" …"
        )
        if len(lines) + len(wrapped) > most_lines - (place < len(serious) - 1):
            levels = [each.level for each in serious[place:]]
            rest = " and ".join(counted(levels.count(each), f"more {each}") for each in dict.fromkeys(levels))
            lines.append(_line(f"and {rest}, which --verbose lists", text.LEVEL_STYLES[finding.level]))
            break
        lines += [_line(line, text.LEVEL_STYLES[finding.level]) for line in wrapped]
    return ["", *lines] if lines else []


def _devices(result: ResultData, most: int | None) -> list[RenderableType]:
    if not result.devices:
        return []
    columns = {"MW·s": "inertia_mws", "MW/Hz": "damping_mw_hz", "MW": "capacity_mw"}
    if result.cost is not None:
        columns = {"Units": "units", "MVA": "rating_mva", "MW·s": "inertia_mws", "Cost": "cost", **columns}
    if wording.total(result, "built"):
        columns = {"Units": "units", "Built": "built", **columns}
    columns |= {"M, s": "inertia_s", "K, pu": "damping_pu"}
    if result.cost is None or most is None:
        columns["Capacity, s"] = "capacity_s"
    devices, rows = wording.largest_first(result), []
    count = len(devices) if most is None or len(devices) <= most else most - 1
    groups = [(device.label, [device]) for device in devices[:count]]
    groups += [(f"{len(devices) - count} more", devices[count:])] * (count < len(devices))
    for name, group in groups + [("Total", devices)] * (len(devices) > 1):
        sums = (amount(sum(device[key] or 0 for device in group)) for key in columns.values())
        rows.append([_cut(name, most and _NAME_WIDTH), *sums, _peak_mw(result, group)])
    others = "; ".join(f"{name}: {cost}" for name, cost in wording.alternatives(result))
    lines = [_line(f"Cost with {others}.", is_whole=most is None)] * bool(others)
    peak = "Simulated peak MW" if wording.simulated(result) else "Linear peak MW"
    return ["", _grid(["Bus", *columns, peak], rows), *lines]


def _peak_mw(result: ResultData, group: Sequence[Any]) -> str:
    if len(group) > 1 or not result.after.stable:
        return ""
    if result.validation is None or not wording.simulated(result):
        return number(group[0].peak_power_mw)
    return number(result.validation.devices[result.devices.index(group[0])].peak_power_mw)


def _limits(result: ResultData, most: int | None) -> list[RenderableType]:
    if not (limits := wording.limits(result)):
        return []
    count = len(limits) if most is None or len(limits) <= most else most - 1
    is_simulated, cells = any(each.is_simulated for each in limits), []
    is_mixed = any(each.check.is_static and not each.is_simulated for each in limits)
    has_before = bool(result.devices) and any(each.without != "-" for each in limits)
    for each in limits[:count]:
        figure = number(each.figure) + " lin." * (
            (is_simulated or is_mixed) and not (each.is_simulated or each.check.is_static)
        )
        state = Text(each.state, "" if each.check.met else "yellow" if each.check.is_default else "bold red")
        cells.append([*[each.without] * has_before, figure, each.bound, each.margin, state])
    reached = "After" if is_mixed else "Simulated" if is_simulated else "Linear"
    headers = [*["Before"] * has_before, reached, "Limit", "Margin", ""]
    room = (
        WIDTH
        - 2 * (len(headers) + 1)
        - sum(max(map(len, column)) for column in zip(headers, *cells, strict=True))
    )
    name_width = min(max(len(each.name) for each in limits[:count]), 2 * room // 3)
    title = f"In {few}" if (few := hour_wording.worked_on(result)) else "Requirement"
    name_width, lines = max(name_width, len(title)), 2 if 2 * count <= (most or 0) else 1
    rows = [
        [
            _cut(each.name, most and name_width, lines),
            *row,
            _cut(each.cause, most and room - name_width, lines),
        ]
        for each, row in zip(limits, cells, strict=False)
    ]
    parts: list[RenderableType] = [
        "",
        _grid([title, *headers, "Worst in"], rows, (0, len(headers), len(headers) + 1)),
    ]
    if rest := limits[count:]:
        missed = sum(not each.check.met for each in rest)
        parts.append(_line(f"and {len(rest)} more, of which {missed or 'none'} missed"))
    return parts


def _figures(result: ResultData) -> list[RenderableType]:
    """The table of the peaks. Each model's figures stand beside its own without the devices."""
    columns = {
        "Simulated": wording.simulated(result),
        "before": wording.simulated_before(result) if result.devices else None,
        "Linear": result.after,
        "before ": result.before if result.devices else None,
    }
    shown = {name: figures for name, figures in columns.items() if figures is not None}
    names = {
        key: ", ".join(name) for key, name in wording.PEAK_NAMES.items() if result.after[key] is not None
    }
    if result.after.nadir_mhz is not None:
        del names["overshoot_max_mhz"]  # The nadir and the zenith imply it.
    names["damping_min_percent"] = text.FIGURE_NAMES["damping_min_percent"]

    def cell(figures: PeakFigures, key: str) -> str:
        value = text.shown(figures, key) if isinstance(figures, Figures) else getattr(figures, key, None)
        return value if isinstance(value, str) else number(value)

    rows = [[name, *(cell(each, key) for each in shown.values())] for key, name in names.items()]
    headers = ["Worst of all", *map(str.strip, shown)]
    if few := hour_wording.worked_on(result):
        headers[0] = f"Worst of {few}"
    if (hours := result.hours) is not None:
        is_lacking = any(map(hour_wording.without_figures, (hours.before, hours.after)))
        sides = {f"Of {'hours with figures' if is_lacking else hour_wording.all_hours(hours)}": hours.after}
        sides |= {"before": hours.before} if result.devices else {}
        headers += sides
        for key, row in zip(names, rows, strict=True):
            for figures in sides.values():
                worst = hour_wording.worst(hours, figures, key) if key in hour_wording.FIGURE_NAMES else None
                row.append(worst.marked if worst else "-")
    return ["", _grid(headers, rows)]


def _trust(result: ResultData, is_whole: bool) -> list[RenderableType]:
    margin = text.margin_ms(result.after) if result.after.stable else None
    few = hour_wording.worked_on(result)
    facts = [
        f"Disturbances: {text.coverage(result)}." * (result.screening is not None and not few),
        f"Delay margin: {number(margin, 3)} ms." * (margin is not None),
        f"{'Hour' if few else 'Scenario'} that binds: {result.binding_scenario}." * bool(result.scenarios),
    ]
    lines = [
        wording.weakest_buses(result, _MOST_RANKED if is_whole else 2),
        wording.worst_outage(result),
        " ".join(filter(None, facts)),
        text.beside_frequency(result),
        wording.linear_error(result),
        text.lower_bound(result),
    ]
    lines += [
        f"{each.change.capitalize()}: {what_if_wording.effect(each)}."
        for each in what_if_wording.weightiest_first(result)
    ]
    lines = list(filter(None, lines))
    if few and lines:
        lines = [f"In {few}:", *(f"  {line}" for line in lines)]
    if result.hours is not None:
        lines = [hour_wording.sample_bound(result.hours), hour_wording.estimate_error(result.hours), *lines]
    return ["", *(_line(line, is_whole=is_whole) for line in lines if line)]


def _hour_notes(title: str, notes: Sequence[HourNote]) -> list[RenderableType]:
    rows = ([each.hour, each.cause] for each in notes[:_MOST_HOURS])
    title += f", the first {_MOST_HOURS} of {len(notes):,}" * (len(notes) > _MOST_HOURS)
    return [text.table(["Hour", "Cause"], rows, title)] if notes else []


def _details(result: ResultData) -> list[RenderableType]:
    parts: list[RenderableType] = []
    if result.hours is not None:
        parts += _hour_notes("Hours that miss", result.hours.missed)
        parts += _hour_notes("Hours with the least room", result.hours.binding)
    if result.next_sites:
        rows = (
            [
                site.device,
                str(site.to_bus),
                what_if_wording.by_prices(site),
                what_if_wording.tried(result, site),
            ]
            for site in result.next_sites
        )
        parts.append(text.table(["Device", "Next bus", "Capacity, at the margin", "Moved there"], rows))
    if result.after.stable and (result.screening or result.validation):
        parts.append(_ranking(result))
    if result.scenarios:
        figures = (
            [
                each.name,
                *(text.shown(each.after, key) for key in text.LIMIT_OF_FIGURE),
                "binds" * (each.name == result.binding_scenario),
            ]
            for each in result.scenarios
        )
        title = "Hour worked on" if hour_wording.worked_on(result) else "Scenario"
        parts.append(text.table([title, "Damping, %", "RoCoF, mHz/s", "Overshoot, mHz", ""], figures))
    return parts


def _ranking(result: ResultData) -> Table:
    """The worst few, those that gave a headline figure, and every one that was simulated."""
    keys = ("rocof_max_mhz_s", "overshoot_max_mhz")
    ranking = result.screening.ranking if result.screening else []
    leading = [max(ranking, key=lambda each: each[key]) for key in keys if ranking]
    linear: dict[tuple[str, str], Any] = {(e.scenario, e.name): e for e in ranking[:_MOST_RANKED] + leading}
    runs = {(r.scenario, r.name): r for r in (result.validation.disturbances if result.validation else ())}
    linear |= {name: run.linear for name, run in runs.items()}
    rows = []
    for name, figures in linear.items():
        run = runs.get(name)
        nonlinear = run.nonlinear if run and not run.failure else None
        peaks = (each[key] if each else None for key in keys for each in (nonlinear, figures))
        rows.append([lookup.title(*name), *peaks, "" if run is None else "ok" if run.passed else "FAILS"])
    return text.table(
        ["Disturbance", "RoCoF, simulated", "linear", "Overshoot, simulated", "linear", ""], rows
    )
