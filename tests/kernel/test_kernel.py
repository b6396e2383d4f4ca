"""The compiled loops against NumPy and SciPy, on seeded inputs."""

import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse

from andes_inertia.kernel import factors, formulas
from andes_inertia.kernel.formulas import OPERATIONS, Gradients
from andes_inertia.kernel.lanes import rows
from andes_inertia.plugin.program import Terms, formulas_of
from andes_inertia.simulation.samples import SampleTimes


def one_operation(name, count):
    """The graph that applies it to the first slots."""
    terms = Terms(np.full(count, 3), np.arange(count), np.ones(count), np.zeros(count, dtype=int))
    return formulas_of(np.array([-1, -1, -1, OPERATIONS.index(name)]), terms)


@pytest.mark.quick
@pytest.mark.parametrize("name", OPERATIONS[1:])
def test_an_operation_and_its_slopes_are_numpys(name):
    function, random = getattr(np, name), np.random.default_rng(0)
    count = 3 if name == "where" else function.nin
    graph, values = one_operation(name, count), rows(4)
    gradients = Gradients(np.zeros(5, np.uint32), np.zeros(20, np.uint32))
    assert formulas.list_dependencies(graph, 3, 4, gradients)
    for draw in range(60):
        values[:3] = random.uniform(-1, 1, (3, 4)) * 10.0 ** (draw % 4)
        values[:3, 3] = random.choice([0.0, 1.0, np.nan if name != "sign" else -1.0], 3)
        formulas.evaluate(graph, values)
        with np.errstate(all="ignore"):
            assert values[3] == pytest.approx(
                1.0 * function(*values[:count]), rel=1e-13, abs=1e-15, nan_ok=True
            )
        if draw % 4 or not np.isfinite(values[3, 0]):
            continue
        slopes, ours, own = np.zeros(20), np.zeros(count), slice(*gradients.starts[3:])
        formulas.differentiate(graph, gradients, 3, values, slopes)
        ours[gradients.unknowns[own]] = slopes[own]
        ahead, behind = (1.0 * function(*(values[:count, :1] + h * np.eye(count))) for h in (1e-7, -1e-7))
        assert ours == pytest.approx((ahead - behind) / 2e-7, rel=1e-5, abs=1e-7)


def pencil(random, size=60):
    """Half its equations are algebraic, and some of those have nothing on the diagonal."""
    J = sparse.random_array((size, size), density=0.06, rng=random).toarray() - 2 * np.eye(size)
    J[-10:] = J[-10:][::-1]
    columns = [np.r_[row, np.setdiff1d(np.flatnonzero(own), row)] for row, own in enumerate(J)]
    starts = np.cumsum([0, *map(len, columns)]).astype(np.uint32)
    values = np.concatenate([own[each] for own, each in zip(J, columns, strict=True)])
    masses = random.uniform(0.1, 10, size) * (np.arange(size) < size // 2)
    return J, factors.Jacobian(starts, np.concatenate(columns).astype(np.uint32), values), masses


def assert_solves(found, J, masses, real, pair, random):
    right = random.standard_normal((len(J), 4))
    factors.solve(found, solved := right.copy())
    assert (real * np.diag(masses) - J) @ solved[:, :2] == pytest.approx(right[:, :2], abs=1e-7)
    assert (pair * np.diag(masses) - J) @ (solved[:, 2:] @ [1, 1j]) == pytest.approx(
        right[:, 2:] @ [1, 1j], abs=1e-7
    )


@pytest.mark.quick
@pytest.mark.parametrize("seed", range(10))
def test_one_choice_of_pivots_solves_real_and_complex_systems_of_any_step(seed):
    J, jacobian, masses = pencil(random := np.random.default_rng(seed))
    pivots = factors.pivots_for(jacobian, masses, 30.0)
    for real, pair in ((7.0, 5 + 6j), (1e5, 8e4 + 9e4j)):
        assert_solves(factors.factorised(jacobian, masses, real, pair, pivots), J, masses, real, pair, random)


@pytest.mark.filterwarnings("ignore:invalid value")
def test_a_pivot_that_vanishes_is_chosen_anew_and_a_singular_matrix_is_refused():
    def of(J):
        values = np.array([J[0, 0], J[0, 1], J[1, 1], J[1, 0]])
        return factors.Jacobian(np.uint32([0, 2, 4]), np.uint32([0, 1, 1, 0]), values)

    masses, swapped = np.zeros(2), np.array([[1e-14, 1.0], [1.0, 1e-14]])
    pivots = factors.pivots_for(of(np.eye(2) + 0.1), masses, 1.0)
    found = factors.factorised(of(swapped), masses, 1.0, 1 + 1j, pivots)
    assert found.pivots is not pivots
    assert_solves(found, swapped, masses, 1.0, 1 + 1j, np.random.default_rng(0))
    for singular in (np.ones((2, 2)), np.full((2, 2), np.nan)):
        with pytest.raises(ArithmeticError):
            factors.factorised(of(singular), masses, 1.0, 1 + 1j, pivots)


def test_samples_give_back_each_pieces_cubic_and_a_jump_does_not_ring():
    times = np.r_[np.linspace(0, 1, 5), 1 + np.linspace(0, 1e-4, 5)]
    at = np.sort(np.random.default_rng(0).uniform(0, 1, 50))
    signal = np.r_[times[:5] ** 3, np.full(5, -7.0)]
    weights = SampleTimes(times, np.array([[0, 4], [5, 9]])).interpolation(np.r_[at, 1.0, 1.00003])
    assert weights @ signal == pytest.approx(np.r_[at**3, 1.0, -7.0])


FIRST_USE = """
import numpy as np
from andes_inertia.kernel.collocation import ErrorControl, note_peaks
one, index = np.ones(1), np.zeros(1, np.uint32)
control = ErrorControl(1., 1., 0 * one, one, np.uint8([0]), np.uint32([0, 1]), index, one, *np.zeros((3, 1)))
note_peaks(control, 0.1 * one, np.full((1, 4), 2.0))
print(control.moved[0], control.rocof[0], len(note_peaks.stats.cache_misses))
"""


def test_of_two_first_runs_at_once_one_compiles_and_the_other_loads(tmp_path):
    environment = os.environ | {"ANDES_INERTIA_CACHE": str(tmp_path)}
    command = [sys.executable, "-c", FIRST_USE]
    both = [subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) for _ in range(2)]
    assert sorted(each.communicate()[0].strip() for each in both) == ["0.1 2.0 0", "0.1 2.0 1"]


def test_nothing_waits_for_numba_until_it_simulates():
    script = (
        "import sys, andes_inertia as ai; ai.assess('au14', validate=False); print('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "False\n"
