"""Dynamic data: PSS/E's records, the ANDES devices that they become, and a start at rest."""

from .attach import add_dynamics
from .dyr import read_dyr
from .record import Record
from .settle import settle_start
from .table import parameter_names

__all__ = ["Record", "add_dynamics", "parameter_names", "read_dyr", "settle_start"]
