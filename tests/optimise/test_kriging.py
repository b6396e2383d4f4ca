"""The ratios between simulated plans, against functions that are known."""

import numpy as np
import pytest

from andes_inertia.optimise.kriging import Kriging

pytestmark = pytest.mark.quick

KINDS = np.array(["a", "a", "a", "b"])


def fitted(plans, logs):
    table = logs[:, None, None]
    return Kriging(plans, KINDS, [table], [np.zeros((len(plans), 1), dtype=int)])


def estimated(kriging, plans):
    return kriging.at(0, plans), np.array([kriging.errors(0, each) for each in plans])


@pytest.mark.parametrize("seed", range(5))
def test_it_is_exact_at_its_plans_and_knows_its_error_between_them(seed):
    def true(plans):
        return 0.4 * np.log1p(plans[:, :3].sum(axis=1))

    plans = np.unique(np.random.default_rng(seed).integers(1, 12, (60, 4)), axis=0) + 0.0
    plans[:, 3] = 0
    known, others = np.unique(plans[::2], axis=0), plans[1::2]
    kriging = fitted(known, true(known))
    logs, errors = estimated(kriging, known)
    assert logs.ravel() == pytest.approx(true(known), abs=1e-6) and errors.max() < 1e-4
    inside = others[(true(others) > true(known).min()) & (true(others) < true(known).max())]
    logs, errors = estimated(kriging, inside)
    missed = np.abs(logs.ravel() - true(inside))
    assert missed.max() < 0.01 and (missed < 2.5 * errors.ravel() + 1e-3).all() and np.median(errors) < 0.01


def test_a_disturbance_without_runs_has_no_correction_and_no_known_error():
    logs, errors = estimated(fitted(np.eye(4), np.full(4, np.nan)), np.ones((1, 4)))
    assert (logs.item(), errors.item()) == (0.0, np.inf)
