"""Sizes of load steps and of the budget that suit a case, for a study that gives none."""

from collections.abc import Mapping

from ..case import Case, Idx
from . import generators

_STEP_SHARE_OF_LOAD = 0.01
_BUDGET_SHARE_OF_INERTIA = 0.25


def default_steps_mw(load_pu: Mapping[Idx, float], case: Case) -> dict[Idx, float]:
    """A share of all load, but no more than the bus's own: a weak bus could not carry it."""
    usual = _STEP_SHARE_OF_LOAD * sum(load_pu.values())
    return {bus: two_digits(min(usual, own) * case.base_mva) for bus, own in load_pu.items()}


def default_budget_s(case: Case) -> float:
    return two_digits(_BUDGET_SHARE_OF_INERTIA * generators.inertia_s(case))


def two_digits(value: float) -> float:
    return float(f"{value:.2g}")
