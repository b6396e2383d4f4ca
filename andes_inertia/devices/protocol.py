"""What a kind of device must offer: study keys, linear form, ANDES rows, export and label."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ..case import Case, Idx
from ..errors import InputError
from ..findings import Finding
from ..response.grid_model import GridModel
from ..response.sites import Metered, Site
from ..study import Devices, Study, Technology
from .exported import PlacedUnits, StandardForm


class StudiedGrid(NamedTuple):
    """What a site's design may depend on: the study, its first case, and each scenario's grid model."""

    study: Study
    case: Case
    grid_models: Sequence[GridModel]


class DeviceLimits(NamedTuple):
    """What a simulation holds a device to."""

    power_mw: float = np.inf
    energy_mwh: float = np.inf
    deadband_mhz: float = 0.0


@dataclass(frozen=True)
class DeviceKind(Site):
    """A kind of device. Each instance is a candidate site, and its fields are the design there.

    ``kind`` is its name in a study, ``label`` that in a report, and ``keys`` the subclass of ``Technology``
    with its study keys. A subclass gives ``sites``, ``hardware`` and ``add_to``; the rest have defaults.
    """

    label: ClassVar[str]
    keys: ClassVar[type[Technology] | None] = None
    colour: ClassVar[str] = "#56B4E9"
    has_free_gains: ClassVar[bool] = False
    """Whether it also comes without a technology, with any M and K."""
    bus_count: ClassVar[int] = 1
    is_held_to_rating: ClassVar[bool] = True
    """Whether ``add_to`` enforces the limits that it is given."""
    has_delay: ClassVar[bool] = False
    """Whether its sites have a ``control_delay_s``."""
    pandapower_table: ClassVar[str] = "storage"
    pandapower_type: ClassVar[str] = "synthetic inertia"
    """The ``type`` of its storage there."""
    mark: ClassVar[str] = ""
    """What follows the bus in the label of a device with free gains."""

    @classmethod
    def sites(cls, technology: Any, buses: Sequence[Idx], grid: StudiedGrid) -> Sequence[Self]:
        """The technology's site at each bus. Raises ``InputError`` if its units cannot stand there."""
        raise NotImplementedError

    def add_to(self, case: Case, gains: np.ndarray, limits: DeviceLimits) -> Metered:
        """Append the ANDES rows of the device with these gains. They must start at rest, at zero output."""
        raise NotImplementedError

    def exported(
        self, gains: np.ndarray, limits: DeviceLimits, units: int, mva: float, base_mva: float
    ) -> PlacedUnits | None:
        """The equipment for PSS/E's files, with ``mva`` as its rating unless the gains give one.

        None if it has no standard model.
        """
        return None

    @classmethod
    def standard_form(cls, placed: PlacedUnits, frequency_hz: float) -> StandardForm:
        """Exported units in PSS/E's library models."""
        if placed.form is None:
            raise InputError(
                f"the {placed.label} at bus {placed.bus} has no standard model to be exported in"
            )
        return placed.form

    def described(self, mva: float, frequency_hz: float) -> str:
        """What units of this rating do, as words that follow their name, if inertia and droop do not say."""
        return ""

    @classmethod
    def with_free_gains(cls, buses: Sequence[Idx], devices: Devices, base_mva: float) -> Self:
        """The site of a device with no technology, on its ``bus_count`` buses."""
        raise NotImplementedError

    @classmethod
    def offered(cls, devices: Devices, base_mva: float) -> Sequence[Self]:
        """The sites that the table ``devices`` lists one by one."""
        return []

    def mw_per_inertia(self, devices: Devices, base_mva: float) -> float:
        """The headroom that each second of M brings, where that sets the rating of free gains."""
        return np.inf

    def most_damping_per_inertia(self, devices: Devices) -> float:
        """The largest K / M that free gains can have."""
        return np.inf

    def most_units(self, grid: StudiedGrid) -> float:
        """The most that can run side by side."""
        return np.inf

    @classmethod
    def findings(cls, sites: Sequence[Self], grid: StudiedGrid) -> Iterable[Finding]:
        """What a planner must be told of one technology's sites."""
        return ()

    @classmethod
    def what_is_missing(cls) -> str | None:
        """What keeps a subclass from being registered."""
        if not (isinstance(cls.keys, type) and issubclass(cls.keys, Technology)):
            return "keys: a subclass of extend.Technology"
        if cls.keys.unit is Technology.unit:
            return "a method unit on its keys"
        if not hasattr(cls, "label"):
            return "a label"
        own = {name for each in cls.__mro__[: cls.__mro__.index(DeviceKind)] for name in vars(each)}
        return next((f"a method {name}" for name in ("sites", "hardware", "add_to") if name not in own), None)
