"""The models of grid-forming converters, each seen as a rotor.

Their frequency, and their M = 2H on the system base:

- ``GridFormer``: ``dw``, and ``M``.
- PSS/E's REGFMA1: the droop's frequency, and ``TPf / mp`` times the rating.
- ANDES's REGCV1 and REGCV2: ``dw`` on its own ``fn``, and ``M`` times the rating.
- ANDES's REGF1 and REGF3: the droop's, before ``dwmax`` and ``dwmin``, and ``Tr / wdrp``. ANDES applies the
  droop to power on the system base, whatever ``Sn`` is.
- ANDES's REGF2: the same, and ``mf``.

Without a filter on its power a droop's frequency jumps, and a warning says so. A new model needs an entry
here, and one in ``tests/converter_grids.py``.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

Parameters = Callable[[str], float]
"""A device's parameter by name, as the case gives it."""


class FormingModel(NamedTuple):
    """How a model of a grid-forming converter is read as a rotor.

    ``speed`` names the variable that turns the voltage's angle, ``delta``.

    ``hertz`` gives the frequency of one unit of it, and ``inertia_s`` the M = 2H on the system base. Beside
    the parameters, they take the system's frequency and its base.
    """

    speed: str
    hertz: Callable[[Parameters, float], float]
    inertia_s: Callable[[Parameters, float], float]


def _per_unit(own: Parameters, frequency_hz: float) -> float:
    return frequency_hz


def _of_own_frequency(own: Parameters, frequency_hz: float) -> float:
    return own("fn")


def _radians(own: Parameters, frequency_hz: float) -> float:
    return 1 / (2 * np.pi)


def _rated(own: Parameters, base_mva: float) -> float:
    return own("M") * own("Sn") / base_mva


def _of_droop(own: Parameters, base_mva: float) -> float:
    """The M = 2H of a droop on filtered power, which swings as a rotor does."""
    return own("TPf") / own("mp") * own("Sn") / base_mva


def _of_unrated_droop(own: Parameters, base_mva: float) -> float:
    """The M = 2H of a REGF converter.

    ANDES applies REGF's droop and inertia to power on the system base, whatever ``Sn`` is.
    """
    return own("Tr") / own("wdrp") if own("wdrp") else 0.0


# REGF's limited speed is no unknown of ANDES's, so that before the limit stands for it.
FORMING_MODELS = {
    "GridFormer": FormingModel("dw", _per_unit, lambda own, base_mva: own("M")),
    "REGFMA1_PSSE": FormingModel("dw", _per_unit, _of_droop),
    **dict.fromkeys(("REGF1", "REGF3"), FormingModel("dw_x", _radians, _of_unrated_droop)),
    "REGF2": FormingModel("dw_x", _radians, lambda own, base_mva: own("mf")),
    **dict.fromkeys(("REGCV1", "REGCV2"), FormingModel("dw", _of_own_frequency, _rated)),
}
