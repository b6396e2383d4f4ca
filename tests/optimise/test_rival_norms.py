"""The two norms and their optimiser on random grid models, against integrals, sweeps and differences."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, optimize
from swing_networks import swing_grid_model

from andes_inertia.devices import GridFollowing, GridForming, HvdcLink
from andes_inertia.optimise.problem import Problem, Supply, Weights
from andes_inertia.optimise.rivals import hinf
from andes_inertia.optimise.rivals.closed_loop import GridModels, performance_channel
from andes_inertia.optimise.rivals.h2 import H2Norm
from andes_inertia.optimise.rivals.hinf import HInfinityNorm
from andes_inertia.optimise.rivals.minimax import minimise
from andes_inertia.optimise.starts import even_spread
from andes_inertia.response.dense import DenseEngine
from andes_inertia.response.peaks import Timing
from andes_inertia.response.statespace import StateSpace

SITES = {
    "identical": [GridFollowing(bus, 0.05, 0.02) for bus in (0, 2, 4)],
    "defective": [GridFollowing(bus, 0.05, 0.05) for bus in (0, 2, 4)],
    "mixed": [
        GridFollowing(0, 0.05, 0.02, 0.01),
        GridForming(2, 8.0, 0.15, 0.7),
        HvdcLink(4, 0.05, 0.02, from_bus=1),
    ],
}
both_norms = pytest.mark.parametrize("kind", [H2Norm, HInfinityNorm])


def problem_of(seeds, sites="identical", scheduled=False, regulated=True, **supply):
    sites = SITES[sites]
    engines = [
        DenseEngine(swing_grid_model(seed, regulated=regulated), Timing(10.0, 0.0), sites) for seed in seeds
    ]
    bought = replace(Supply(np.full(3, np.inf), np.ones(3), 60.0, 60.0, h=2.0), **supply)
    schedules = list(range(len(seeds))) if scheduled else [0] * len(seeds)
    return Problem(engines, schedules, sites, bought, Weights(rocof=1.0))


def some_gains(problem, seed=0):
    return np.random.default_rng(seed).uniform(2, 20, problem.no_gains().shape)


def responses(grid_models, gains):
    """From the closed loop as it stands, with its zero eigenvalue."""
    loops = zip(grid_models.loops, grid_models.schedule_of, strict=True)
    return [performance_channel(loop, loop.closed(gains[schedule])).transfer for loop, schedule in loops]


@pytest.mark.parametrize("sites", SITES)
@pytest.mark.parametrize("scale", [0.0, 1.0])
def test_norms_match_an_integral_and_a_sweep(sites, scale):
    problem = problem_of([1, 2], sites)
    grid_models, gains = GridModels.of(problem), scale * some_gains(problem)
    frequencies = np.geomspace(1e-6, 1e6, 3001)
    swept = np.array([[at(1j * each) for each in frequencies] for at in responses(grid_models, gains)])
    density = np.sum(np.abs(swept) ** 2, axis=(0, 2, 3))
    energy = integrate.simpson(density * frequencies, x=np.log(frequencies)) / np.pi
    assert H2Norm(grid_models).value(gains) == pytest.approx(np.sqrt(energy), rel=1e-4)
    highest = np.linalg.norm(swept, 2, axis=(2, 3)).max()
    assert highest * (1 - 1e-7) <= HInfinityNorm(grid_models).value(gains) <= highest * (1 + 1e-3)


@both_norms
@pytest.mark.parametrize("sites", SITES)
@pytest.mark.parametrize(("scale", "scheduled"), [(0.0, False), (1.0, False), (1.0, True)])
def test_gradients_match_central_differences(kind, sites, scale, scheduled):
    problem = problem_of([3, 4], sites, scheduled)
    grid_models, gains = GridModels.of(problem), scale * some_gains(problem)
    norm = kind(grid_models)
    value = norm.value(gains)
    values, gradients = norm.pieces(gains)
    assert values.max() == pytest.approx(value, rel=1e-7)
    gradient = gradients[values.argmax()]
    for step in 1e-2 * np.random.default_rng(1).standard_normal((2, *gains.shape)):
        difference = (kind(grid_models).value(gains + step) - kind(grid_models).value(gains - step)) / 2
        allowed = 1e-4 * np.linalg.norm(gradient) * np.linalg.norm(step)
        assert np.sum(gradient * step) == pytest.approx(difference, abs=allowed)


def test_the_hamiltonian_test_finds_a_peak_that_the_sweep_misses(monkeypatch):
    # The band-pass s / ((s + 1)(s + 100)) has real poles, and its peak of 1 / 101 at 10 rad/s.
    system = StateSpace(
        np.diag([-1.0, -100.0]), np.ones((2, 1)), np.array([[-1, 100]]) / 99, np.zeros((1, 1))
    )
    monkeypatch.setattr(hinf, "_SWEEP", np.array([1e-3, 1e-2]))
    frequencies, heights = hinf.peaks(system)
    assert heights.max() == pytest.approx(1 / 101, rel=1e-7)
    assert frequencies[heights.argmax()] == pytest.approx(10, rel=1e-2)


@both_norms
def test_norms_are_infinite_where_frequency_drifts_or_grows(kind):
    drifting = problem_of([1], regulated=False)
    assert kind(GridModels.of(drifting)).value(drifting.no_gains()) == np.inf
    problem = problem_of([1])
    assert kind(GridModels.of(problem)).value(problem.no_gains() - [0, 1e3]) == np.inf


@both_norms
@pytest.mark.parametrize("region", ["box", "ellipse", "diamond"])
def test_a_search_without_gradients_cannot_improve_the_minimum(kind, region):
    problem = problem_of([5, 6], norm=region, largest_s=np.array([40.0, np.inf, 25.0]))
    supply, norm = problem.supply, kind(GridModels.of(problem))
    least = minimise(norm, problem, even_spread(problem) if region == "box" else problem.no_gains())
    assert least.converged
    capacity = supply.needed_s(least.gains)
    assert (
        least.gains.min() >= 0 and capacity.sum() <= 60 + 1e-9 and (capacity <= supply.largest_s + 1e-9).all()
    )

    def value(x):
        return norm.value(supply.within(np.abs(x).reshape(least.gains.shape)))

    x = least.gains.ravel()
    options = {"maxfev": 40, "initial_simplex": np.vstack([x, x + 2 * np.eye(len(x))])}
    assert optimize.minimize(value, x, method="Nelder-Mead", options=options).fun >= least.value * (1 - 1e-5)


@both_norms
def test_unstable_gains_are_never_the_answer(kind):
    # Slow devices with much gain oscillate against the grid.
    slow = [GridFollowing(bus, 0.5, 0.5, 0.5) for bus in (0, 2, 4)]
    problem = problem_of([7], budget_s=2e4)
    problem = replace(problem, sites=slow)
    norm = kind(GridModels.of(problem))
    assert norm.value(even_spread(problem)) == np.inf
    least = minimise(norm, problem, problem.no_gains())
    assert least.value < 0.99 * norm.value(problem.no_gains())
    assert problem.engines[0].respond(slow, least.gains[0]).eigenvalues.real.max() < 1e-6


@pytest.mark.parametrize(("region", "share"), [("box", 1.0), ("ellipse", 0.5**0.5), ("diamond", 0.5)])
def test_the_even_spread_passes_on_what_a_site_cannot_take(region, share):
    gains = even_spread(problem_of([1], norm=region, largest_s=np.array([np.inf, 10.0, 40.0])))
    assert gains[0] == pytest.approx(share * np.outer([25, 10, 25], [1, 2]))
