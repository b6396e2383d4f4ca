"""Whole units on generated grids, against an exhaustive search; and the gradients of what limits them."""

from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
import pytest
from scipy.integrate import cumulative_simpson, simpson
from swing_jobs import looped, solved
from swing_networks import swing_grid_model

from andes_inertia import Study
from andes_inertia.case import Case
from andes_inertia.devices.protocol import StudiedGrid
from andes_inertia.optimise.calibration import Observed
from andes_inertia.optimise.cuts import Cuts
from andes_inertia.optimise.highs import Solver
from andes_inertia.optimise.memo import Memo
from andes_inertia.optimise.options import Options
from andes_inertia.optimise.point import Point, confirmed
from andes_inertia.optimise.problem import Limit, Problem, Supply, Weights
from andes_inertia.optimise.rows import near_rows
from andes_inertia.optimise.tangents import Tangent, criteria_of
from andes_inertia.optimise.trust_region import Log
from andes_inertia.optimise.units import Usage
from andes_inertia.optimise.whole import best_untried
from andes_inertia.planning.answer import priced
from andes_inertia.response.dense import DenseEngine
from andes_inertia.response.large.engine import ReducedEngine
from andes_inertia.response.quantities import NADIR, SETTLED, ZENITH, Gauge, Timing
from andes_inertia.response.severity import screened_steps, severities
from andes_inertia.scenarios.candidates import technology_sites
from andes_inertia.scenarios.technologies import with_units

TIMING = Timing(8.0, 0.5)
NONE = (0,) * 10
CONDENSER_ROCOF = TIMING.of_condensers("rocof", frozenset(range(5)))


def problem_of(seed, rocof_share=0.72, weights=None, **supply):
    random = np.random.default_rng(seed)

    def priced(**keys):
        return {**keys, "unit_cost": random.integers(25, 40), "site_cost": random.integers(0, 20)}

    technologies = [
        priced(
            name="battery",
            kind="grid_forming",
            unit_mva=150,
            h_s=6,
            droop=0.04,
            headroom_pu=0.3,
            energy_mwh=1,
        ),
        priced(name="condenser", kind="condenser", unit_mva=200, h_s=7),
    ]
    study = Study(technologies=technologies, objective={"cost": 1})
    grid = StudiedGrid(study, Case("swing"), [])
    sites = [site for each in study.technologies for site in technology_sites(each, range(5), grid)]
    engine = DenseEngine(swing_grid_model(seed), TIMING, sites)
    bare = engine.respond([], np.zeros((0, 2)))
    limits = [
        Limit.on(0, "rocof", rocof_share * bare.peaks("rocof").highest.max()),
        Limit.on(0, NADIR, random.uniform(0.85, 1.0) * bare.peaks(NADIR).highest.max()),
        Limit.on(0, Usage("power"), 1.0),
    ]
    supply = with_units(Supply(np.full(10, np.inf), np.ones(10), 60.0, **supply), sites, grid, 2000.0)
    return Problem([engine], [0], sites, supply, weights or Weights(capacity=1), [] if weights else limits)


def placements(problem, most_units):
    for choice in combinations_with_replacement(range(11), most_units):
        yield (np.bincount(choice, minlength=11)[:10, None] * problem.supply.units.gains)[None]


def cheaper_by_exhaustion(solution):
    problem, cost = solution.problem, solution.point.objective
    unit_costs = problem.supply.cost * problem.supply.needed_s(problem.supply.units.gains[None])
    cheaper = (
        g for g in placements(problem, int(cost / unit_costs.min())) if problem.supply.spent(g) < cost - 1e-6
    )
    return [point for gains in cheaper if not (point := confirmed(problem, gains)).rank[0]]


@pytest.mark.parametrize("seed", range(4))
def test_no_cheaper_placement_meets_the_limits(seed):
    job, answer, solution = looped(problem_of(seed))
    counts = solution.problem.supply.units.counts(solution.gains)
    assert counts == pytest.approx(counts.round()) and counts.sum() >= 2
    assert not solution.point.broken_limits and not cheaper_by_exhaustion(solution)
    assert priced(job, answer)[0].point.objective <= solution.point.objective


@pytest.mark.parametrize("seed", range(4))
def test_a_rotor_is_held_only_where_it_is_built(seed):
    problem = problem_of(seed)
    cheap = np.repeat([1.0, 0.6], 5)
    problem = replace(problem, supply=replace(problem.supply, cost=cheap * problem.supply.cost))
    free = solved(problem).point
    assert free.worst(CONDENSER_ROCOF) > 0
    limit = Limit.on(0, CONDENSER_ROCOF, 0.93 * free.worst(CONDENSER_ROCOF))
    solution = solved(replace(problem, limits=[*problem.limits, limit]))
    assert not solution.point.broken_limits and solution.point.worst(CONDENSER_ROCOF) <= limit.bound
    assert not cheaper_by_exhaustion(solution)


@pytest.mark.quick
def test_a_budget_and_a_number_of_sites_get_the_least_rocof():
    solution = solved(problem_of(1, weights=Weights(rocof=1), budget_s=80.0, most_sites=1))
    problem = solution.problem
    capacities = ((gains, problem.supply.capacity_s(gains)) for gains in placements(problem, 2))
    allowed = [gains for gains, each in capacities if each.sum() <= 80 and np.count_nonzero(each) <= 1]
    assert solution.point.rank == pytest.approx(min(confirmed(problem, gains).rank for gains in allowed))


@pytest.mark.parametrize(
    "measure",
    [NADIR, SETTLED, Gauge("rocof", 0.2), Usage("power"), Usage(Gauge("energy", 8.0)), CONDENSER_ROCOF],
    ids=str,
)
def test_the_gradients_of_a_requirement_are_its_differences(measure):
    base = (problem_of(0).whole() if measure == CONDENSER_ROCOF else problem_of(0)).at(np.array([0, 3, 9]))
    model, one = base.engines[0].model(base.sites), base.supply.units.gains

    def point_at(counts, bound=1.0):
        problem = Problem(
            base.engines, [0], base.sites, base.supply, Weights(), [Limit.on(0, measure, bound)]
        )
        return Point(problem, (counts[:, None] * one)[None], [model(counts[:, None] * one)])

    counts = np.array([1.5, 2.5, 1.2])
    rows = near_rows(point_at(counts, point_at(counts).worst(measure)))[0]
    slopes = (rows.gradient[rows.items.values.argmax()].reshape(3, 2) * one).sum(axis=1)
    ups, downs = (
        [point_at(counts + step).worst(measure) for step in sign * 1e-4 * np.eye(3)] for sign in (1, -1)
    )
    assert slopes == pytest.approx((np.array(ups) - downs) / 2e-4, rel=1e-3, abs=1e-4 * np.abs(slopes).max())


@pytest.mark.parametrize("seed", range(2))
def test_every_model_reads_the_gauges_off_the_response(seed):
    problem = problem_of(seed).at(np.array([0, 3, 9]))
    engine, gains, times = (
        problem.engines[0],
        2 * problem.supply.units.gains,
        np.union1d(8 * np.linspace(0, 1, 4001) ** 2, [0.2]),
    )
    exact, large = engine.respond(problem.sites, gains), ReducedEngine(engine.grid_model, TIMING)
    frequency = exact.sampled("overshoot", times)
    expected = {
        NADIR: -frequency.min(axis=2),
        ZENITH: frequency.max(axis=2),
        SETTLED: np.abs(frequency[:, :, -1]),
        Gauge("rocof", 0.2): np.abs(frequency - exact.sampled("overshoot", times - 0.2)).max(axis=2) / 0.2,
        Gauge("energy", 8.0): np.abs(simpson(exact.sampled("power", times), x=times)) / 3600,
    }
    sampled = large.coarse().model(problem.sites)(gains)
    for response, tolerance in ((exact, 1e-4), (large.respond(problem.sites, gains), 1e-4), (sampled, 1e-2)):
        for gauge, peaks in expected.items():
            bound = 1e-2 if gauge.kind == "energy" else tolerance  # It is a quadrature.
            assert np.abs(response.peaks(gauge).highest - peaks).max() < bound * peaks.max()


def test_every_model_has_a_rotor_slow_by_the_energy_that_it_gives():
    problem = problem_of(0).at(np.array([0, 6, 3, 9]))
    engine, sites, gains = problem.engines[0], problem.sites, 2 * problem.supply.units.gains
    grid_model, times, exact = (
        engine.grid_model,
        8 * np.linspace(0, 1, 4001) ** 2,
        engine.respond(sites, gains),
    )
    energy_pu_s = cumulative_simpson(exact.sampled("power", times), x=times, initial=0) / grid_model.base_mva
    falls = 1000 * grid_model.frequency_hz * energy_pu_s.max(axis=2) / gains[:, :1]
    large = ReducedEngine(grid_model, TIMING)
    for buses, places in (({0, 1, 4}, [1, 3]), ({4}, [3]), ({0}, [])):
        gauge = TIMING.of_condensers(NADIR, frozenset(buses))
        responses = (
            exact,
            large.respond(sites, gains),
            large.model(sites)(gains),
            large.coarse().model(sites)(gains),
        )
        tables = [response.peaks(gauge).highest for response in responses]
        arguments = grid_model, TIMING, ["rocof", gauge], sites, gains
        for evaluated in (severities(*arguments, with_modes=False), screened_steps(*arguments)):
            tables.append(np.column_stack([each.peaks[gauge] for each in evaluated]))
        for table, tolerance in zip(tables, (1e-4, 1e-4, 1e-2, 1e-2, 1e-3, 1e-2), strict=True):
            assert table == pytest.approx(falls[places], abs=tolerance * falls.max())


def test_one_site_is_found_where_the_relaxation_fills_several():
    job, answer, solution = looped(problem_of(0, rocof_share=0.3, most_sites=1))
    problem, units = solution.problem, solution.problem.supply.units
    counts = units.counts(solution.gains)
    assert np.count_nonzero(counts) == 1 < np.count_nonzero(units.counts(priced(job, answer)[0].gains))
    assert not solution.point.broken_limits
    assert confirmed(problem, solution.gains - (counts > 0)[..., None] * units.gains).broken_limits


@pytest.mark.parametrize("seed", range(3))
def test_misleading_tangents_hide_no_cheaper_neighbour(seed, monkeypatch):
    problem = problem_of(seed)
    best = best_untried(problem, (0,) * 10, Log()).counts
    dearer = tuple(count + (place == np.argmax(best)) for place, count in enumerate(best))
    honest = Cuts.planes
    monkeypatch.setattr(
        Cuts,
        "planes",
        lambda cuts: (own := honest(cuts))._replace(slopes=0 * own.slopes, constants=0 * own.constants + 1),
    )
    answer = best_untried(problem, dearer, Log(), incumbent=dearer)
    assert answer.counts is not None and answer.shortfall == 0


def test_after_an_unfinished_program_the_rest_keep_to_the_sites_proposed(monkeypatch):
    solve, open_sites = Solver.solve, []

    def unfinished(solver, program):
        open_sites.append(np.count_nonzero(program.upper[:10]))
        return replace(solve(solver, program), is_proved=False)

    problem = problem_of(0)
    monkeypatch.setattr(Solver, "solve", unfinished)
    answer = best_untried(problem, (0,) * 10, Log())
    assert open_sites[0] == 5 and 0 < open_sites[1] < 5
    assert answer.counts is not None and answer.shortfall == 0


def test_peaks_that_growth_has_drowned_give_no_cut():
    """The grid may grow as it does without devices, but HiGHS refuses the slopes of such peaks."""
    problem = problem_of(0)
    grid_model = problem.engines[0].grid_model
    J = grid_model.dynamics.J.tolil()
    J[1, 1] = 16 * grid_model.dynamics.E[1]
    growing = replace(grid_model, dynamics=replace(grid_model.dynamics, J=J.tocsc()))
    problem = replace(problem, engines=[DenseEngine(growing, TIMING, problem.sites)], growth_allowed=20.0)
    none = (0,) * len(problem.sites)
    assert best_untried(problem, none, Log()).tangents[none] == [None] * len(problem.limits)


def brief(seed):
    return replace(problem_of(seed), options=Options(programs=4, trials=4))


def test_a_search_that_is_made_again_works_nothing_out_and_gives_the_same(monkeypatch):
    problem, memo, log = brief(0), Memo(), Log()
    first = best_untried(problem, NONE, Log(), memo=memo)
    monkeypatch.setattr(Solver, "solve", None)
    again = best_untried(problem, NONE, log, memo=memo)
    assert first.counts == again.counts != NONE and list(first.tangents) == list(again.tangents)
    assert log.evaluations == 0


@pytest.mark.parametrize(
    "changed",
    [
        lambda own: replace(own, engines=brief(1).engines),
        lambda own: replace(own, limits=own.limits[::-1]),
        lambda own: replace(own, limits=[each.eased(0.1) for each in own.limits]),
        lambda own: replace(own, limits=[replace(own.limits[0], scope=np.eye(3, 1) > 0), *own.limits[1:]]),
        lambda own: own.at(np.arange(10)[::-1]),
    ],
)
def test_the_memo_of_another_problem_changes_no_answer(changed):
    problem, memo = brief(0), Memo()
    best_untried(problem, NONE, Log(), memo=memo)
    ours, fresh = (best_untried(changed(problem), NONE, Log(), memo=each) for each in (memo, None))
    assert ours.counts == fresh.counts and list(ours.tangents) == list(fresh.tangents)
    for counts, own in ours.tangents.items():
        assert all(map(np.array_equal, *([t.table for t in each] for each in (own, fresh.tangents[counts]))))


def test_a_program_with_room_for_few_planes_still_rules_out_every_plan_that_misses():
    problem = brief(0).whole()
    tangents = best_untried(problem, NONE, Log()).tangents
    cuts = Cuts(problem, criteria_of(problem), tangents, {})
    missing = np.array([each for each in tangents if cuts.shortfall(cuts.figures(each))], dtype=float)
    most, every = 2 * len(missing), cuts.planes()
    planes = cuts.chief_planes(most)
    assert len(planes.terms) == most < len(every.terms)
    assert (planes.at(missing).max(axis=1) > 0).all()
    assert planes.at(missing).max(axis=1) == pytest.approx(every.at(missing).max(axis=1), abs=0.02)


def test_runs_say_nothing_sure_of_a_condensers_own_speed_at_a_site_that_none_of_them_had():
    problem = replace(problem_of(0), limits=[Limit.on(0, CONDENSER_ROCOF, 1.0)]).whole()
    (criterion,), model = criteria_of(problem), problem.engines[0].model(problem.sites)

    def at(site, units):
        return tuple(units * (place == site) for place in range(10))

    def tangent(counts):
        gains = np.array(counts)[:, None] * problem.supply.units.gains
        return Tangent.at(Point.of(problem, gains[None], [model(gains)]), criterion)

    simulated, further, elsewhere = [at(5, units) for units in range(1, 5)], at(5, 5), at(6, 4)
    tangents = {each: [tangent(each)] for each in (*simulated, further, elsewhere)}
    observed = {
        each: Observed(problem.no_gains(), {(0, CONDENSER_ROCOF): 0.9 * tangents[each][0].table}, False)
        for each in simulated
    }
    cuts = Cuts(problem, [criterion], tangents, observed)
    doubts = [
        np.log((1 + cuts.figures(each)) / (1 + cuts.figures(each, True)))[0] for each in (further, elsewhere)
    ]
    assert doubts == pytest.approx([0.0, problem.options.doubt], abs=1e-5)
