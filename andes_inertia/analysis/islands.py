"""What becomes, with the plan, of the islands that a contingency leaves no rotor of the case's own."""

from collections.abc import Iterator

from ..findings import Finding
from ..grid import islanding
from ..planning.conclusion import Finished
from ..planning.contingency import Contingency
from ..scenarios.survival import Offer, shortages


def findings(finished: Finished) -> Iterator[Finding]:
    for each in (each for each in finished.ranked if each.disturbance.dead):
        event, case = finished.event(each), finished.job.scenario(each).case
        own = [*islanding.lost_islands(event, case), *_of_new_devices(finished, each)]
        prefix = f"{each.dispatch}: " * bool(each.dispatch)
        yield from (Finding(told.level, prefix + told.message, grave=told.grave) for told in own)


def _of_new_devices(finished: Finished, contingency: Contingency) -> Iterator[Finding]:
    job, event = finished.job, finished.event(contingency)
    case, offers = job.scenario(contingency).case, finished.placed.offers(job.numbers[contingency.dispatch])
    if not any(site.bus in contingency.disturbance.dead for site, _ in offers):
        return
    for island in shortages(contingency.disturbance, case):
        inside: list[Offer] = [each for each in offers if each[0].bus in island.buses]
        subject = f"after the {event.name}, the new devices in {islanding.described(island.buses, case)}"
        size = f"{abs(island.lack_mw):.1f} MW {'short' if island.lack_mw > 0 else 'in surplus'}"
        if island.buses[0] in event.kept_alive:
            yield Finding("info", f"{subject}, which is {size}, keep it alive")
        elif island.is_covered_by(offers):
            yield Finding(
                "warning", f"{subject} are rated to keep it alive, but the simulation of that fails"
            )
        elif any(site.has_rotor for site, _ in inside):
            gives = f"their converters give at most {island.power_mw(offers):.1f} MW"
            yield Finding("warning", f"{subject} do not keep it alive: it is {size}, and {gives}")
        elif inside:
            yield Finding("info", f"{subject} do not keep it alive, since they only follow a frequency")
