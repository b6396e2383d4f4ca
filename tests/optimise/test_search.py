"""The optimiser on generated grid models, against SciPy's SLSQP, exhaustive search and re-solving."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
import swing_jobs
from scipy import optimize, sparse
from swing_networks import swing_grid_model

from andes_inertia.devices import GridFollowing
from andes_inertia.optimise import trust_region
from andes_inertia.optimise.defaults import completed
from andes_inertia.optimise.options import Options
from andes_inertia.optimise.point import confirmed
from andes_inertia.optimise.problem import Limit, Problem, Supply, Weights
from andes_inertia.optimise.search import optimise
from andes_inertia.optimise.trust_region import Log
from andes_inertia.response import modes
from andes_inertia.response.dense import DenseEngine
from andes_inertia.response.peaks import Timing

ROCOF = Weights(rocof=1)


def problem_of(seed=0, weights=ROCOF, limits=None, buses=5, grid_model=None, **supply):
    grid_model = grid_model or swing_grid_model(seed, buses=buses)
    sites = [GridFollowing(bus, 0.05, 0.02) for bus in range(buses)]
    supply = {"largest_s": np.full(buses, np.inf), "cost": np.ones(buses), "budget_s": 60.0, **supply}
    limits = [Limit.on(0, measure, bound) for measure, bound in (limits or {}).items()]
    return Problem(
        [DenseEngine(grid_model, Timing(8.0), sites)],
        [0],
        sites,
        Supply(reference_s=60.0, **supply),
        weights,
        limits,
    )


def bare(problem):
    return confirmed(problem, problem.no_gains())


def solved(problem, log=None):
    return optimise(completed(problem, bare(problem)), log or Log())


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("weights", [ROCOF, Weights(overshoot=1, mean_rocof=0.5), Weights(mean_overshoot=1)])
def test_slsqp_cannot_improve_on_the_answer(seed, weights):
    problem = problem_of(seed, weights, {"damping": 0.0})
    solution = solved(problem)

    def objective(x):
        return confirmed(solution.problem, np.maximum(x[:10], 1e-9).reshape(1, 5, 2)).objective

    def room(x):
        return np.r_[60 - x[10:].sum(), np.repeat(x[10:], 2) - x[:10]]

    start = np.r_[solution.gains.ravel(), problem.supply.needed_s(solution.gains)]
    rival = optimize.minimize(
        objective,
        start,
        method="SLSQP",
        bounds=[(0, None)] * 15,
        constraints={"type": "ineq", "fun": room},
        options={"maxiter": 8, "eps": 1e-5},
    )
    assert solution.stop in ("improvement", "step")
    assert solution.point.objective < bare(problem).objective
    assert room(rival.x).min() > -1e-6 and rival.fun > solution.point.objective * (1 - 1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_any_answer_keeps_to_its_supply_and_its_damping_floor(seed):
    random = np.random.default_rng(seed)
    weights = Weights(*(random.random(7) * (random.random(7) < 0.4) + [0, 0.01, 0, 0, 0, 0, 0]))
    norm = ["box", "ellipse", "diamond"][seed % 3]
    problem = problem_of(
        seed, weights, largest_s=random.uniform(0, 40, 5), h=random.uniform(0.2, 3), norm=norm
    )
    solution = solved(problem)
    scaled = solution.gains[0] / [1, problem.supply.h]
    capacity = {"box": scaled.max(axis=1), "ellipse": np.hypot(*scaled.T), "diamond": scaled.sum(axis=1)}[
        norm
    ]
    assert (
        (scaled >= 0).all()
        and capacity.sum() <= 60
        and (capacity <= problem.supply.largest_s * (1 + 1e-12)).all()
    )
    before, after = (
        modes.least_damping_percent(p.responses[0].eigenvalues) for p in (bare(problem), solution.point)
    )
    assert after >= min(before, 5.0) - 1e-4 and not solution.point.growth_rate


def test_objectives_are_ordered_as_the_regions_nest():
    weights = Weights(rocof=1, overshoot=1)
    box, ellipse, diamond = (
        solved(problem_of(1, weights, norm=n)).point.objective for n in ("box", "ellipse", "diamond")
    )
    assert box < ellipse < diamond


@pytest.mark.quick
def test_least_capacity_sits_on_its_limit_and_avoids_a_dear_bus():
    limit = 0.8 * bare(problem_of()).worst("overshoot")
    cheap = solved(problem_of(0, Weights(capacity=1), {"overshoot": limit}, budget_s=np.inf))
    assert 0.999 * limit < cheap.point.worst("overshoot") <= limit
    favourite = cheap.gains[0].max(axis=1).argmax()
    dear = solved(
        problem_of(
            0,
            Weights(capacity=1),
            {"overshoot": limit},
            budget_s=np.inf,
            cost=1 + 9.0 * (np.arange(5) == favourite),
        )
    )
    assert not dear.gains[0, favourite].any() and not dear.point.broken_limits


def test_an_impossible_limit_gives_the_best_point_and_no_prices():
    solution = solved(problem_of(0, Weights(capacity=1), {"rocof": 1.0, "damping": 0.0}))
    best = solved(problem_of(0, ROCOF, {"damping": 0.0}))
    assert [limit.measure for limit in solution.point.broken_limits] == ["rocof"]
    assert solution.point.worst("rocof") == pytest.approx(best.point.objective, rel=2e-3)
    assert solution.prices(Log()) is None


def test_a_limit_on_device_power_holds():
    free = solved(problem_of(2))
    limit = 0.6 * free.point.worst("power")
    held = solved(problem_of(2, limits={"power": limit}))
    assert 0.99 * limit < held.point.worst("power") <= limit and held.point.objective > free.point.objective


@pytest.mark.parametrize(
    ("options", "stop"),
    [
        (Options(max_iterations=1), "iterations"),
        (Options(improvement_tolerance=0.02), "improvement"),
        (Options(improvement_tolerance=1e-14, step_tolerance=1e-2), "step"),
    ],
)
def test_the_three_stopping_rules(options, stop):
    assert (
        solved(
            replace(problem_of(1, Weights(mean_rocof=1, mean_overshoot=1), norm="ellipse"), options=options)
        ).stop
        == stop
    )


def test_an_interrupt_keeps_the_best_point():
    def interrupt(number, _):
        if number == 2:
            raise KeyboardInterrupt

    log = Log(interrupt)
    solution = swing_jobs.solved(problem_of(), log)
    assert solution.stop == "interrupted"
    assert solution.point.objective == pytest.approx(log.iterations[-1].objective)
    assert solution.point.objective < bare(problem_of()).objective


@pytest.mark.quick
def test_prices_match_solving_again_and_finite_differences():
    problem = problem_of(0, Weights(mean_overshoot=1), {"damping": 0.0})
    solution = solved(problem)
    prices = solution.prices(Log())
    richer = solved(replace(problem, supply=replace(problem.supply, budget_s=60.6)))
    assert prices.budget == pytest.approx((richer.point.objective - solution.point.objective) / 0.6, rel=0.05)
    for site, gain in itertools.product(range(5), range(2)):
        gains = solution.gains.copy()
        gains[0, site, gain] += 1e-3
        fall = (solution.point.objective - confirmed(solution.problem, gains).objective) / 1e-3
        assert prices.benefits[0, site, gain] == pytest.approx(fall, rel=1e-2, abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("count", [1, 2])
def test_few_sites_are_as_good_as_an_exhaustive_search(seed, count):
    weights = Weights(mean_rocof=1, rocof=1)
    solution = solved(problem_of(seed, weights, most_sites=count))
    subsets = (np.isin(np.arange(5), chosen) for chosen in itertools.combinations(range(5), count))
    best = min(
        solved(problem_of(seed, weights, largest_s=np.where(chosen, np.inf, 0))).point.objective
        for chosen in subsets
    )
    assert len(solution.point.problem.sites) <= count and solution.point.objective <= best * 1.005


def test_no_device_is_below_the_smallest_size():
    solution = solved(problem_of(1, Weights(mean_rocof=1), smallest_s=25.0))
    capacity = solution.point.problem.supply.capacity_s(solution.point.gains)
    assert len(capacity) and capacity.min() >= 25 and capacity.sum() <= 60


def test_the_working_set_finds_what_all_sites_at_once_find():
    problem = problem_of(3, Weights(mean_rocof=1), buses=50)
    screened = solved(problem)
    problem = replace(problem, options=Options(all_at_once=50))
    assert len(screened.places) < 50
    assert screened.point.objective == pytest.approx(solved(problem).point.objective, rel=2e-3)


def test_more_starts_are_repeatable_and_never_worse():
    problem = problem_of(2, Weights(damping=1))
    several = replace(problem, options=Options(starts=3, seed=7))
    first, second = solved(several), solved(several)
    assert (
        np.array_equal(first.gains, second.gains) and first.point.objective <= solved(problem).point.objective
    )


def negatively_damped(rate):
    grid_model = swing_grid_model(0)
    J = grid_model.dynamics.J.toarray()
    J[1, 1] = rate * grid_model.dynamics.E[1]
    return replace(grid_model, dynamics=replace(grid_model.dynamics, J=sparse.csc_array(J)))


def test_an_unstable_start_is_stabilised_where_the_budget_allows():
    problem = problem_of(grid_model=negatively_damped(2.0), budget_s=600.0)
    assert bare(problem).growth_rate and not solved(problem).point.growth_rate


def test_a_hopeless_start_ends_unstable_and_no_worse():
    problem = problem_of(grid_model=negatively_damped(30.0), budget_s=1.0)
    assert 0 < solved(problem).point.growth_rate <= bare(problem).growth_rate


def test_an_unstable_trial_is_never_accepted(monkeypatch):
    evaluate = trust_region.Descent.evaluate

    def with_a_real_unstable_mode(self, gains):
        point = evaluate(self, gains)
        if gains.sum() > 20:
            point.responses[0].eigenvalues[-1] = 0.5
            point.__dict__.pop("growth_rate", None)
        return point

    monkeypatch.setattr(trust_region.Descent, "evaluate", with_a_real_unstable_mode)
    assert 0 < solved(problem_of()).gains.sum() <= 20
