"""``report.html``, and the short form of it that Jupyter shows. Both need only the result's data."""

import base64
import functools
import json
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from ..records import ResultData
from . import hour_wording, lookup, text, what_if_wording, wording
from .drawing import PANEL_INCHES, Panel, hour_panels, layout, overview_panels, panels, plots, svg
from .drawing.diagram import NetworkDiagram

_UNDERRATED = 1.01
_PANELS = (panels, overview_panels, hour_panels)


def page(result: ResultData) -> str:
    return _render("report.html", result)


def notebook(result: ResultData) -> str:
    return _render("notebook.html", result)


def _render(template: str, result: ResultData) -> str:
    def chart(name: str, inches: tuple[float, float] = PANEL_INCHES, **choices: Any) -> str:
        panel = next(getattr(each, name) for each in _PANELS if hasattr(each, name))
        return _image(functools.partial(panel, result=result, **choices), inches)

    diagram, responses = NetworkDiagram(result), lookup.worst_responses(result, None, None)
    few = hour_wording.worked_on(result)
    return (
        _templates()
        .get_template(template)
        .render(
            result=result,
            verdict=hour_wording.verdict(result),
            worked_on=few,
            in_few=f", in {few}" if few else "",
            setting=functools.partial(lookup.setting, result),
            limit=functools.partial(lookup.limit, result),
            stated={key: value for key, value in lookup.dotted(result.study) if key not in result.defaults},
            bus_names={node.bus: node.name for node in result.network.buses if node.name != str(node.bus)},
            diagram=_image(diagram, diagram.inches),
            is_mapped=layout.has_coordinates(result.network),
            responses=responses[: plots.DISTURBANCES_SHOWN],
            most_power=plots.most_power(responses),
            ranked_figures=plots.ranked_figures(result),
            days=result.hours and hour_panels.Calendar.of(result.hours),
            chart=chart,
        )
    )


def _image(panel: Panel, inches: tuple[float, float]) -> str:
    """A chart as an image's address, in which nothing can run and no id can clash with another chart's."""
    return "data:image/svg+xml;base64," + base64.b64encode(svg(panel, inches)).decode()


@functools.cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("andes_inertia.report"),
        autoescape=True,
        undefined=StrictUndefined,
    )
    templates.filters.update(number=text.number, as_value=functools.partial(json.dumps, ensure_ascii=False))
    templates.filters.update(amount=wording.amount, saving=wording.saving, kind_name=wording.kind_name)
    templates.filters.update(grouped="{:,}".format, without_figures=hour_wording.without_figures)
    templates.tests.update(underrated=lambda device: device.peak_power_mw > _UNDERRATED * device.capacity_mw)
    templates.globals.update(
        FIGURE_NAMES=text.FIGURE_NAMES,
        LIMIT_OF_FIGURE=text.LIMIT_OF_FIGURE,
        COMPARISON_INCHES=plots.COMPARISON_INCHES,
        DURATION_INCHES=plots.DURATION_INCHES,
        EXACT_HOURS=hour_panels.EXACT_HOURS,
        SIGNALS=plots.SIGNALS,
        titled=lookup.title,
        text=text,
        wording=wording,
        hour_wording=hour_wording,
        what_if_wording=what_if_wording,
        overview=overview_panels,
    )
    return templates
