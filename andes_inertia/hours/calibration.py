"""From the quick model's figures to estimates, by regression on the runs made so far.

One linear model serves all contingencies, and each then gets a correction of its own, shrunk towards none.
Its errors are found by leaving out a fifth of the hours at a time. A second regression says where they are
large, as in a stressed grid or a contingency that has had few runs. Such runs count for less in the first,
since a survey seeks them out, and they would bend the estimates of all others. The margin is the multiple of
the expected error that covers nearly every one seen, with room on top.
"""

from typing import NamedTuple

import numpy as np

_FOLDS, _FEWEST_RUNS = 5, 12
_RIDGE, _OWN_RIDGE, _ERROR_RIDGE = 1.0, 3.0, 5.0
_COVERED, _USUALLY_COVERED, _ROOM = 0.995, 0.95, 1.25
_REWEIGHINGS, _NEWTON_STEPS, _FURTHEST_STEP = 2, 8, 5.0
_LEAST_MARGIN, _ROUNDED_ERROR = 0.02, 2e-3
_FURTHEST = 8.0  # Standard deviations.


class Estimate(NamedTuple):
    """The ``middle`` of a figure by hour and contingency, and the ``margin`` on either side of it.

    ``errors`` has, for each that was observed, by how much it is beyond what the other hours' runs give.
    ``usual_share`` is the share of the margin that covers 95 % of those.
    """

    middle: np.ndarray
    margin: np.ndarray
    errors: np.ndarray
    usual_share: float = 1.0


def standardised(traits: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Traits by hour, contingency and kind, in standard deviations over the pairs that count, and a 1."""
    found = np.ones((*counts.shape, traits.shape[2] + 1), dtype=np.float32)
    for kind, own in enumerate(np.moveaxis(traits, 2, 0)):
        known = own[counts].astype(float) if counts.any() else np.zeros(1)
        scaled = (own - known.mean()) / max(known.std(), 1e-6 * (1 + abs(known.mean())))
        found[..., kind] = np.clip(np.nan_to_num(scaled), -_FURTHEST, _FURTHEST)
    return found


def calibrated(traits: np.ndarray, observed: np.ndarray, stress: np.ndarray | None = None) -> Estimate:
    """The estimate of what is ``observed`` in some pairs, and NaN in the rest, from standardised traits.

    Errors are taken to grow with the ``stress``, or else with any trait.
    """
    stress = traits[..., :-1] if stress is None else stress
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
    parts, peers = folds == np.arange(_FOLDS)[:, None], np.zeros(len(values))
    for is_out in parts:
        peers[is_out] = np.bincount(kinds[~is_out], minlength=count)[kinds[is_out]]

    signs = np.column_stack([stress[hours, kinds], *_doubts(own, peers), np.ones(len(values))])
    left_out = values - np.median(values)
    slopes = _error_slopes(signs, left_out)
    for _ in range(_REWEIGHINGS):
        sizes = np.maximum(np.exp(signs @ slopes), np.abs(left_out) / 2)
        trust = np.minimum(np.median(sizes) / sizes, 1.0) ** 2
        for is_out in parts:
            weights = _weights(own[~is_out], kinds[~is_out], values[~is_out], trust[~is_out], count)
            left_out[is_out] = values[is_out] - (own[is_out] * weights[kinds[is_out]]).sum(axis=1)
        slopes = _error_slopes(signs, left_out)
    errors[hours, kinds] = left_out

    usual, most = np.quantile(
        np.abs(left_out) / np.exp(signs @ slopes), [_USUALLY_COVERED, _COVERED], method="higher"
    )
    unusual, lonely = _doubts(traits, np.bincount(kinds, minlength=count))
    expected = (
        stress @ slopes[:-3].astype(np.float32) + unusual * slopes[-3] + lonely * slopes[-2] + slopes[-1]
    )
    margin = np.maximum(_ROOM * most * np.exp(expected), _LEAST_MARGIN)
    middle = np.einsum("hck,ck->hc", traits, _weights(own, kinds, values, trust, count).astype(np.float32))
    # Rounded, so that no choice of a run hangs on a processor's last digits.
    share = round(float(usual / (_ROOM * most or 1.0)), 2)
    return Estimate(np.round(middle.astype(float), 4), np.round(margin, 3), errors, share or 1.0)


def _doubts(traits: np.ndarray, peers: np.ndarray) -> list[np.ndarray]:
    """How unusual a pair is, and how few runs its contingency has had."""
    return [np.sqrt(np.einsum("...k,...k", traits, traits) / traits.shape[-1]), (1 + peers) ** -0.5]


def _error_slopes(signs: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The slopes of the log of an error's mean size, by gamma regression. The signs end in doubts and a 1."""
    sizes, evenly = np.abs(errors) + _ROUNDED_ERROR, np.ones(len(errors))
    typical = np.log(sizes).mean()
    slopes = _ridge(signs, np.log(sizes) - typical, evenly, _ERROR_RIDGE)
    for _ in range(_NEWTON_STEPS):
        logs = signs @ slopes
        steps = np.minimum(sizes / np.exp(logs + typical) - 1, _FURTHEST_STEP)
        slopes = _ridge(signs, logs + steps, evenly, _ERROR_RIDGE)
    slopes[-3:-1] = np.maximum(slopes[-3:-1], 0.0)  # An unusual pair is never surer than a common one.
    slopes[-1] += typical
    return slopes


def _weights(
    traits: np.ndarray, kinds: np.ndarray, values: np.ndarray, trust: np.ndarray, count: int
) -> np.ndarray:
    """Each contingency's weight for each trait."""
    common = _ridge(traits, values, trust, _RIDGE)
    weights, left = np.tile(common, (count, 1)), values - traits @ common
    for kind in np.unique(kinds):
        own = kinds == kind
        weights[kind] += _ridge(traits[own], left[own], trust[own], _OWN_RIDGE)
    return weights


def _ridge(traits: np.ndarray, values: np.ndarray, trust: np.ndarray, shrinking: float) -> np.ndarray:
    """The weights by weighted least squares, shrunk towards 0. That of a constant trait is hardly shrunk."""
    penalties = np.where((traits == 1).all(axis=0), 0.05, 1.0) * shrinking
    return np.linalg.solve(traits.T * trust @ traits + np.diag(penalties), traits.T * trust @ values)
