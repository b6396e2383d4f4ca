"""Where an event draws its power. A tripped unit behind its own step-up is cancelled at its own terminal."""

from ..case import Case, Idx
from ..systems import System
from .events import Event


def stepped_buses(event: Event, case: Case) -> list[Idx]:
    """The buses at which the event draws power, in the case that ``event.case_for`` gives."""
    terminals = (row["bus"] for row in case.rows("ConstantSource") if row["gen"] in event.tripped)
    fixed = (row["bus"] for row in case.rows("FixedInjection") if row["idx"] in event.cancelled)
    return list(dict.fromkeys((event.bus, *terminals, *fixed)))


def steps_pu(event: Event, system: System) -> dict[Idx, tuple[float, float]]:
    """P and Q at each of the ``stepped_buses``, in the initialised system of that case."""
    steps = {event.bus: event.step_pu}
    for bus, lost_p, lost_q in event.lost_pu(system):
        p, q = steps.get(bus, (0.0, 0.0))
        steps[bus] = p + lost_p, q + lost_q
    return steps
