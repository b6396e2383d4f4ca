"""What is not finite never reaches HiGHS, which would ignore it or never return."""

import highspy
import numpy as np
import pytest

from andes_inertia.errors import NumericalError
from andes_inertia.optimise.highs import LinearProgram, Solver

pytestmark = pytest.mark.quick

SOUND = {"cost": -1.0, "entry": 1.0, "lower": 0.0, "upper": 10.0, "bound": 1.0}


def solved(are_whole, cost, entry, lower, upper, bound):
    program = LinearProgram()
    columns = program.add_columns(["a", "b"], np.array([cost, -2.0]), lower, upper, are_whole)
    program.add_rows(["row"], columns, np.array([entry, 1.0]), bound)
    return Solver().solve(program).x


@pytest.mark.parametrize("are_whole", [False, True])
@pytest.mark.parametrize(
    ("part", "value"), [*((part, np.nan) for part in SOUND), ("cost", -np.inf), ("entry", np.inf)]
)
def test_it_is_refused(part, value, are_whole):
    assert solved(are_whole, **SOUND) == pytest.approx([0, 1])
    with pytest.raises(NumericalError, match="not finite"):
        solved(are_whole, **SOUND | {part: value})


@pytest.mark.parametrize("seed", range(3))
def test_the_last_bits_of_an_integer_program_do_not_reach_highs(seed):
    random = np.random.default_rng(seed)
    slopes, passed = -random.uniform(0.1, 1, (5, 8)), []
    for noise in (0.0, 4e-16):
        program, highs = LinearProgram(), highspy.Highs()
        highs.silent()
        counts = program.add_columns([*range(8)], 1 + noise, 0.0, 9.0, True)
        program.add_rows([*range(5)], np.tile(counts, (5, 1)), slopes * (1 + noise), -2.3 * (1 - noise))
        program.pass_to(highs)
        model = highs.getLp()
        passed.append([*model.a_matrix_.value_, *model.row_upper_, *model.col_cost_])
    assert passed[0] == passed[1] and sum(passed[0][:40]) == pytest.approx(slopes.sum(), rel=1e-9)
