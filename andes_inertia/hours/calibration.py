"""From the quick model's figures to estimates, by regression on the runs made so far.

One linear model serves all contingencies, and each then gets a correction of its own, shrunk towards none.
Its errors are found by leaving out a fifth of the hours at a time. A second regression says where they are
large, as in a stressed grid or a contingency that has had few runs. The margin is the multiple of that which
covers nearly every error seen, with room on top.
"""

from typing import NamedTuple

import numpy as np

_FOLDS, _FEWEST_RUNS = 5, 12
_RIDGE, _OWN_RIDGE, _ERROR_RIDGE = 1.0, 3.0, 5.0
_COVERED, _ROOM = 0.995, 1.25
_LEAST_MARGIN, _ROUNDED_ERROR = 0.02, 2e-3
_FURTHEST = 8.0  # Standard deviations.


class Estimate(NamedTuple):
    """The ``middle`` of a figure by hour and contingency, and the ``margin`` on either side of it.

    ``errors`` has, for each that was observed, by how much it is beyond what the other hours' runs give.
    """

    middle: np.ndarray
    margin: np.ndarray
    errors: np.ndarray


def standardised(traits: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Traits by hour, contingency and kind, in standard deviations over the pairs that count, and a 1."""
    found = np.ones((*counts.shape, traits.shape[2] + 1), dtype=np.float32)
    for kind, own in enumerate(np.moveaxis(traits, 2, 0)):
        known = own[counts].astype(float) if counts.any() else np.zeros(1)
        scaled = (own - known.mean()) / max(known.std(), 1e-6 * (1 + abs(known.mean())))
        found[..., kind] = np.clip(np.nan_to_num(scaled), -_FURTHEST, _FURTHEST)
    return found


def calibrated(traits: np.ndarray, observed: np.ndarray) -> Estimate:
    """The estimate of what is ``observed`` in some pairs, and NaN in the rest, from standardised traits."""
    hours, kinds = np.nonzero(np.isfinite(observed))
    own, values, errors = (
        traits[hours, kinds].astype(float),
        observed[hours, kinds],
        np.full(observed.shape, np.nan),
    )
    if len(values) < _FEWEST_RUNS or len(np.unique(hours)) < _FOLDS:
        middle = np.full(observed.shape, values.mean() if len(values) else 0.0)
        return Estimate(middle, np.full(observed.shape, np.inf), errors)
    folds, count = np.unique(hours, return_inverse=True)[1] % _FOLDS, observed.shape[1]
    left_out, peers = np.zeros(len(values)), np.zeros(len(values))
    for is_out in folds == np.arange(_FOLDS)[:, None]:
        weights = _weights(own[~is_out], kinds[~is_out], values[~is_out], count)
        left_out[is_out] = values[is_out] - (own[is_out] * weights[kinds[is_out]]).sum(axis=1)
        peers[is_out] = np.bincount(kinds[~is_out], minlength=count)[kinds[is_out]]
    errors[hours, kinds] = left_out

    def doubts(traits: np.ndarray, peers: np.ndarray) -> list[np.ndarray]:
        return [np.sqrt(np.einsum("...k,...k", traits, traits) / traits.shape[-1]), (1 + peers) ** -0.5]

    sizes = np.log(np.abs(left_out) + _ROUNDED_ERROR)
    signs = np.column_stack([own, *doubts(own, peers)])
    slopes = _ridge(signs, sizes - sizes.mean(), _ERROR_RIDGE)
    slopes[-2:] = np.maximum(slopes[-2:], 0.0)  # An unusual pair is never surer than a common one.
    multiple = _ROOM * np.quantile(np.abs(left_out) / np.exp(signs @ slopes), _COVERED, method="higher")
    unusual, lonely = doubts(traits, np.bincount(kinds, minlength=count))
    margin = multiple * np.exp(
        traits @ slopes[:-2].astype(np.float32) + unusual * slopes[-2] + lonely * slopes[-1]
    )
    middle = np.einsum("hck,ck->hc", traits, _weights(own, kinds, values, count).astype(np.float32))
    # Rounded, so that no choice of a run hangs on a processor's last digits.
    return Estimate(np.round(middle.astype(float), 4), np.round(np.maximum(margin, _LEAST_MARGIN), 3), errors)


def _weights(traits: np.ndarray, kinds: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """Each contingency's weight for each trait."""
    common = _ridge(traits, values, _RIDGE)
    weights, left = np.tile(common, (count, 1)), values - traits @ common
    for kind in np.unique(kinds):
        weights[kind] += _ridge(traits[kinds == kind], left[kinds == kind], _OWN_RIDGE)
    return weights


def _ridge(traits: np.ndarray, values: np.ndarray, shrinking: float) -> np.ndarray:
    """The weights by least squares, shrunk towards 0. That of a constant trait is hardly shrunk."""
    penalties = np.where((traits == 1).all(axis=0), 0.05, 1.0) * shrinking
    return np.linalg.solve(traits.T @ traits + np.diag(penalties), traits.T @ values)
