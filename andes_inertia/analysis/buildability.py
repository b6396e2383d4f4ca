"""What would keep the devices, as they are modelled, from being built: no room for delay, or a wrong size."""

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from .. import records
from ..case import in_service
from ..devices.ratings import Ratings
from ..findings import Finding, listed
from ..optimise.point import Point
from ..optimise.siting import is_combinatorial
from ..optimise.small_devices import small_devices
from ..planning.conclusion import Finished
from ..planning.job import Job
from ..response.delay import EXACT_RADIANS
from ..response.engine import Response

_USUAL_DELAY_S = 0.02
_REMEDY = (
    "Give devices.converter a lag_s and a delay_s, and set limits.delay_margin_s; or use grid-forming devices"
)


def findings(
    finished: Finished,
    reached: records.Figures,
    devices: Sequence[records.Device],
    is_given: bool,
) -> Iterator[Finding]:
    job, point = finished.job, finished.after
    if not point.growth_rate:
        yield from _delay(job, point, reached.delay_margin_s)
        # A converter that is held to its rating never shows more in a run, however much more is asked of it.
        is_simulated = bool(finished.runs) and not job.ratings.follows_capacity
        peaks = np.max(
            [each.peaks["power"] for each in (finished.runs if is_simulated else finished.ranked).values()],
            axis=0,
        )
        unrated = [
            job.ratings.own_mw(*each) is None
            for each in zip(finished.placed.sites, point.gains[0], strict=True)
        ]
        shown = list(compress(zip(devices, peaks, strict=True), unrated))
        yield from _beyond_rating(shown, job.ratings, "simulated" if is_simulated else "linear")
        yield from _unheld(finished, devices)
    if is_given:
        yield from _droops(finished)
    elif not (is_combinatorial(supply := point.problem.supply) or supply.fixed_units) and len(
        small := small_devices(point.problem, point.gains)
    ):
        message = (
            f"the devices at {listed(devices[place].label for place in small)} each have under "
            f"{100 * job.options.small_share:g} % of the capacity, but the answer is clearly worse "
            "without them; devices.min_capacity_s sets a smallest size"
        )
        yield Finding("info", message)
    own = (row for scenario in job.scenarios for row in scenario.case.rows("SynInertia", "HVDCInertia"))
    if any(in_service(row) and (row.get("M") or row.get("K")) for row in own):
        yield Finding(
            "warning", "the delay margin leaves out the synthetic inertia that the case already has"
        )


def _delay(job: Job, point: Point[Response], margin_s: float | None) -> Iterator[Finding]:
    gain = max(margin.instant_gain for margin in point.margins)
    loop = f"the devices close a loop of gain {gain:.3g} through the network, with no lag"
    if any(margin.is_overrun for margin in point.margins):
        yield Finding("error", f"{loop}, so their delay makes the system unstable. {_REMEDY}", grave=True)
    elif gain >= 1:
        message = (
            f"there is no delay margin: {loop}, so any delay in a real converter would be unstable. {_REMEDY}"
        )
        yield Finding("warning", message, grave=True)
    elif margin_s is not None and margin_s < _USUAL_DELAY_S:
        message = (
            f"the delay margin is only {1000 * margin_s:.3g} ms: a converter that is slower by that much "
            "makes the system unstable. limits.delay_margin_s sets its least value"
        )
        yield Finding("warning", message, grave=True)
    elif (turn := max(margin.own_turn for margin in point.margins)) > EXACT_RADIANS:
        message = (
            f"the delay turns the devices' loop by {turn:.3g} rad where its gain is 1, which is more than "
            "the model of the delay follows; the stability and the margin are in doubt"
        )
        yield Finding("warning", message, grave=True)


def _beyond_rating(
    devices: Sequence[tuple[records.Device, float]], ratings: Ratings, model: str
) -> Iterator[Finding]:
    """A finding for the devices whose peak power is above their rating.

    The paper's rule is only a proxy: a step at a device's own bus can ask far more of it.
    """
    over = [
        f"{peak_mw:.3g} MW for {device.capacity_mw:.3g} MW at {device.label}"
        for device, peak_mw in devices
        if peak_mw > 1.001 * device.capacity_mw
    ]
    if over:
        message = (
            f"the {model} peak power exceeds the rating at {ratings.design_rocof_mhz_s:g} mHz/s "
            f"({listed(over, 4)}); limits.device_power_mw bounds the peak"
        )
        yield Finding("warning" if ratings.follows_capacity else "info", message)


def _unheld(finished: Finished, devices: Sequence[records.Device]) -> Iterator[Finding]:
    """A warning where a converter that only the user's own model limits gives more than its rating."""
    peaks = np.max([each.peaks["power"] for each in (finished.runs or finished.ranked).values()], axis=0)
    over = [
        f"{peak_mw:.4g} MW for {device.capacity_mw:.4g} MVA at {device.label}"
        for site, device, peak_mw in zip(finished.placed.sites, devices, peaks, strict=True)
        if not (site.is_held_to_rating or site.is_machine) and peak_mw > 1.001 * device.capacity_mw
    ]
    if over:
        message = (
            f"the {'simulated' if finished.runs else 'linear'} peak power is beyond the units' rating: "
            f"{listed(over, 4)}. Only their own model limits them, and a real converter would give less"
        )
        yield Finding("warning", message, grave=True)


def _droops(finished: Finished) -> Iterator[Finding]:
    job, point = finished.job, finished.after
    steep = [
        site.bus
        for site, gains in zip(finished.placed.sites, point.gains.swapaxes(0, 1), strict=True)
        if (gains[:, 1] / site.most_damping_per_inertia(job.study.devices) > 1.001 * gains[:, 0]).any()
    ]
    if steep:
        message = (
            f"the grid-forming devices at bus {listed(steep)} have more damping than their size allows: "
            "inertia_s sets the converter's rating, on which the droop is under "
            f"{100 * job.study.devices.grid_forming.min_droop:g} %"
        )
        yield Finding("warning", message, grave=True)
