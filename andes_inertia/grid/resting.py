"""The initialised systems that this process keeps, so that it builds each case once."""

import gc
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar

from .. import plugin
from ..case import Case
from ..systems import System, without_collecting
from .linearise import started

T = TypeVar("T")

_MOST_KEPT, _MOST_BUSES = 32, 8000  # A small system takes about 3 MB.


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


def is_kept(case: Case) -> bool:
    return _key(case) in _kept


def _key(case: Case) -> object:
    return case.digest, plugin.model_classes()


def resting(case: Case) -> RestingSystem:
    found = _kept.pop(key := _key(case), None)
    if found is None:
        room = _MOST_BUSES - len(case.tables.get("Bus", ()))
        while _kept and (len(_kept) >= _MOST_KEPT or sum(own.system.Bus.n for own in _kept.values()) > room):
            del _kept[next(iter(_kept))]
        found = RestingSystem(started(case))
    _kept[key] = found
    return found


@contextmanager
def keeping_none() -> Iterator[None]:
    """Let go of the systems that are built within, for cases that will not come again soon.

    With the collector paused they stay young, so freeing them needs no search of the older objects.
    """
    earlier = dict(_kept)
    with without_collecting():
        try:
            yield
        finally:
            _kept.clear()
            _kept.update(earlier)
            gc.collect(0)
