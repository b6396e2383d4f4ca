"""What holds of every answer: no tiny device, never above the even spread, never below the lower bound."""

from dataclasses import replace

import numpy as np
import pytest
from swing_jobs import solved
from swing_networks import swing_grid_model

from andes_inertia.devices import GridFollowing, GridForming, HvdcLink
from andes_inertia.optimise.lower_bound import lower_bounds
from andes_inertia.optimise.options import Options
from andes_inertia.optimise.point import confirmed
from andes_inertia.optimise.problem import Limit, Problem, Supply, Weights
from andes_inertia.optimise.starts import even_spread
from andes_inertia.optimise.trust_region import Log
from andes_inertia.response.dense import DenseEngine
from andes_inertia.response.peaks import Timing

FOLLOWERS = [GridFollowing(bus, 0.05, 0.02) for bus in range(5)]
MIXED = [
    *FOLLOWERS[:3],
    GridForming(2, 8.0, 0.15, 0.7),
    GridForming(4, 8.0, 0.15, 0.7),
    HvdcLink(0, 0.05, 0.02, from_bus=3),
]


def problem_of(seed, sites=FOLLOWERS, budget_s=60.0, window_s=0.0, **fields):
    supply = Supply(np.full(len(sites), np.inf), np.ones(len(sites)), budget_s, budget_s)
    engine = DenseEngine(swing_grid_model(seed), Timing(20.0, window_s), sites)
    return Problem([engine], [0], sites, supply, **{"weights": Weights(rocof=1), **fields})


@pytest.mark.parametrize("seed", range(4))
def test_an_answer_has_no_tiny_device_and_beats_the_even_spread(seed):
    problem = problem_of(seed, options=Options(guesses=4 * (seed % 2)))
    solution = solved(problem)
    even = confirmed(replace(solution.problem, supply=problem.supply), even_spread(problem))
    assert solution.point.rank <= even.rank
    capacity = solution.point.problem.supply.capacity_s(solution.point.gains)
    assert capacity.min() >= Options.small_share * capacity.sum()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("sites", [FOLLOWERS, MIXED], ids=["followers", "mixed"])
def test_no_placement_gets_below_the_lower_bounds(seed, sites):
    random = np.random.default_rng(seed)
    problem = problem_of(seed, sites, 10.0 ** random.uniform(0, 2.5), 0.5 * (seed % 2))
    bounds = lower_bounds(problem, problem.engines[0])
    shares = random.dirichlet(np.full(len(sites), 0.2), 8)
    points = [confirmed(problem, problem.supply.budget_s * np.tile(s[None, :, None], 2)) for s in shares]
    for quantity, bound in bounds.items():
        best = solved(replace(problem, weights=Weights(**{quantity: 1}), options=Options(guesses=0))).point
        assert 0 < bound <= min(point.worst(quantity) for point in [best, *points] if not point.growth_rate)


@pytest.mark.parametrize("seed", range(3))
def test_a_descent_along_a_curved_limit_converges_and_keeps_the_margin(seed):
    sites = [GridFollowing(bus, 0.05, 0.02, 0.02, 0.02) for bus in range(5)]
    limits, log = [Limit.on(0, "damping", 3.0)], Log()
    solution = solved(problem_of(seed, sites, 200.0, 0.5, limits=limits, least_margin_s=0.02), log)
    assert solution.stop != "iterations" and not solution.point.broken_limits
    assert solution.point.margins[0].delay_s >= 0.02
    assert np.bincount([iteration.descent for iteration in log.iterations]).max() <= 40


def test_a_delayed_device_without_a_lag_keeps_its_loop_gain_under_one():
    solution = solved(
        problem_of(0, [GridFollowing(bus, 0.05, 0.02, 0.0, 0.02) for bus in range(5)], window_s=0.5)
    )
    assert solution.point.gains.any() and solution.point.is_stable
    assert solution.point.margins[0].instant_gain < 1
