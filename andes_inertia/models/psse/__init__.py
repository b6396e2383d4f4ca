"""PSS/E models that ANDES lacks or gets wrong. Each is named after its record, with ``_PSSE`` appended."""

from . import (
    converters,
    exciters_ac,
    exciters_dc,
    exciters_static,
    governors,
    governors_gas,
    governors_hydro,
    grid_forming,
    machines,
    plant_control,
    sources,
    stabilisers,
    wind,
)
from .diagram import SUFFIX
from .swing import PowerSwing

# Groups that are new to ANDES are initialised in this order.
_MODULES = (
    machines,
    sources,
    grid_forming,
    exciters_static,
    exciters_ac,
    exciters_dc,
    governors,
    governors_hydro,
    governors_gas,
    stabilisers,
    converters,
    plant_control,
    wind,
)

PSSE_MODELS: list[type] = [
    *(model for module in _MODULES for name, model in vars(module).items() if name.endswith(SUFFIX)),
    PowerSwing,
]
