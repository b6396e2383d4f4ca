"""Whole studies on the path for large grids, forced onto cases small enough for the dense path too."""

from dataclasses import replace

import andes
import australian
import numpy as np
import pytest
import ring
from scipy import sparse
from swing_jobs import looped
from swing_networks import swing_grid_model

import andes_inertia
from andes_inertia.devices import GridFollowing
from andes_inertia.errors import InputError
from andes_inertia.optimise.options import Options
from andes_inertia.optimise.problem import Limit, Problem, Supply, Weights
from andes_inertia.planning.answer import priced
from andes_inertia.response import modes, selection
from andes_inertia.response.dense import DenseEngine
from andes_inertia.response.descriptor import Descriptor
from andes_inertia.response.grid_model import Port
from andes_inertia.response.large.engine import ReducedEngine
from andes_inertia.response.large.sampled import GridSamples, SampledEngine
from andes_inertia.response.peaks import Timing

METHODS = ("dense", "reduced")
TIMING = Timing(8.0)
SITES = [GridFollowing(bus, 0.05, 0.02) for bus in (0, 2, 4)]


def assert_agree(dense, reduced):
    assert (dense.model.method, reduced.model.method) == METHODS
    assert reduced.status == dense.status
    assert reduced.objective == pytest.approx(dense.objective, rel=0.01)
    ours, theirs = (result.before.model_dump(exclude_none=True) for result in (reduced, dense))
    assert ours == pytest.approx(theirs, rel=1e-4, abs=1e-5)
    assert reduced.model.gap_percent < 0.5


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"objective": {"capacity": 1}, "limits__rocof_mhz_s": 400, "limits__overshoot_mhz": 100},
        {"limits__device_power_mw": 120},
    ],
)
def test_the_paths_agree_on_the_australian_studies(changes):
    studies = (australian.study(**changes, optimiser__method=method) for method in METHODS)
    dense, reduced = (andes_inertia.place(study, validate=False, workers=1) for study in studies)
    assert_agree(dense, reduced)
    assert all(limit.met for limit in reduced.limits)


@pytest.mark.parametrize(
    ("case", "changes"),
    [
        ({}, {"disturbances": [{"trip": 3}, {"worst_steps": 1}], "metrics__rocof_window_s": 0.5}),
        ({}, {"devices__kind": "grid_forming", "metrics__monitor": ["coi", {"bus": 5}]}),
        ({}, {"devices__max_sites": 1, "devices__min_capacity_s": 5, "devices__buses": "all"}),
        ({}, {"objective": {"damping": 1}}),
        ({"islands": 2}, {"objective": {"mean_rocof": 1, "mean_overshoot": 1}}),
        ({"islands": 2}, {"devices__buses": [], "devices__hvdc": [{"from_bus": 15, "to_bus": 5}]}),
        ({"damping": 0.0}, {"case__governor": False, "case__motor_loads": False}),
        ({"damping": -3.0}, {"devices__buses": "all", "devices__budget_s": 200}),
    ],
    ids=["trip", "forming", "siting", "damping", "islands", "link", "unregulated", "unstable"],
)
def test_the_paths_agree_on_every_kind_of_study(case, changes):
    assert_agree(*(ring.placed(ring.ring_case(**case), **changes, optimiser__method=m) for m in METHODS))


def test_the_paths_agree_where_bypassed_filters_make_the_index_two():
    case = {"file": andes.get_case("ieee39/ieee39_full.xlsx"), "motor_loads": False}
    study = {"case": case, "disturbances": [{"bus": 16, "mw": 100}], "devices": {"buses": [3, 16, 20]}}
    studies = ({**study, "optimiser": {"method": method}} for method in METHODS)
    assert_agree(*(andes_inertia.place(each, validate=False, what_ifs=False) for each in studies))


def test_the_paths_agree_where_candidates_enter_by_price():
    grid_model = swing_grid_model(1, machines=12, buses=60)
    sites = [GridFollowing(bus, 0.05, 0.02) for bus in range(60)]
    dense, reduced = (
        solved(engine, Weights(rocof=1, overshoot=1), budget_s=200.0, sites=sites)
        for engine in (DenseEngine(grid_model, TIMING, sites), ReducedEngine(grid_model, TIMING))
    )
    assert len(reduced.places) < len(sites)
    assert reduced.point.objective == pytest.approx(dense.point.objective, rel=0.01)


@pytest.mark.quick
def test_a_large_grid_is_never_made_dense_and_refuses_mean_damping(monkeypatch):
    monkeypatch.setattr(selection, "MOST_DENSE_STATES", 5)
    assert ring.placed(objective={"mean_damping": 1}).model.method == "dense"
    monkeypatch.delattr(Descriptor, "reduced")
    assert ring.placed().model.method == "reduced"
    with pytest.raises(InputError, match="mean_damping needs all modes"):
        ring.placed(objective={"mean_damping": 1}, optimiser__method="reduced")


class Misled(ReducedEngine):
    """Its models are those of another grid model, until it is refined, if it ``learns``."""

    def __init__(self, grid_model, believed, learns):
        super().__init__(grid_model, TIMING)
        self.model, self._learns = DenseEngine(believed, TIMING, SITES).model, learns

    def refined(self):
        return ReducedEngine(self.grid_model, TIMING) if self._learns else self


def searched(engine, weights, limits=(), budget_s=np.inf, sites=SITES, **options):
    supply = Supply(np.full(len(sites), np.inf), np.ones(len(sites)), 100.0, budget_s)
    return looped(Problem([engine], [0], sites, supply, weights, limits, Options(**options)))


def solved(*problem, **keys):
    return searched(*problem, **keys)[2]


@pytest.mark.parametrize(("seen", "learns"), [(0.999, False), (0.95, False), (0.95, True), (1.05, True)])
def test_a_model_that_misjudges_the_peaks_still_ends_on_the_full_limit(seen, learns):
    grid_model = swing_grid_model(0)
    exact = DenseEngine(grid_model, TIMING, SITES)
    bound = 0.7 * exact.respond([], np.zeros((0, 2))).peaks("overshoot").highest.max()
    believed = replace(grid_model, dynamics=replace(grid_model.dynamics, B=seen * grid_model.dynamics.B))
    best, found = (
        solved(engine, Weights(capacity=1), [Limit.on(0, "overshoot", bound)])
        for engine in (exact, Misled(grid_model, believed, learns))
    )
    assert exact.respond(SITES, found.gains[0]).peaks("overshoot").highest.max() <= bound
    assert found.point.objective == pytest.approx(best.point.objective, rel=0.01)
    assert found.problem.limits[0].bound == bound


@pytest.mark.parametrize("learns", [True, False])
def test_a_mode_that_the_model_lacks_is_not_made_unstable(learns):
    believed = swing_grid_model(0)
    own, bus = believed.dynamics, believed.ports[Port(0, "P")]
    # A resonance that only the swings of bus 0 damp, so that a device there makes it unstable.
    J = sparse.block_diag([own.J, [[0.0, 30.0], [-30.0, 0.2]]], format="lil")
    J[bus, -1], J[-1, bus] = 20.0, 5.0
    B, C = own.B.copy(), own.C.copy()
    B.resize(J.shape[0], 2)
    C.resize(C.shape[0], J.shape[0])
    grid_model = replace(believed, dynamics=Descriptor(np.r_[own.E, 1.0, 1.0], J.tocsc(), B, C))
    exact = DenseEngine(grid_model, TIMING, SITES)
    blind = solved(DenseEngine(believed, TIMING, SITES), Weights(rocof=1), budget_s=300.0)
    assert not modes.growth_rate(exact.respond(SITES, 0 * blind.gains[0]).eigenvalues)
    assert modes.growth_rate(exact.respond(SITES, blind.gains[0]).eigenvalues)
    found = solved(Misled(grid_model, believed, learns), Weights(rocof=1), budget_s=300.0)
    assert found.gains.any() and not modes.growth_rate(exact.respond(SITES, found.gains[0]).eigenvalues)


class SampleScreening(ReducedEngine):
    """Its samples are those of another grid model. It counts the reduced models that are asked of it."""

    def __init__(self, grid_model, believed):
        super().__init__(grid_model, TIMING)
        self._coarse, self.models = SampledEngine(self), 0
        self._coarse._samples = GridSamples(believed, self._coarse._points)

    def model(self, sites):
        self.models += 1
        return super().model(sites)


@pytest.mark.parametrize(("seen", "is_coarse"), [(1.0, True), (0.97, False)])
def test_a_large_grid_gets_no_reduced_model_if_the_samples_are_borne_out(seen, is_coarse):
    grid_model, sites = (
        swing_grid_model(1, machines=6, buses=12),
        [GridFollowing(bus, 0.05, 0.02) for bus in range(12)],
    )
    engine = SampleScreening(
        grid_model, replace(grid_model, dynamics=replace(grid_model.dynamics, B=seen * grid_model.dynamics.B))
    )
    dense = solved(DenseEngine(grid_model, TIMING, sites), Weights(rocof=1), budget_s=100.0, sites=sites)
    job, answer, found = searched(
        engine, Weights(rocof=1), budget_s=100.0, sites=sites, states_dear_to_reduce=0
    )
    assert priced(job, answer)[1].budget < 0
    assert answer.known.solution.is_sampled == is_coarse == (engine.models == 0)
    assert found.point.objective == pytest.approx(dense.point.objective, rel=0.01)


@pytest.mark.parametrize("dear_from", [0, np.inf])
@pytest.mark.parametrize("share", [0.998, 1.05])
def test_screening_finds_the_dense_answer_where_the_bare_grid_misses_a_limit_on_damping(dear_from, share):
    grid_model, sites = (
        swing_grid_model(1, machines=6, buses=12),
        [GridFollowing(bus, 0.05, 0.02) for bus in range(12)],
    )
    exact = DenseEngine(grid_model, TIMING, sites)
    least = share * -solved(exact, Weights(rocof=1), budget_s=100.0, sites=sites).point.worst("damping")
    assert modes.least_damping_percent(exact.respond([], np.zeros((0, 2))).eigenvalues) < least
    (_, _, dense), (_, answer, found) = (
        searched(
            engine,
            Weights(rocof=1),
            [Limit.on(0, "damping", least)],
            100.0,
            sites,
            states_dear_to_reduce=dear_from,
        )
        for engine in (exact, ReducedEngine(grid_model, TIMING))
    )
    assert not found.point.broken_limits and answer.known.solution.is_sampled == (share < 1 and not dear_from)
    assert found.point.objective == pytest.approx(dense.point.objective, rel=0.01)


@pytest.mark.parametrize("seed", [5, 8])
def test_the_guesses_are_made_again_where_damping_binds(seed):
    """Without them these end 8 and 10 % above the dense path, in an optimum that the limit makes."""
    grid_model = swing_grid_model(seed, machines=6, buses=12)
    sites = [GridFollowing(bus, 0.05, 0.02) for bus in range(12)]
    exact = DenseEngine(grid_model, TIMING, sites)
    least = 1.3 * -solved(exact, Weights(rocof=1), budget_s=100.0, sites=sites).point.worst("damping")
    dense, found = (
        solved(engine, Weights(rocof=1), [Limit.on(0, "damping", least)], 100.0, sites)
        for engine in (exact, ReducedEngine(grid_model, TIMING))
    )
    assert not found.point.broken_limits
    assert found.point.objective == pytest.approx(dense.point.objective, rel=1e-3)
