"""Placement of synthetic inertia and damping. Importing this offers its models and routine to ANDES."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from . import former, plugin
from .errors import InputError, NumericalError
from .findings import Finding

if TYPE_CHECKING:
    from .answers.comparison import Comparison
    from .answers.tradeoff import Tradeoff
    from .api import assess, compare, place, tradeoff
    from .export import PsseFiles
    from .readers import load
    from .result import Result
    from .routine import Placement
    from .study import Study
    from .systems import findings_of
    from .workflow.variation import Variation

__all__ = [
    "Comparison",
    "Finding",
    "InputError",
    "NumericalError",
    "Placement",
    "PsseFiles",
    "Result",
    "Study",
    "Tradeoff",
    "Variation",
    "assess",
    "compare",
    "findings_of",
    "load",
    "place",
    "tradeoff",
]

# Each of these is imported when it is first used, so that importing the package costs little more than ANDES.
_HOMES = {
    **dict.fromkeys(("assess", "compare", "place", "tradeoff"), "api"),
    "Comparison": "answers.comparison",
    "MODELS": "models",
    "PsseFiles": "export",
    "Tradeoff": "answers.tradeoff",
    "Variation": "workflow.variation",
    "Placement": "routine",
    "Result": "result",
    "Study": "study",
    "findings_of": "systems",
    "load": "readers",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        globals()[name] = getattr(import_module(f".{_HOMES[name]}", __name__), name)
        return globals()[name]
    if name.startswith("_") or find_spec(f".{name}", __name__) is None:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module(f".{name}", __name__)


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})


former.keep_importable()
plugin.install([f"{__name__}.models", f"{__name__}.routine"], ["Placement"])
