"""The linearisation of converters, their controls and the var compensator, against their block diagrams."""

from types import SimpleNamespace

import numpy as np
import pytest
from models.psse import bench
from models.psse.diagrams import lag, lead_lag, loop, s

pytestmark = pytest.mark.quick


def test_var_compensator():
    system = bench.started(bench.bench([bench.plant("CSVGN1")], power=0))
    owner, p = system.CSVGN1_PSSE, SimpleNamespace(**bench.values("CSVGN1"))
    ends = (bench.address(system, variable, 0) for variable in (owner.v, owner.reactor))
    expected = p.K * lead_lag(p.T1, p.T3) * lead_lag(p.T2, p.T4) * lag(p.T5)
    np.testing.assert_allclose(bench.response(system, [(owner, 0)], *ends, s), expected, rtol=1e-9)
    mvar = 1.04**2 * (p.CBASE - bench.RATING_MVA * owner.reactor.v[0])
    assert mvar == pytest.approx(100 * owner.q0.v[0])


@pytest.mark.parametrize("model", ["REECA1", "REECB1", "REECC1"])
def test_electrical_control(model):
    flags = [(0, 0), (1, 0), (1, 1)]
    system = bench.started(bench.bench([bench.plant(model, QFLAG=q, VFLAG=v) for q, v in flags]))
    p, c = SimpleNamespace(**bench.values(model)), SimpleNamespace(**bench.values("REGCA1"))
    inner, v = p.Kvp + p.Kvi / s, 1.04
    # The bus voltage is held, so that Q is v times the current.
    to_q = [
        lag(p.Tiq) * lag(c.Tg),
        inner * lag(c.Tg) * v,
        loop((p.Kqp + p.Kqi / s) * inner * lag(c.Tg) * v, 1),
    ]
    for bus, expected in enumerate(to_q, start=1):
        devices = [bench.device(system, name, bus) for name in (model, "REGCA1")]
        for names, gain in ((("Qref", "Qe"), expected), (("Pref", "Pe"), lag(p.Tpord) * lag(c.Tg))):
            ends = (bench.address(system, getattr(o, n), k) for (o, k), n in zip(devices, names, strict=True))
            np.testing.assert_allclose(bench.response(system, devices, *ends, s) / 2.5, gain, rtol=1e-9)


@pytest.mark.parametrize("model", ["REPCA1", "REPCTA1"])
def test_plant_control(model):
    system = bench.started(bench.bench([bench.plant(model)]))
    owner, p = system.REPCA1_PSSE, SimpleNamespace(**bench.values(model))

    def measured(source, output):
        ends = (bench.address(system, getattr(owner, name), 0) for name in (source, output))
        return bench.response(system, [(owner, 0)], *ends, s)

    reactive = -lag(p.Tfltr) * (p.Kp + p.Ki / s) * lag(p.Tfv)
    active = -(p.Kpg + p.Kig / s) * lag(p.Tg)
    np.testing.assert_allclose(measured("v", "q_shaped"), reactive)
    np.testing.assert_allclose(measured("Qe", "q_shaped") * 2.5, reactive * p.Kc)
    np.testing.assert_allclose(measured("Pe", "p_lagged") * 2.5, active * lag(p.Tp))
    frequency = s * lag(0.04) / (2 * np.pi * bench.FREQUENCY_HZ)
    np.testing.assert_allclose(measured("a", "p_lagged"), active * p.Dup * frequency)


def test_grid_former():
    """With no power flowing, its two droops act apart."""
    case = bench.bench([bench.plant("REGFMA1", VFLAG=flag) for flag in (0, 1)], power=0)
    for row in (*case.rows("PV", "Slack", "Line", "REGFMA1_PSSE"),):
        row.update({name: value for name, value in {"v0": 1.0, "b": 0.0, "Re": 0.0}.items() if name in row})
    system = bench.started(case)
    owner, p, x = system.REGFMA1_PSSE, SimpleNamespace(**bench.values("REGFMA1")), 0.22
    regulator = p.Kpv + p.Kiv / s
    for place, (gain, sensing) in enumerate([(1, 0), (regulator, regulator * lag(p.TVf))]):
        expected = {
            ("a", "Pe"): -loop(1 / x, 2 * np.pi * bench.FREQUENCY_HZ * p.mp * lag(p.TPf) / s),
            ("v", "Qe"): -(1 + sensing) * loop(1 / x, gain * p.mq * lag(p.TQf)),
        }
        for names, response in expected.items():
            ends = (bench.address(system, getattr(owner, name), place) for name in names)
            np.testing.assert_allclose(bench.response(system, [(owner, place)], *ends, s) / 2.5, response)
