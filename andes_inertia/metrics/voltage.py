"""The requirement on the lowest voltage."""

from typing import Annotated

from pydantic import Field

from ..simulation.trace import Measured, Trace
from ..study.section import Positive
from .protocol import Metric


class LowestVoltage(Metric):
    """The lowest voltage of any bus that has a supply, over a whole run."""

    key = "voltage_min_pu"
    label = "Lowest voltage"
    unit = "pu"
    is_floor, is_of_frequencies = True, False

    voltage_min_pu: Annotated[Positive, Field(lt=1.5)]
    """The least voltage of any bus that has a supply, over the whole run, transients included."""

    def measure(self, trace: Trace) -> Measured:
        assert trace.lowest_voltages is not None
        return trace.lowest_voltages
