"""What a user can add: a kind of device, a metric and a disturbance, and the ANDES models that they need.

Each is a subclass of a protocol, and a function registers it. Ours are made and registered in the same way.
What is registered goes to workers and to Dask with each task.
"""

from typing import Any, TypeVar

from . import systems
from .case import Case
from .contingencies.protocol import ContingencyList, Disturbance
from .devices.andes_unit import AndesUnit, UnitKeys
from .devices.protocol import DeviceKind, DeviceLimits
from .errors import InputError
from .grid.events import Event
from .kinds import DEVICES, DISTURBANCES, METRICS, Registry
from .metrics.protocol import Guide, Metric
from .metrics.static import DevicesInService, StaticFigure, StaticGrid, StaticRows
from .response.grid_model import GridModel, Port
from .response.quantities import NADIR, SETTLED, ZENITH
from .response.sites import Channel, Hardware, Metered, RotorKind, Trigger
from .response.statespace import StateSpace
from .simulation.trace import Measured, Trace
from .study.planning import Technology, UnitRating
from .study.section import BusName, NotNegative, Number, Positive

__all__ = [
    "NADIR",
    "SETTLED",
    "ZENITH",
    "AndesUnit",
    "BusName",
    "Case",
    "Channel",
    "ContingencyList",
    "DeviceKind",
    "DeviceLimits",
    "DevicesInService",
    "Disturbance",
    "Event",
    "GridModel",
    "Guide",
    "Hardware",
    "Measured",
    "Metered",
    "Metric",
    "NotNegative",
    "Number",
    "Port",
    "Positive",
    "RotorKind",
    "StateSpace",
    "StaticFigure",
    "StaticGrid",
    "StaticRows",
    "Technology",
    "Trace",
    "Trigger",
    "UnitKeys",
    "UnitRating",
    "register_device",
    "register_disturbance",
    "register_metric",
    "register_model",
]

T = TypeVar("T", bound=type)


def register_device(kind: T) -> T:
    """Let a study's technologies be of this kind. It serves as a decorator.

    Args:
        kind: A subclass of :class:`DeviceKind`, or of :class:`AndesUnit`, which works out the linear form.
    """
    return _registered(kind, DeviceKind, DEVICES)


def register_metric(kind: T) -> T:
    """Let a study's requirements limit this figure. It serves as a decorator.

    Args:
        kind: A subclass of :class:`Metric`.
    """
    return _registered(kind, Metric, METRICS)


def register_disturbance(kind: T) -> T:
    """Let a study's disturbances be of this kind. It serves as a decorator.

    Args:
        kind: A subclass of :class:`Disturbance`.
    """
    return _registered(kind, Disturbance, DISTURBANCES)


def register_model(model: T) -> T:
    """Offer an ANDES model to every system, under the name of its class. It serves as a decorator.

    Args:
        model: A subclass of ANDES's ``ModelData`` and ``Model``. Its code is generated when it is first used.
    """
    systems.register_model(model)
    return model


def _registered(kind: Any, protocol: Any, registry: Registry) -> Any:
    if protocol not in getattr(kind, "__mro__", ()):
        raise InputError(
            f"a kind of {registry.noun} is a subclass of extend.{protocol.__name__}, not {kind!r}"
        )
    if lack := kind.what_is_missing():
        raise InputError(f"{kind.__name__} needs {lack}")
    registry.register(kind)
    return kind
