"""Peaks that no placement within the supply can get below: the only ground for saying "cannot be met".

A peak bounds its signal's Laplace transform, so the transform at a real s bounds the peak from below. Take
for y one of the watched frequencies, or their centre of inertia. At a real s every device is a positive
number f, with ``u = -f θ``, and the grid is ``θ = g + G u``, ``y = y0 + b·u``. With ``c = b·(sym G)⁻¹ b`` and
``r = g - b y0 / c``, the matrix ``G - b bᵀ / c`` only takes energy out, and so for any f

    |y| >= (|y0| - sqrt(Σ f b² · Σ f r²)) / (1 + Σ f b² / c).

On a stiff grid r is small, and this is the step over all the inertia and damping that there is.
"""

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from ..response.engine import Engine
from ..response.loop import DeviceBank
from ..response.peaks import Quantity
from .problem import Problem, Supply

_FORGOTTEN = 10.0  # The least s times the horizon: what comes later then weighs under 1e-4.
_RATES = (1.0, 2.0, 4.0, 7.0, 12.0, 20.0, 40.0)
_SHIFT = 0.01
_SINGLE_OUTPUTS = 4


def lower_bounds(problem: Problem, engine: Engine) -> dict[Quantity, float]:
    """Lower bounds of the worst peaks on the engine's grid model; 0 where nothing is proven."""
    bounds: dict[Quantity, float] = {"rocof": 0.0, "overshoot": 0.0}
    if min(problem.supply.budget_s, problem.supply.largest_s.sum()) == np.inf:
        return bounds
    for s, least in _least_transfers(problem.at(np.flatnonzero(problem.supply.largest_s > 0)), engine):
        for quantity, best in bounds.items():
            terms = engine.timing.terms(quantity)
            factor = sum(weight * np.exp(-s * delay) * s**derivative for weight, delay, derivative in terms)
            bounds[quantity] = max(best, float(abs(factor) * least))
    return bounds


def _least_transfers(problem: Problem, engine: Engine) -> Iterator[tuple[float, float]]:
    """Values of s, each with the least |y| of the worst disturbance."""
    grid_model, supply = engine.grid_model, problem.supply
    if not problem.sites:
        return
    bank = DeviceBank.of(problem.sites, grid_model)
    grid, ports, steps = engine.transfer(bank.ports), len(bank.ports), len(grid_model.disturbances)
    weights = abs(grid_model.dynamics.C) @ grid_model.dynamics.E
    leading = np.unique(bank.command, return_index=True)[1]  # One channel of each command.
    owner = bank.gain[leading] // 2
    for s in _FORGOTTEN / engine.timing.horizon_s * np.array(_RATES):
        whole, sensed = grid(s).real, bank.sensors.transfer(s)[bank.signal]
        injected = bank.actuators.transfer(s)[:ports]
        # A command's signals are multiples of one, which is signed so as to meet its injection.
        sizes = np.linalg.norm(sensed, axis=1)
        if ((sensed * injected.T[bank.command]).sum(axis=1) <= 0).any():
            continue
        angles = sensed[leading] / sizes[leading, None] @ whole[-ports:]
        g, G = angles[:, :steps], angles[:, steps:] @ injected
        per_second = np.bincount(bank.command, sizes * supply.gain_per_capacity[bank.gain % 2])

        # What G lacks of being definite is borrowed from 1/f, which leaves each device a little larger.
        largest = per_second * np.minimum(supply.largest_s, supply.budget_s)[owner] + np.finfo(float).tiny
        roots = np.sqrt(largest)
        scaled = roots[:, None] * (G + G.T) / 2 * roots
        shift = max(-linalg.eigvalsh(scaled, subset_by_index=(0, 0))[0], 0.0) + _SHIFT
        if shift >= 1:
            continue
        factors = linalg.cho_factor(scaled + shift * np.eye(len(roots)))
        by_site = (owner == np.arange(len(problem.sites))[:, None]) * per_second / (1 - shift)
        hardest_hit = np.argsort(-np.abs(whole[:-ports, :steps]).max(axis=1))[:_SINGLE_OUTPUTS]
        for output in (weights @ whole[:-ports] / weights.sum(), *whole[hardest_hit]):
            y0, b = output[:steps], output[steps:] @ injected
            if (c := (roots * b) @ linalg.cho_solve(factors, roots * b)) > 0:
                # The worst is no less than a mean, and a mean of steps at several buses has less of r.
                blends = np.column_stack([np.eye(steps), np.sign(y0) / steps])
                held = _most(by_site @ b[:, None] ** 2, supply)
                local = _most(by_site @ ((g - np.outer(b, y0) / c) @ blends) ** 2, supply)
                yield (
                    s,
                    float(((np.abs(y0 @ blends) - np.sqrt(held * local)) / (1 + held / c)).max(initial=0.0)),
                )


def _most(per_second: np.ndarray, supply: Supply) -> np.ndarray:
    """For each column, its largest sum over the sites, weighted by capacities that the supply allows."""
    order = np.argsort(-per_second, axis=0)
    filled = np.minimum(
        np.cumsum(np.minimum(supply.largest_s, supply.budget_s)[order], axis=0), supply.budget_s
    )
    return (np.diff(filled, axis=0, prepend=0.0) * np.take_along_axis(per_second, order, axis=0)).sum(axis=0)
