"""The placed condensers' own speeds. No limit holds them, yet a study of the exported case monitors them."""

from collections.abc import Iterator

import numpy as np
from scipy.interpolate import CubicSpline

from ..case import Idx
from ..findings import Finding, listed
from ..plant import areas
from ..response.quantities import is_of_devices
from ..response.sites import Condenser
from ..validation.trace import Trace
from ..validation.verdict import Verdict
from .demands import Demand
from .job import Job
from .pool import Member

_BEYOND = 1.01


def findings(job: Job, verdict: Verdict | None) -> Iterator[Finding]:
    worst: dict[Demand, tuple[float, Idx, Member]] = {}
    for demand, peak, bus, member in _peaks(job, verdict) if verdict else ():
        if peak > (worst[demand][0] if demand in worst else _BEYOND * demand.bound):
            worst[demand] = peak, bus, member
    if worst:
        beyond = "; ".join(
            f"the one at bus {bus} reaches {peak:.4g} after {member.event.name}, where {demand.name} is "
            f"{demand.bound:g}"
            for demand, (peak, bus, member) in worst.items()
        )
        advice = _advice(job, [bus for _, bus, _ in worst.values()])
        yield Finding(
            "warning",
            f"the placed condensers' own speeds are not monitored, and in simulation {beyond}. {advice}",
        )


def _advice(job: Job, buses: list[Idx]) -> str:
    metered = {entry.bus for entry in job.study.metrics.monitor if not isinstance(entry, str | int)}
    meters = [f"{{ bus = {bus!r} }}" for bus in dict.fromkeys(buses) if bus not in metered]
    if meters:
        return f"Add {listed(meters)} to metrics.monitor if the frequency there counts"
    return "The frequency there is monitored, so the excess is the rotor's own swing"


def rotor_trace(trace: Trace, devices: list[int], inertia_mws: np.ndarray, frequency_hz: float) -> Trace:
    """With these devices' speeds as its frequencies. A rotor with no turbine slows by the energy it gives."""
    rocof = -1000 * frequency_hz * trace.power_mw[devices] / (2 * inertia_mws[:, None])
    speed = CubicSpline(trace.times, rocof, axis=1).antiderivative()(trace.times)
    return Trace(trace.times, speed, rocof, trace.power_mw, trace.saturated_s, trace.window_s, None)


def _peaks(job: Job, verdict: Verdict) -> Iterator[tuple[Demand, float, Idx, Member]]:
    sites, inertia_s = verdict.point.problem.sites, verdict.point.gains[0, :, 0]
    built = [place for place, site in enumerate(sites) if isinstance(site, Condenser) and inertia_s[place]]
    if not built:
        return
    buses, inertia_mws = [sites[place].bus for place in built], inertia_s[built] * job.ratings.base_mva / 2
    area_of = [areas.bus_areas(scenario.case) for scenario in job.scenarios]
    for members, traces in zip(job.members, verdict.traces, strict=True):
        for member, trace in zip(members, traces, strict=True):
            if trace is None or trace.failure:
                continue
            scenario = job.scenarios[member.scenario]
            rotors = rotor_trace(trace, built, inertia_mws, scenario.case.frequency_hz)
            for demand in job.demands:
                if not is_of_devices(demand.quantity) and demand.is_for(scenario, member.event):
                    watched = demand.watches([area_of[member.scenario].get(bus) for bus in buses])
                    peaks = rotors.highest(demand.quantity) * watched
                    yield demand, float(peaks.max()), buses[peaks.argmax()], member
