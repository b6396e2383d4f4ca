"""What is not finite never reaches HiGHS, which would ignore it or never return."""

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
