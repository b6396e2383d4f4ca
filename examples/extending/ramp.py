"""A kind of disturbance: a load that rises evenly, as when a cloud covers a solar park."""

from typing import ClassVar

from andes_inertia import extend


@extend.register_disturbance
class Ramp(extend.Disturbance):
    """An entry of ``disturbances`` that has the key ``ramp_s`` is one of these."""

    key: ClassVar[str] = "ramp_s"

    bus: extend.BusName
    mw: extend.Number
    ramp_s: extend.Positive

    def event(self, case: extend.Case) -> extend.Event:
        name = f"ramp of {self.mw:+g} MW in {self.ramp_s:g} s at bus {self.bus}"
        return extend.Event(name, self.bus, self.mw / case.base_mva, course=((0, 0), (self.ramp_s, 1)))
