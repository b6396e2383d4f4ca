"""The initialised systems that this process keeps, so that it builds each case once."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from .. import plugin
from ..case import Case
from ..systems import System
from .linearise import started

T = TypeVar("T")

_MOST_KEPT, _MOST_BUSES = 8, 8000


@dataclass(frozen=True)
class RestingSystem:
    """A case's ``system`` at its operating point. Nothing may change it."""

    system: System
    _derived: dict[Hashable, Any] = field(default_factory=dict)

    def derived(self, key: Hashable, make: Callable[[], T]) -> T:
        """What is made from it once, and goes when it does."""
        if key not in self._derived:
            self._derived[key] = make()
        return self._derived[key]


_kept: dict[object, RestingSystem] = {}


def resting(case: Case) -> RestingSystem:
    key = case.digest, plugin.model_classes()
    found = _kept.pop(key, None)
    if found is None:
        room = _MOST_BUSES - len(case.tables.get("Bus", ()))
        while _kept and (len(_kept) >= _MOST_KEPT or sum(own.system.Bus.n for own in _kept.values()) > room):
            del _kept[next(iter(_kept))]
        found = RestingSystem(started(case))
    _kept[key] = found
    return found
