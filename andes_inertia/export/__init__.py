"""Files for other tools: PSS/E's, pandapower nets, ANDES cases, linear models, and a first study."""

from ..devices import matching_damping_ratio
from ..devices.exported import PlacedUnits
from .pandapower_net import add_devices
from .psse import PsseFiles, write_psse

__all__ = ["PlacedUnits", "PsseFiles", "add_devices", "matching_damping_ratio", "write_psse"]
