"""Dynamic data: PSS/E's records, the ANDES devices that they become, and a start at rest.

Each of these gives a warning, with file and line. Many of one kind are told as one.

- A generator without a usable record becomes ``GNET_PSSE``, of constant current and power factor.
- A record is not applied if its model is unknown, its generator or parent is absent, its values describe no
  device, or it has no state of rest, as with HYGOV on a pump.
- Of two machines, exciters, governors or stabilisers for one generator, the later is used.
- A limit that the operating point violates is moved there. Limits in the wrong order are swapped.
- Saturation points that no curve fits give no saturation. A lead without a lag is left out.
- A deadband on frequency that looks like Hz is still used as pu.
- A column that the model lacks, points off a gate curve, and surplus values are left out. An empty field
  between commas is 0, and a second record after the slash is a comment, as in PSS/E.

Too few values, or one that is no number, raise ``InputError``; a load's record is then not applied. If no
record matches a generator, the file is named as another case's: in an error, or a warning if other data stand
in.
"""

from .attach import add_dynamics
from .dyr import read_dyr
from .record import DynamicRecord
from .settle import settle_start
from .stock_faults import stock_fault_findings
from .swing import apply_swing, swing_of
from .table import parameter_names

__all__ = [
    "DynamicRecord",
    "Record",
    "add_dynamics",
    "apply_swing",
    "parameter_names",
    "read_dyr",
    "settle_start",
    "stock_fault_findings",
    "swing_of",
]


# Former names, kept for programs that import them.
Record = DynamicRecord
