"""Non-windup limits at ANDES's default step and tolerance, on lags as short as that step."""

import numpy as np
import pytest
from models.psse import bench
from scipy.integrate import solve_ivp

from andes_inertia import systems
from andes_inertia.plugin.non_windup import NonWindup, mend_stock_limits
from andes_inertia.readers.dynamics import stock_fault_findings
from andes_inertia.readers.dynamics.table import MODELS

VALVE = {"R": 0.04, "VMAX": 0.73, "Dt": 0}


def run(system, seconds):
    system.TDS.config.update(tf=seconds, no_tqdm=1)
    with systems.andes_log():
        assert system.TDS.run()
    return np.array(system.dae.ts.t), np.array(system.dae.ts.xy)


@pytest.mark.parametrize("lag_s", [0, 0.005, 0.04, 0.3])
def test_a_turbine_gives_no_more_than_its_valve_lets_through(lag_s):
    system = bench.started(bench.island("GAST", 0.06, T1=lag_s, **VALVE))
    _, path = run(system, 3.1)

    def motion(_, state):
        slip, valve, fuel = state
        opening = (0.7 - slip / 0.04 - valve) / (lag_s or 1e-4)
        return [(fuel - 0.76) / 8, opening * (valve < 0.73), (min(valve, 0.73) - fuel) / 0.1]

    expected = solve_ivp(motion, (0.1, 3.1), [0, 0.7, 0.7], "LSODA", rtol=1e-7, atol=1e-9).y[0, -1]
    assert system.GENCLS.omega.v[0] - 1 == pytest.approx(expected, rel=2e-3)
    assert path[:, bench.address(system, system.GENCLS.tm, 0)].max() / 2.5 == pytest.approx(0.73, abs=1e-5)


def faulted_exciter(lag_s):
    case = bench.bench([bench.plant("SEXS", TE=lag_s, TATB=1, K=200, EMIN=1.5, EMAX=3)])
    case.add("Fault", {"bus": 1, "tf": 0.2, "tc": 0.3, "xf": 0.02})
    return case


def highest_field(system):
    return run(system, 2.5)[1][:, bench.address(system, system.GENROU.vf, 0)].max()


def test_andes_own_limit_leaks_and_is_warned_of_or_mended():
    case = faulted_exciter(0.01)
    case.tables["SEXS"] = case.tables.pop("SEXS_PSSE")
    (finding,) = stock_fault_findings(case)
    assert "leaks" in finding.message and "TE of 1 SEXS" in finding.message
    stock, mended = bench.started(case), bench.started(case)
    stock.SEXS.LAW_lim.__class__ = type(systems.catalogue().SEXS.LAW_lim)
    mend_stock_limits(mended)
    assert highest_field(stock) > 4
    assert highest_field(mended) == pytest.approx(3, abs=1e-4)


@pytest.mark.parametrize("seed", range(2))
def test_no_limit_of_any_model_leaks(seed):
    """Limited lags are short, the limits close to the start, and a fault drives everything into them."""
    random = np.random.default_rng(seed)
    case = bench.bench([bench.plant(model) for model in MODELS])
    narrowed = bench.started(case)
    for owner in narrowed.exist.tds.values():
        for limit in owner.discrete.values():
            # On a lag shorter than the step, Newton's method would jump between the pitch's rate limits.
            if isinstance(limit, NonWindup) and owner.group != "SynGen" and limit.u.name != "blade":
                starts = limit.u.v / getattr(limit.upper, "pu_coeff", 1)  # TGOV1 is on the system base.
                for row, start in zip(case.rows(owner.class_name), starts, strict=True):
                    room = random.uniform(0.01, 0.1) * max(abs(start), 0.1)
                    for side, sign in ((limit.lower, -1), (limit.upper, 1)):
                        if side.name in row:
                            row[side.name] = start + sign * room
                    if (lag := limit.u.t_const.name) in row and lag != "TE":
                        factor = random.choice([0.002, 0.02, 0.05]) / row[lag]
                        leads = [lead for lead, own in getattr(owner, "leads", ()) if own == lag]
                        for name in row.keys() & {
                            lag,
                            *leads,
                        }:  # A lead goes with it, or the gain would soar.
                            row[name] *= factor
    case.add("Fault", {"bus": bench.GRID_BUS, "tf": 0.1, "tc": 0.2, "xf": 3e-4})
    system = bench.started(case)
    limits = [limit for limit in system.antiwindups if isinstance(limit, NonWindup)]
    excess, held, chatter = [], set(), []

    def watch(*_):
        excess.extend(max((x.u.v - x.upper.v).max(), (x.lower.v - x.u.v).max()) for x in limits)
        held.update(x for x in limits if not x.zi.all())
        # An accepted step that solves its equations has let nothing through to the blocks downstream.
        chatter.append(np.abs(system.TDS.inc).max() if system.TDS.converged else 0)

    system.TDS.callpert = watch
    run(system, 1.2)
    assert len(held) >= 15
    assert max(excess) < 1e-4
    assert max(chatter) <= system.TDS.config.tol


def test_andes_tg2_never_answers_and_is_warned_of():
    case = bench.bench([bench.plant("GENROU")])
    case.add("TG2", {"idx": "T", "syn": "GENROU_1_1"})
    system = bench.started(case)
    ends = (bench.address(system, variable, 0) for variable in (system.TG2.omega, system.TG2.pout))
    assert bench.response(system, [(system.TG2, 0)], *ends, [1j])[0] == 0
    assert ["TG2 T" in finding.message for finding in stock_fault_findings(case)] == [True]
