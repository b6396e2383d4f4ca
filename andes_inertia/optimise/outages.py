"""Limits that hold with any one unit out, for the cuts of whole units.

A plan with a unit out is just another plan, so every tangent ``c - a·n <= 0`` holds for it too. The worst
outage is of the open site with the largest ``a``, which gives ``c - a·n + max(a) <= 0``. Divided by
``c + max(a)``, that implies ``Σ a n / (c + a) >= 1``, which is linear and needs no knowledge of which sites
open. The integer program gets that, and the exact row for each site that was the worst in some plan.
"""

import numpy as np


def with_a_unit_out(counts: np.ndarray) -> np.ndarray:
    """The plans that are left with a unit out, a row for each site that has one."""
    return counts - np.eye(len(counts))[counts > 0]


def worst_loss(slopes: np.ndarray, plans: np.ndarray) -> np.ndarray:
    """By plan and plane, the most by which the plane rises if one of the plan's units is out."""
    losses = np.zeros((len(plans), len(slopes)))
    for has_unit, own in zip(plans.T > 0, slopes.T, strict=True):
        losses[has_unit] = np.maximum(losses[has_unit], -own)
    return losses


def rows_with_outages(
    constants: np.ndarray, slopes: np.ndarray, built: np.ndarray, plans: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Rows for an integer program, which are exact at those of these plans that the planes rule out.

    They are the plane that each comes from, its constant, and its slopes by the units and by the sites'
    opening.
    """
    certain = worst_loss(slopes, built[None])[0]
    constants, further = constants + certain, np.maximum(-slopes - certain[:, None], 0.0)
    lack = (constants + slopes @ built)[:, None]
    losses = np.where(slopes < 0, further, further.max(axis=1, keepdims=True, initial=0.0))
    divided = slopes * np.divide(lack, lack + losses, out=np.ones_like(slopes), where=lack > 0)
    pairs: dict[tuple[int, int], None] = {}
    for plan in plans:
        own = further * (plan > 0)
        worst = own.max(axis=1, initial=0.0)
        broken = np.flatnonzero((worst > 0) & (constants + slopes @ plan + worst > 0))
        pairs |= dict.fromkeys(zip(broken.tolist(), own[broken].argmax(axis=1).tolist(), strict=True))
    planes, sites = np.array(list(pairs)[-2 * len(slopes) :], dtype=int).reshape(-1, 2).T
    return (
        np.r_[np.arange(len(slopes)), planes],
        np.r_[lack[:, 0] - divided @ built, constants[planes]],
        np.vstack([divided, slopes[planes]]),
        np.vstack([np.zeros_like(slopes), further[planes] * np.eye(len(built))[sites]]),
    )
