import andes
import numpy as np
import pytest
from scipy import linalg, sparse
from swing_networks import distance_to_nearest, swing_grid_model

from andes_inertia import NumericalError, systems
from andes_inertia.grid.events import Event
from andes_inertia.grid.linearise import linearise, started
from andes_inertia.grid.monitors import add_monitors
from andes_inertia.grid.prepare import drop_events, load_by_bus
from andes_inertia.response import modes
from andes_inertia.response.descriptor import Descriptor
from andes_inertia.response.statespace import StateSpace
from andes_inertia.study import Metrics

BUNDLED = [
    "kundur/kundur_full.xlsx",
    "ieee14/ieee14.json",
    "ieee39/ieee39_full.xlsx",
    "npcc/npcc.xlsx",
    "wecc/wecc_full.xlsx",
]


def pencil_transfer(dynamics, s):
    return dynamics.C @ sparse.linalg.splu(dynamics.pencil(s)).solve(dynamics.B.toarray().astype(complex))


def pencil_eigenvalues(dynamics, shift=0.5):
    """The finite ones, from the inverse of the shifted pencil, which needs no invertible algebraic part."""
    states = np.flatnonzero(dynamics.E)
    columns = sparse.diags_array(dynamics.E).tocsc()[:, states].toarray()
    inverses = linalg.eigvals(sparse.linalg.splu(dynamics.pencil(shift)).solve(columns)[states])
    return shift - 1 / inverses[np.abs(inverses) > 1e-5]


def bundled_grid_model(name):
    case = systems.snapshot(andes.load(andes.get_case(name), no_output=True, default_config=True))
    drop_events(case)
    events = [Event("step", bus, 0.1) for bus in list(load_by_bus(case))[:3]]
    return linearise(case, started(case), add_monitors(case, Metrics()), events)


@pytest.mark.parametrize("name", BUNDLED)
def test_reduction_agrees_with_the_unreduced_pencil(name):
    grid_model = bundled_grid_model(name)
    dynamics = grid_model.with_ports(list(grid_model.ports)[:6])
    system = dynamics.reduced()[0]
    for s in (0.1 + 0.3j, 0.2 + 7j, 40j):
        exact = pencil_transfer(dynamics, s)
        assert np.abs(system.transfer(s) - exact).max(axis=1) == pytest.approx(
            0, abs=1e-7 * np.abs(exact).max()
        )
    ours, theirs = linalg.eigvals(system.A), pencil_eigenvalues(dynamics)
    assert len(ours) == len(theirs)
    swinging = [values[modes.oscillatory(values)] for values in (ours, theirs)]
    swinging = [values[values.imag > 0.5] for values in swinging]
    assert distance_to_nearest(*swinging) < 1e-6 and distance_to_nearest(*swinging[::-1]) < 1e-6
    # Repeated real poles scatter by a root of the rounding error, in both computations.
    assert distance_to_nearest(ours, theirs) < 1e-3


def test_false_modes_of_stock_eig_are_not_passed_on():
    system = andes.load(andes.get_case("ieee39/ieee39_full.xlsx"), no_output=True, default_config=True)
    system.PFlow.run()
    system.EIG.run()
    assert (system.EIG.mu.real > 0.5).any(), "ANDES has mended EIG"
    assert (
        modes.growth_rate(
            linalg.eigvals(bundled_grid_model("ieee39/ieee39_full.xlsx").dynamics.reduced()[0].A)
        )
        == 0
    )


def descriptor(E, J, B, C):
    return Descriptor(
        np.array(E, float),
        sparse.csc_array(np.array(J, float)),
        sparse.csc_array(np.array(B, float)),
        sparse.csr_array(np.array(C, float)),
    )


def test_a_bypassed_filter_whose_input_jumps():
    # x1' = -x1 + x2; x2' = z; 0 = x2 - u - x1: the filter's output x2 follows u + x1 at once.
    dynamics = descriptor(
        [1, 1, 0], [[-3, 1, 0], [0, 0, 1], [-1, 1, 0]], [[0], [0], [-1]], [[1, 0, 0], [0, 1, 0]]
    )
    system = dynamics.reduced()[0]
    assert pytest.approx(np.array([[-2.0]])) == system.A
    assert system.transfer(1j) == pytest.approx(pencil_transfer(dynamics, 1j))


def test_an_output_that_differentiates_its_input_is_refused():
    with pytest.raises(NumericalError, match="does not match"):
        descriptor([1, 1, 0], [[-3, 1, 0], [0, 0, 1], [-1, 1, 0]], [[0], [0], [-1]], [[0, 0, 1]]).reduced()


def test_an_undetermined_variable_is_refused():
    with pytest.raises(NumericalError, match="undetermined"):
        descriptor([1, 0], [[-1, 0], [0, 0]], [[1], [0]], [[1, 0]]).reduced()


def test_idle_states_keep_their_eigenvalues_and_leave_the_transfer_function():
    live = swing_grid_model(0).dynamics.reduced()[0]
    idle = StateSpace(np.diag([-7.0, 0.3]), np.zeros((2, 0)), np.zeros((0, 2)), np.zeros((0, 0)))
    smaller, fixed = StateSpace.side_by_side([live, idle]).without_idle_states()
    assert sorted(fixed.real) == [-7.0, 0.3]
    assert smaller.transfer(2j) == pytest.approx(live.transfer(2j))
