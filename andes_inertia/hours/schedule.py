"""The tables of a study's hours, matched to a case."""

from dataclasses import dataclass

import numpy as np

from ..case import Idx
from ..dependants import Named
from ..findings import Finding


@dataclass(frozen=True)
class Schedule:
    """What each unit gives, and each group of loads draws, in each hour. Arrays have a row for each hour.

    ``units`` are rows of ``PV``, ``Slack`` or ``FixedInjection``, which the tables call by ``unit_names``.
    A unit that is not on has an output of 0. ``load_groups`` has the ``PQ`` rows that each column of
    ``load_mw`` stands for; it is empty without a table of load.
    """

    names: tuple[str, ...]
    units: tuple[Named, ...]
    unit_names: tuple[str, ...]
    output_mw: np.ndarray
    is_on: np.ndarray
    load_groups: tuple[tuple[Idx, ...], ...]
    load_mw: np.ndarray
    findings: tuple[Finding, ...] = ()
