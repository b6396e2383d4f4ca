"""Equipment whose power is known only once the operating point is: converters, compensators and the like.

Quantities are per unit on the system base.
"""

from dataclasses import dataclass

from ...case import Idx, Row
from ...findings import Origin

CONVERTER, SUSCEPTANCE = 1, 2
"""The power of the voltage that a compensator's Mvar go with, once it is at a limit."""


@dataclass(frozen=True)
class VoltageControl:
    """A terminal's control of voltage.

    It holds its own bus, or ``bus``. Without an ``exponent`` it acts in the power flow alone.
    """

    set_point: float
    qmin: float
    qmax: float
    exponent: int | None = None
    bus: Idx | None = None


@dataclass(frozen=True, eq=False)
class Terminal:
    """Where such equipment meets the grid. It becomes a fixed injection; two with one ``link`` stop together.

    A DC grid is a link from each converter to the one that holds the DC voltage, and so takes the balance.
    An induction ``machine`` becomes a load instead: this has its parameters, and its rating ``Sn`` in MVA.
    """

    bus: Idx
    label: str
    scheduled: complex
    origin: Origin
    control: VoltageControl | None = None
    link: str | None = None
    machine: Row | None = None


@dataclass(frozen=True)
class SeriesDevice:
    """A ``Line`` that controls its flow, with its sending and its receiving end."""

    line: Row
    ends: tuple[Terminal, Terminal]
    has_schedule: bool
