"""Devices that come in units, each with its gains, its ratings, and a cost for opening its site."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from ..response.quantities import Quantity, is_power


@dataclass(frozen=True)
class Usage:
    """The measure of a device's power or energy as a share of what its units are rated for."""

    quantity: Quantity


@dataclass(frozen=True)
class Units:
    """One unit of each site's technology.

    Arrays are by site, for one unit. A rating that does not apply is infinite. ``size`` is a unit's
    MVA as a share of the grid's load.

    ``nominal`` units only carry the ratings, and leave the gains free. Otherwise a site's gains are a
    multiple of its unit's: any multiple if ``divisible``, which is the relaxation of ``whole``.
    """

    gains: np.ndarray
    power_mw: np.ndarray
    energy_mwh: np.ndarray
    site_cost: np.ndarray
    size: np.ndarray
    form: Literal["nominal", "divisible", "whole"]
    built: np.ndarray = field(default_factory=lambda: np.zeros(0))
    """The units that stand already. Every plan has them, and they cost nothing."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "built", np.resize(self.built, len(self.gains)))

    @property
    def per_gain(self) -> np.ndarray:
        return self.gains / (self.gains**2).sum(axis=1, keepdims=True)

    def counts(self, gains: np.ndarray) -> np.ndarray:
        """The units that have these gains, by site, and by schedule if the gains are."""
        return (gains * self.per_gain).sum(axis=-1)

    def rating(self, quantity: Quantity) -> np.ndarray:
        return self.power_mw if is_power(quantity) else self.energy_mwh

    def allowed(self, quantity: Quantity, gains: np.ndarray) -> np.ndarray:
        """The power or energy that each site's units are rated for.

        A part of a unit has a whole one's rating. Else no site opens where the first bit overloads.
        """
        return self.rating(quantity) * np.maximum(self.counts(gains), 1.0)

    def held_by(self, gains: np.ndarray) -> np.ndarray:
        """The largest multiples of the units that lie within the gains, but no fewer than are built."""
        shares = np.divide(gains, self.gains, out=np.full(gains.shape, np.inf), where=self.gains > 0)
        counts = np.maximum(shares.min(axis=-1, keepdims=True), self.built[:, None])
        return (np.floor(counts + 1e-4) if self.form == "whole" else counts) * self.gains

    def at(self, places: np.ndarray) -> "Units":
        arrays = ("gains", "power_mw", "energy_mwh", "site_cost", "size", "built")
        return replace(self, **{name: getattr(self, name)[places] for name in arrays})
