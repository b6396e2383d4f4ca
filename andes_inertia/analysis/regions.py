"""Each area's inertia and worst figures, before and after."""

from collections.abc import Iterable, Iterator

import numpy as np

from .. import records
from ..case import Idx
from ..grid import areas
from ..planning.conclusion import Finished
from .figures import OutputPeaks, of_dispatch, output_peaks, peaks_of


def area_figures(finished: Finished) -> Iterator[records.AreaFigures]:
    job, placed = finished.job, finished.placed
    peaks = {
        "before": output_peaks(job, job.no_devices, finished.bare),
        "after": output_peaks(job, finished.plan, finished.ranked),
        "nonlinear": output_peaks(job, finished.plan, finished.runs),
    }
    follows = np.array([not site.has_rotor for site in placed.sites], dtype=bool)
    for number, scenario in enumerate(job.scenarios):
        area_of, inertia = scenario.area_of, areas.area_inertia_mws(scenario.case)
        devices = zip(placed.sites, placed.gains[number], strict=True)
        stored = (
            np.array([site.inertia_and_damping(gains)[0] for site, gains in devices])
            / 2
            * job.ratings.base_mva
        )
        standing = zip(placed.sites, job.supply.built_gains[finished.plan.places], strict=True)
        built = (
            np.array([site.inertia_and_damping(own)[0] for site, own in standing]) / 2 * job.ratings.base_mva
        )
        for area, name in areas.area_names(scenario.case).items():
            inside = np.array([area_of.get(site.bus) == area for site in placed.sites], dtype=bool)
            yield records.AreaFigures(
                area=area,
                name=name,
                scenario=scenario.name,
                inertia_before_mws=inertia.get(area, 0.0) + built[inside].sum(),
                inertia_after_mws=inertia.get(area, 0.0) + stored[inside].sum(),
                grid_following_mws=stored[inside & follows].sum(),
                **{
                    when: _within(of_dispatch(each, scenario.name).values(), area)
                    for when, each in peaks.items()
                },
            )


def _within(readings: Iterable[OutputPeaks], area: Idx) -> records.PeakFigures | None:
    own = [each.only(np.array([a == area for a in each.output_areas], dtype=bool)) for each in readings]
    return peaks_of(own) if any(each.output_areas for each in own) else None
