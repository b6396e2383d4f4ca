"""PSS/E models that ANDES lacks or gets wrong. Each is named after its record, with ``_PSSE`` appended.

Parameters are on the machine's base, and the armature resistance is the generator's ZR. A DC exciter's KE = 0
and VRMAX = 0 are worked out at the start, as in PSS/E. ``TDS.config.reset_tiny`` is 0, since high-gain
regulators amplify that rounding into a drift from rest.

A model's docstring is its entry in the manual. It says what is approximate, and what other program the model
was checked against.
"""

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
