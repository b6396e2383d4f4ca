"""PSS/E models that ANDES lacks or gets wrong. Each is named after its record, with ``_PSSE`` appended."""

from . import exciters_ac, exciters_static, governors, machines, sources, stabilisers
from .diagram import SUFFIX

# ANDES initialises the models of a group that is new to it in this order.
_MODULES = (machines, sources, exciters_static, exciters_ac, governors, stabilisers)

PSSE_MODELS: list[type] = [
    model for module in _MODULES for name, model in vars(module).items() if name.endswith(SUFFIX)
]
