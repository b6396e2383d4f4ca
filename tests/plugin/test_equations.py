"""The traced equations are ANDES's own, also far from rest, where limits and switches act."""

import andes
import numpy as np
import pytest
from models.psse.bench import SAMPLES, bench, plant, started
from scipy import sparse

from andes_inertia import systems
from andes_inertia.plugin.equations import Equations
from andes_inertia.plugin.traced_system import traced
from andes_inertia.plugin.tracing import UntraceableError


def every_psse_model():
    return started(bench([plant(model) for model in SAMPLES], settle=True))


def stock(name, **changes):
    system = andes.load(andes.get_case(name), no_output=True, default_config=True)
    for parameter, value in changes.items():
        system.IEEEST.set(parameter, system.IEEEST.idx.v[0], value)
    return started(systems.snapshot(system))


def andes_residual(system, point):
    """And the states that it holds at a limit."""
    dae = system.dae
    dae.x[:], dae.y[:] = point[: dae.n], point[dae.n : dae.n + dae.m]
    dae.set_t(1.0)
    system.TDS.h = 0
    system.vars_to_models()
    for _ in range(8):  # Its services see the flags of the evaluation before.
        system.TDS.fg_update(system.exist.pflow_tds)
    return dae.fg, [place for limit in system.antiwindups for held, _, _ in limit.x_set for place in held]


def loaded(system, kept):
    equations = Equations.of(traced(system, kept))
    return equations, equations.under(np.zeros(len(equations.start)))


def dense(jacobian):
    return sparse.csr_array((jacobian.values, jacobian.columns, jacobian.starts)).toarray()


CASES = pytest.mark.parametrize("name", [None, "ieee14/ieee14_solar.xlsx", "ieee14/ieee14_pvd1.xlsx"])


@CASES
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_residual_is_andess_and_the_jacobian_is_its_slope(name):
    system = stock(name) if name else every_psse_model()
    own, random = len(system.dae.xy), np.random.default_rng(0)
    whole, equations = loaded(system, range(own))
    size, compared = len(whole.start), 0
    for spread in (1e-3, 1e-2, 3e-2, 0.3):
        point = whole.start + spread * random.standard_normal(size)
        direction = 1e-7 * random.standard_normal(size)
        ahead, behind = (equations.residual(point + each, 1.0) for each in (direction, -direction))
        if equations.has_left_rest:
            continue
        slope = dense(equations.jacobian(point, 1.0)) @ direction
        # Where a root is taken of rounding alone, the two one-sided differences disagree and show nothing.
        is_noise = np.abs(ahead + behind - 2 * equations.residual(point, 1.0)) > 0.1 * np.abs(slope) + 1e-9
        counts = np.isfinite(ahead) & ~is_noise
        assert is_noise.sum() <= 1
        counts[whole.parts[0].idle] = False
        assert slope[counts] == pytest.approx((ahead - behind)[counts] / 2, rel=1e-4, abs=1e-11)

        for _ in range(8):  # Our added unknowns are clipped states, each the fixed point of its row.
            point[own:] += equations.residual(point, 1.0)[own:]
        unclipped, excess = equations.residual(point, 1.0), equations.excess.copy()
        point[whole.limited] -= excess
        ours = equations.residual(point, 1.0)
        unclipped[whole.limited] += excess
        assert unclipped[:own] == pytest.approx(ours[:own], rel=1e-9, abs=1e-9, nan_ok=True)
        theirs, held = andes_residual(system, point)
        skipped = [*held, *np.flatnonzero(np.array(system.dae.xy_name) == "")]
        # A current limit takes the root of a difference that is zero but for rounding.
        assert np.delete(ours[:own], skipped) == pytest.approx(
            np.delete(theirs, skipped), 1e-9, 2e-8, nan_ok=True
        )
        compared += 1
    assert compared >= (2 if name else 4)


@CASES
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_eliminating_unknowns_leaves_the_others_equations_as_they_are(name):
    system = stock(name) if name else every_psse_model()
    (whole, equations), (small, fewer) = loaded(system, range(len(system.dae.xy))), loaded(system, [])
    kept, gone = (np.flatnonzero(each) for each in (small.places[0] >= 0, small.places[0] < 0))
    assert len(gone) > system.dae.m / 3
    point = whole.start.copy()
    point[kept] += 1e-3 * np.random.default_rng(1).standard_normal(len(kept))
    for _ in range(30):
        J = dense(equations.jacobian(point, 1.0))
        point[gone] -= np.linalg.solve(J[np.ix_(gone, gone)], equations.residual(point, 1.0)[gone])
    assert fewer.residual(point[kept], 1.0) == pytest.approx(equations.residual(point, 1.0)[kept], abs=1e-7)
    following = np.linalg.solve(J[np.ix_(gone, gone)], J[np.ix_(gone, kept)])
    schur = J[np.ix_(kept, kept)] - J[np.ix_(kept, gone)] @ following
    assert np.abs(dense(fewer.jacobian(point[kept], 1.0)) - schur).max() < 1e-6 * np.abs(schur).max()


def test_a_block_with_a_memory_counts_only_where_it_is_used():
    system = stock("ieee39/ieee39_full.xlsx", MODE=6)  # The input is then a difference of past voltages.
    with pytest.raises(UntraceableError, match=r"IEEEST\.dv"):
        traced(system, [])
