"""Placement of synthetic inertia and damping. Importing this registers its models and routine in ANDES."""

from . import plugin
from .api import assess, compare, place, tradeoff
from .errors import InputError, NumericalError
from .findings import Finding
from .models import MODELS
from .readers import load
from .result import Result
from .routine import Placement
from .study import Study
from .systems import findings_of

__all__ = [
    "Finding",
    "InputError",
    "NumericalError",
    "Placement",
    "Result",
    "Study",
    "assess",
    "compare",
    "findings_of",
    "load",
    "place",
    "tradeoff",
]

plugin.register(MODELS, [Placement])
