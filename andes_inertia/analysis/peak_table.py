"""The peaks of each monitored frequency after each disturbance, as the headline figures count them."""

from collections.abc import Mapping, Sequence

import numpy as np

from .. import records
from ..planning.conclusion import Finished
from ..planning.contingency import Contingency
from ..planning.plan import Plan
from ..planning.readings import Figures
from ..response.quantities import Quantity
from .figures import output_peaks

_Named = tuple[tuple[str, ...], dict[Quantity, np.ndarray]]


def peak_table(finished: Finished, devices: Sequence[records.Device]) -> records.PeakTable:
    job, plan = finished.job, finished.plan
    labels = {place: device.label for place, device in zip(plan.places, devices, strict=True)}

    def named(own: Plan, figures: Mapping[Contingency, Figures]) -> dict[Contingency, _Named]:
        condensers = tuple(job.placed(own).condenser_speeds([labels[place] for place in own.places]))
        return {
            each: (figures[each].outputs + condensers * bool(found.is_placed.any()), found.peaks)
            for each, found in output_peaks(job, own, figures).items()
        }

    survived = {each: run for each, run in finished.bare_runs.items() if run.failure is None}
    columns = {
        "after": named(plan, finished.ranked),
        "before": named(job.no_devices, finished.bare),
        "nonlinear": named(plan, finished.runs),
        "nonlinear_before": named(job.no_devices, survived),
    }

    def entry(contingency: Contingency) -> records.DisturbancePeaks:
        own = {key: column[contingency] for key, column in columns.items() if contingency in column}
        # An island that only the devices keep alive has frequencies that the bare grid lacks.
        names, *others = dict.fromkeys(names for names, _ in own.values())
        names = tuple(dict.fromkeys(sum(others, names))) if others else names
        return records.DisturbancePeaks(
            name=contingency.disturbance.name,
            scenario=contingency.dispatch,
            bus=contingency.disturbance.bus,
            frequencies=names,
            **{key: _in_order(names, *each) for key, each in own.items()},
        )

    return records.PeakTable(disturbances=[entry(each) for each in _worst_first(columns["after"])])


def _in_order(
    wanted: tuple[str, ...], names: tuple[str, ...], peaks: dict[Quantity, np.ndarray]
) -> records.FrequencyPeaks:
    rocof, overshoot = peaks["rocof"], peaks["overshoot"]
    if names != wanted:
        place_of = {name: place for place, name in enumerate(names)}
        places = [place_of.get(name, -1) for name in wanted]
        rocof, overshoot = (np.r_[each, np.nan][places] for each in (rocof, overshoot))
    return records.FrequencyPeaks.model_validate({"rocof_mhz_s": rocof, "overshoot_mhz": overshoot})


def _worst_first(named: Mapping[Contingency, _Named]) -> list[Contingency]:
    def by(quantity: Quantity) -> list[Contingency]:
        worst = {each: np.fmax.reduce(peaks[quantity]) for each, (_, peaks) in named.items()}
        return sorted(named, key=lambda each: -np.inf if np.isnan(worst[each]) else -worst[each])

    return list(
        dict.fromkeys(each for pair in zip(by("rocof"), by("overshoot"), strict=True) for each in pair)
    )
