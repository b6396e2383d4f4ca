"""A machine's linearisation against the equivalent circuit of its windings."""

from types import SimpleNamespace

import numpy as np
import pytest
from models.psse import bench
from models.psse.diagrams import lag, s


@pytest.mark.parametrize("changes", [{}, {"xq1": 1.8, "Tq10": 0}, {"xq2": 0.5}], ids=str)
def test_type_j_machine_has_the_operational_reactances_of_its_windings(changes):
    """Unloaded, saturation divides each reactance beyond the leakage, and the time constants with it."""
    case = bench.bench([bench.plant("GENTPJ1", **changes)], power=0)
    for row in case.rows("PV", "Slack", "Line", "GENTPJ1_PSSE"):
        row.update({name: value for name, value in {"v0": 1.0, "b": 0.0, "ra": 0.0}.items() if name in row})
    case.tables["GENTPJ1_PSSE"][0].update(M=1e12, Kis=0.0)
    system = bench.started(case)
    owner, p = system.GENTPJ1_PSSE, SimpleNamespace(**bench.values("GENTPJ1", **changes))
    factor = 1 + p.S10 * p.xq / p.xd
    inner, outer = (p.xq1 - p.xq2) / factor, (p.xq - p.xq1) / factor
    if inner:
        slow, fast = 1 + s * p.Tq10 / factor, s * p.Tq20 / factor
        rotor = (inner * slow + outer) / (slow * (1 + fast) + fast * outer / inner)
    else:
        rotor = outer * lag(p.Tq10 / factor)
    ends = (bench.address(system, variable, 0) for variable in (owner.a, owner.Pe))
    found = -2.5 / bench.response(system, [(owner, 0)], *ends, s)
    np.testing.assert_allclose(found, p.xl + (p.xq2 - p.xl) / factor + rotor, rtol=1e-6)
