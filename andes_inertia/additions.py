"""What a user has added, kinds and ANDES models, packed so that a worker can register it too."""

import pickle
from contextlib import suppress
from functools import lru_cache

import cloudpickle

from . import plugin, systems
from .kinds import DEVICES, DISTURBANCES, METRICS, is_ours

_REGISTRIES = (DEVICES, METRICS, DISTURBANCES)

Additions = tuple[tuple[int | None, bytes], ...]
"""Pickled classes, each with the place of its registry; an ANDES model has None."""


def packed() -> Additions:
    """The user's classes. One from a script or a notebook goes by value, and one from a module by name."""
    models = (each for each in plugin.model_classes() if not each.__module__.startswith("andes."))
    classes = [(None, each) for each in models] + [
        (place, each) for place, registry in enumerate(_REGISTRIES) for each in registry
    ]
    found = []
    for place, each in (pair for pair in classes if not is_ours(pair[1])):
        with suppress(pickle.PicklingError, TypeError):  # A study that needs it says that it is missing.
            found.append((place, cloudpickle.dumps(each)))
    return tuple(found)


@lru_cache(maxsize=1)
def adopt(additions: Additions) -> None:
    """Register in this process what it lacks of them."""
    for place, pickled in additions:
        try:
            added = pickle.loads(pickled)
        except (ImportError, AttributeError):  # Likewise.
            continue
        if place is not None:
            _REGISTRIES[place].register(added)
        elif added not in plugin.model_classes():
            systems.register_model(added)
