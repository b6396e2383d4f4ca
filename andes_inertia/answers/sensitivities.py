"""The derivatives of the least damping and of the highest peaks by every candidate's gains.

A device's command is linear in its gains. So the derivative at a site that is built equals that by a second,
idle device there, and the engines give those for any number of sites at once.

At an empty site it is the derivative of the present modes. A first unit also brings modes of its own, and may
keep a dead island alive. Modes that several steps share are listed once, and a diverging disturbance has no
peaks. ``by_inertia_s`` and ``by_units`` are NaN for the centre of inertia of the new devices.
"""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, compress
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..devices.protocol import DeviceKind
from ..errors import InputError
from ..grid.monitors import OF_NEW_DEVICES
from ..records import DisturbancePeaks, ResultData
from ..response import modes
from ..response.engine import Engine, Lagrangian
from ..response.grid_model import GridModel
from ..response.peaks import Peaks
from ..response.quantities import Quantity
from ..response.selection import dense_engine, is_dense, reduced_engine
from ..response.sites import INERTIA, Site
from ..scenarios.candidates import candidate_sites
from ..scenarios.placed import PlacedSystem
from ..study import Study

TIED_PERCENT = 0.1

_DAMPING = "damping_percent"
_PEAKS: dict[str, Quantity] = {"rocof_mhz_s": "rocof", "overshoot_mhz": "overshoot"}
_WHERE = ["figure", "value", "scenario", "disturbance", "frequency", "time_s", "mode_hz"]
_SITE = ["bus", "kind", "from_bus", "technology"]
_ROUNDING = 1e-9

logger = logging.getLogger(__name__)


class _Derivative(NamedTuple):
    """One mode or peak, by the columns of ``_WHERE``, and its gradient of shape (candidates, 2)."""

    where: dict[str, Any]
    gradient: np.ndarray


class _Wanted(NamedTuple):
    """A figure of one disturbance; for a peak, with the frequencies that count."""

    figure: str
    disturbance: str
    frequencies: Sequence[str] = ()


def sensitivities(result: ResultData, placed: PlacedSystem, within_percent: float) -> pd.DataFrame:
    if isinstance(within_percent, bool) or not isinstance(within_percent, Real) or not within_percent >= 0:
        raise InputError(f"within_percent must be a number that is not negative, not {within_percent!r}")
    if np.isnan(result.after.rocof_max_mhz_s):
        logger.warning("A disturbance diverges or blacks the grid out. Its peaks have no derivatives here.")
    study, share = Study(**result.study), within_percent / 100
    candidates = candidate_sites(study, placed.scenarios)
    candidates = list(dict.fromkeys([*candidates, *placed.sites]))
    least = result.after.damping_min_percent
    most_damping = np.inf if share >= 1 else least + max(share, 1e-6) * abs(least)
    condensers = placed.condenser_speeds([device.label for device in result.devices])

    found: list[_Derivative] = []
    for number, grid_model, wanted in _by_grid_model(result, placed, study, share, most_damping):
        engine = _engine(grid_model, study, candidates)
        loop = _ClosedLoop(engine, placed.sites, placed.gains[number], candidates, condensers)
        own = [each for figure in _PEAKS for each in loop.of_peaks(figure, wanted)]
        if names := [each.disturbance for each in wanted if each.figure == _DAMPING]:
            own += loop.of_modes(most_damping, names[0])
        name = placed.scenarios[number].name
        found += [_Derivative(where | {"scenario": name}, gradient) for where, gradient in own]
    return _frame(found, candidates, study, placed.ratings.base_mva)


def _engine(grid_model: GridModel, study: Study, candidates: Sequence[Site]) -> Engine:
    """The engine for a grid model. Only the sparse equations have the islands that devices keep alive."""
    timing, all_modes = study.metrics.timing, bool(study.objective.mean_damping)
    if grid_model.device_speeds is None and is_dense(grid_model, study.optimiser.method, all_modes):
        return dense_engine(grid_model, timing, candidates)
    return reduced_engine(grid_model, timing, candidates, is_precise=True)


def _by_grid_model(
    result: ResultData, placed: PlacedSystem, study: Study, share: float, most_damping: float
) -> Iterator[tuple[int, GridModel, list[_Wanted]]]:
    """The figures that come near the worst, with the scenario's number and the model that has them."""
    assert result.peaks is not None and result.screening is not None
    wanted: dict[tuple[str, str], list[_Wanted]] = defaultdict(list)
    for ranked in result.screening.ranking:
        if ranked.damping_min_percent is not None and ranked.damping_min_percent <= most_damping:
            wanted[ranked.scenario, ranked.name].append(_Wanted(_DAMPING, ranked.name))
    for figure in _PEAKS:
        for each, names in _near_highest(result.peaks.disturbances, figure, share):
            wanted[each.scenario, each.name].append(_Wanted(figure, each.name, names))

    for number, scenario in enumerate(placed.scenarios):
        events = [each for each in scenario.tags if (scenario.name, each.name) in wanted]
        steps = (batch.only(events) for batch in scenario.batches if batch.removal is None)
        models = [(batch.events, batch.intact) for batch in steps if batch.events]
        others = (
            ([each], placed.grid_model(number, each, study.metrics.horizon_s))
            for each in events
            if not each.is_step and not placed.is_blacked_out(number, each)
        )
        for own, grid_model in chain(models, others):
            yield number, grid_model, [each for event in own for each in wanted[scenario.name, event.name]]


def _near_highest(
    table: Sequence[DisturbancePeaks], figure: str, share: float
) -> Iterator[tuple[DisturbancePeaks, list[str]]]:
    heights = [np.asarray(each.after[figure]) for each in table]
    lowest = (1 - share) * np.fmax.reduce(np.concatenate(heights))
    for each, own in zip(table, heights, strict=True):
        if names := list(compress(each.frequencies, own >= lowest)):
            yield each, names


@dataclass(frozen=True)
class _ClosedLoop:
    """One linear model with the devices. ``condensers`` names the speeds of those that are condensers."""

    engine: Engine
    sites: Sequence[Site]
    gains: np.ndarray
    candidates: Sequence[Site]
    condensers: Sequence[str]

    def of_modes(self, most_damping: float, disturbance: str) -> Iterator[_Derivative]:
        """The derivatives of the weak modes. Steps share theirs, listed once under the ``disturbance``."""
        eigenvalues = self.engine.respond(self.sites, self.gains).eigenvalues
        for mode in eigenvalues[modes.oscillatory(eigenvalues), None]:
            if (damping := modes.damping_percent(mode)[0]) <= most_damping:
                where = {"value": damping, "disturbance": disturbance, "mode_hz": mode[0].imag / (2 * np.pi)}
                ratio = Lagrangian([], mode, modes.damping_slope(mode))
                gradient = self.engine.marginals(self.sites, self.gains, ratio, self.candidates)
                yield _Derivative(where | {"figure": _DAMPING}, gradient)

    def of_peaks(self, figure: str, wanted: Sequence[_Wanted]) -> Iterator[_Derivative]:
        grid_model, quantity = self.engine.grid_model, _PEAKS[figure]
        speeds = self.engine.timing.of_condensers(quantity, frozenset(site.bus for site in self.sites))
        pairs = {
            (name, each.disturbance) for each in wanted if each.figure == figure for name in each.frequencies
        }
        for own, names in ((quantity, grid_model.outputs), (speeds, self.condensers)):
            if {name for name, _ in pairs}.isdisjoint(names):
                continue
            peaks = _highest(self.engine.respond(self.sites, self.gains).peaks(own))
            places = zip(peaks.output, peaks.disturbance, strict=True)
            named = [(names[output], grid_model.disturbances[column]) for output, column in places]
            chosen = np.flatnonzero([pair in pairs for pair in named])
            gradients = self.engine.peak_marginals(
                self.sites, self.gains, own, peaks.subset(chosen), self.candidates
            )
            for place, gradient in zip(chosen, gradients, strict=True):
                frequency, disturbance = named[place]
                if frequency == OF_NEW_DEVICES:  # Its weights are the inertias, which the model holds fixed.
                    gradient[:, INERTIA] = np.nan
                where = {"figure": figure, "value": peaks.height[place], "time_s": peaks.time_s[place]}
                yield _Derivative(where | {"frequency": frequency, "disturbance": disturbance}, gradient)


def _highest(peaks: Peaks) -> Peaks:
    """The highest peak of each pair, and any at another time that ties with it."""
    highest = peaks.highest[peaks.output, peaks.disturbance]
    is_tied = (peaks.height >= (1 - TIED_PERCENT / 100) * highest) & (peaks.height > _ROUNDING)
    return peaks.subset(is_tied | (peaks.height == highest))


def _frame(
    found: list[_Derivative], candidates: Sequence[DeviceKind], study: Study, base_mva: float
) -> pd.DataFrame:
    def worst_first(each: _Derivative) -> tuple[int, float]:
        figure, value = each.where["figure"], each.where["value"]
        return [_DAMPING, *_PEAKS].index(figure), value if figure == _DAMPING else -value

    found = sorted(found, key=worst_first)
    by_name = {each.name: each for each in study.technologies}
    offered = [by_name.get(site.technology) for site in candidates]
    unit_gains = [each.unit(base_mva).gains if each else np.full(2, np.nan) for each in offered]
    gradients = np.reshape([each.gradient for each in found], (-1, len(candidates), 2)) + 0.0
    sites = [
        (site.bus, site.kind, getattr(site, "from_bus", None), technology and technology.name)
        for site, technology in zip(candidates, offered, strict=True)
    ]
    # A unit of ANDES rows has no M and K of its own; its gain only counts the units.
    has_gains = [(site.inertia_and_damping(np.ones(2)) == 1).all() for site in candidates]
    by_gain = np.where(np.reshape(has_gains, (-1, 1)), gradients, np.nan)
    where = pd.DataFrame([each.where for each in found], columns=_WHERE)
    return where.merge(pd.DataFrame(sites, columns=_SITE), how="cross").assign(
        by_inertia_s=by_gain[..., 0].ravel(),
        by_damping_pu=by_gain[..., 1].ravel(),
        by_units=(gradients * unit_gains).sum(axis=2).ravel(),
    )
