"""Each controller's linearisation against its block diagram, written here as a formula in s."""

from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from models.psse import bench
from scipy.optimize import brentq

from andes_inertia.readers.dynamics.table import MODELS

s = np.array([0.05j, 0.7j, -0.1 + 6j, 40j])


def lag(time):
    return 1 / (1 + s * time)


def lead_lag(lead, time):
    return (1 + s * lead) * lag(time) if time else 1


def loop(forward, back):
    return forward / (1 + forward * back)


def slope(function, x):
    return (function(x + 1e-6) - function(x - 1e-6)) / 2e-6


def saturated(p, e):
    ratio = np.sqrt(p.E1 * p.SE1 / (p.E2 * p.SE2))
    knee = (p.E1 - ratio * p.E2) / (1 - ratio)
    return p.E2 * p.SE2 * (max(e - knee, 0) / (p.E2 - knee)) ** 2


def rectified(source, load):
    n = load / source
    return source * (1 - 0.577 * n if n <= 0.433 else np.sqrt(0.75 - n**2) if n <= 0.75 else 1.732 * (1 - n))


def commutator(p):
    return 1 / (s * p.TE + p.KE + slope(partial(saturated, p), p.efd))


def alternator(p):
    """From VR to the alternator's field current, and from that to the field voltage."""
    output = partial(rectified, load=p.KC * p.efd)
    ve = brentq(lambda e: output(e) - p.efd, p.KC * p.efd, 50)
    stiffness = p.KE + slope(partial(saturated, p), ve)
    return stiffness / (s * p.TE + stiffness), slope(output, ve) / stiffness


def supply(p):
    gain = p.KP * np.exp(1j * np.radians(getattr(p, "THETAP", 0)))
    return rectified(abs(gain * p.v + 1j * (p.KI + gain * getattr(p, "XL", 0)) * p.current), p.KC * p.efd)


def amplifier(p):
    return p.KA * lag(p.TA) * lead_lag(getattr(p, "TC", 0), getattr(p, "TB", 0))


def rate(p):
    return s * p.KF * lag(p.TF)


def dc1(p):
    return loop(amplifier(p) * commutator(p), rate(p))


def ac1(p):
    return loop(amplifier(p) * alternator(p)[0], rate(p)) * alternator(p)[1]


def expic1(p):
    forward = p.KA * (p.TA1 + 1 / s) * (1 + s * p.TA3) * lag(p.TA2) * lag(p.TA4)
    return loop(forward, s * p.KF * lag(p.TF1) * lag(p.TF2)) * supply(p) * (commutator(p) if p.TE else 1)


def esac6a(p):
    inner = loop(alternator(p)[0], p.KH * lead_lag(p.TJ, p.TH))
    return p.KA * lead_lag(p.TK, p.TA) * lead_lag(p.TC, p.TB) * inner * alternator(p)[1]


def ac7b(p):
    to_current, to_field = alternator(p)
    forward = (p.KPA + p.KIA / s) * (p.KP * p.v or 1) * to_current
    inner = loop(forward, p.KF2 + p.KF1 * to_field)
    return loop((p.KPR + p.KIR / s + s * p.KDR * lag(p.TDR)) * inner, s * p.KF3 * lag(p.TF3)) * to_field


EXCITERS = {
    "AC7B": ac7b,
    "SEXS": lambda p: p.K * lead_lag(p.TATB * p.TB, p.TB) * lag(p.TE),
    "SCRX": lambda p: EXCITERS["SEXS"](p) * (1 if p.CSWITCH else p.v),
    "ESST1A": lambda p: loop(amplifier(p) * lead_lag(p.TC1, p.TB1), rate(p)),
    "EXST1": lambda p: loop(amplifier(p), rate(p)),
    "ESST3A": lambda p: amplifier(p) * loop(p.KM * lag(p.TM) * supply(p), p.KG),
    "ESST4B": lambda p: (p.KPR + p.KIR / s) * lag(p.TA) * loop((p.KPM + p.KIM / s) * supply(p), p.KG),
    **dict.fromkeys(
        ("ST5B", "URST5T"), lambda p: p.KR * lead_lag(p.TC1, p.TB1) * lead_lag(p.TC2, p.TB2) * lag(p.T1)
    ),
    "EXPIC1": expic1,
    "ESAC1A": ac1,
    "EXAC1": ac1,
    "EXAC2": lambda p: loop(amplifier(p) * loop(p.KB * alternator(p)[0], p.KH), rate(p)) * alternator(p)[1],
    "ESAC2A": lambda p: EXCITERS["EXAC2"](p),
    "EXAC4": amplifier,
    "ESAC6A": esac6a,
    "AC8B": lambda p: (
        (p.KPR + p.KIR / s + s * p.KDR * lag(p.TDR)) * amplifier(p) * np.multiply(*alternator(p))
    ),
    "IEEET2": lambda p: loop(amplifier(p), s * p.KF * lag(p.TF1) * lag(p.TF2)) * commutator(p),
    "IEEET3": lambda p: loop(amplifier(p) / (p.KE + s * p.TE), rate(p)),
    "ESAC5A": lambda p: loop(amplifier(p), s * p.KF * lag(p.TF1) * lead_lag(p.TF3, p.TF2)) * commutator(p),
    **dict.fromkeys(("IEEET1", "IEEEX1", "EXDC1", "EXDC2", "ESDC1A", "ESDC2A"), dc1),
    "DC4B": lambda p: loop(
        (p.KP + p.KI / s + s * p.KD * lag(p.TD)) * p.v * amplifier(p) * commutator(p), rate(p)
    ),
}


def ieeeg1(p):
    stages = p.K1 + lag(p.T5) * (p.K3 + lag(p.T6) * (p.K5 + lag(p.T7) * p.K7))
    return -p.K * lead_lag(p.T2, p.T1) * lag(p.T3) * lag(p.T4) * stages


def hygov(p):
    gate = p.power / p.At + p.qNL
    servo = loop(lag(p.Tf) * (1 + s * p.Tr) / (p.r * p.Tr * s), p.R) * lag(p.Tg)
    water = p.At * (1 - s * p.Tw * (gate - p.qNL)) * lag(gate * p.Tw / 2)
    return -servo * water - p.Dturb * gate


def ggov1(p):
    share = (p.Trate or bench.RATING_MVA) / bench.RATING_MVA
    pid = p.Kpgov + p.Kigov / s + s * p.Kdgov * lag(p.Tdgov)
    valve = -loop(pid, p.R * {-1: lag(p.Tact), -2: 1}.get(p.RSEL, 0)) * lag(p.Tact)
    fuel = valve + p.FLAG * (p.power / share / p.Kturb + p.Wfnl)
    return share * (fuel * p.Kturb * lead_lag(-p.Teng / 2, p.Teng / 2) * lead_lag(p.Tc, p.Tb) - p.Dm)


def ieesgo(p):
    turbine = lag(p.T4) * (1 - p.K2 + p.K2 * lag(p.T5) * (1 - p.K3 + p.K3 * lag(p.T6)))
    return -p.K1 * lag(p.T1) * lead_lag(p.T2, p.T3) * turbine


def on_own_rating(model, p):
    share = p.Trate / bench.RATING_MVA
    return share * GOVERNORS[model](SimpleNamespace(**vars(p) | {"power": p.power / share}))


def hydro_pid(p):
    return (p.Kp + p.Ki / s + s * p.Kd) * lag(p.Ta) ** 2 * lag(p.Tb)


def hydro_turbine(p):
    time = getattr(p, "Atw", 1) * p.Tw
    return (p.P2 - p.P1) / (p.G2 - p.G1) * (1 - s * time) * lag(time / 2)


def pidgov(p):
    """From speed, and from electrical power."""
    forward, droop = (
        loop(hydro_pid(p), p.FLAG * p.Rperm * lag(p.Treg)) * hydro_turbine(p),
        p.Rperm * lag(p.Treg),
    )
    return -forward - p.Dturb, -(1 - p.FLAG) * droop * forward


def wpidhy(p):
    forward = hydro_pid(p) / s * hydro_turbine(p)
    return -forward - p.D, p.REG * lag(p.Treg) * forward


def degov1(p):
    box = (1 + s * p.T3) / (1 + s * p.T1 + s**2 * p.T1 * p.T2)
    actuator = p.K * (1 + s * p.T4) / s * lag(p.T5) * lag(p.T6)
    forward = loop(box * actuator, (1 - p.FLAG) * p.DROOP) * lead_lag(-p.TD / 2, p.TD / 2)
    return p.power - forward, -p.FLAG * p.DROOP * lag(p.TE) * forward


TWO_INPUT_GOVERNORS = {"PIDGOV": pidgov, "WPIDHY": wpidhy, "DEGOV1": degov1}

GOVERNORS = {
    **{f"{name}D": partial(on_own_rating, name) for name in ("HYGOV", "TGOV1", "GAST", "IEESGO", "IEEEG1")},
    "GGOV1D": ggov1,
    "TGOV1": lambda p: -lag(p.T1) * lead_lag(p.T2, p.T3) / p.R - p.Dt,
    "IEESGO": ieesgo,
    "IEEEG1": ieeeg1,
    "WSIEG1": lambda p: ieeeg1(p) * (p.PGV3 - p.PGV2) / (p.GV3 - p.GV2),
    "HYGOV": hygov,
    "GAST": lambda p: -lag(p.T1) * lag(p.T2) / p.R - p.Dt,
    "GGOV1": ggov1,
}


def ieeest(p):
    notch = (1 + p.A5 * s + p.A6 * s**2) / ((1 + p.A1 * s + p.A2 * s**2) * (1 + p.A3 * s + p.A4 * s**2))
    return notch * lead_lag(p.T1, p.T2) * lead_lag(p.T3, p.T4) * p.KS * (s * p.T5 if p.T5 else 1) * lag(
        p.T6
    ), 0


def dual(p):
    common = s * p.T3 * lag(p.T4) * lead_lag(p.T5, p.T6) * lead_lag(p.T7, p.T8) * lead_lag(p.T9, p.T10)
    return p.K1 * lag(p.T1) * common, p.K2 * lag(p.T2) * common


def pss2a(p):
    def washout(time):
        return s * time * lag(time) if time else 1

    ramp = ((1 + s * p.T8) * lag(p.T9) ** p.M) ** p.N
    common = p.KS1 * lead_lag(p.T1, p.T2) * lead_lag(p.T3, p.T4)
    power = washout(p.TW3) * washout(p.TW4) * p.KS2 * lag(p.T7)
    return washout(p.TW1) * washout(p.TW2) * lag(p.T6) * ramp * common, power * (p.KS3 * ramp - 1) * common


def stab2a(p):
    return 0, -((p.K2 * s * p.T2 * lag(p.T2)) ** 3) * (p.K3 * lag(p.T3) + p.K4) * (p.K5 * lag(p.T5)) ** 2


# From speed, and from electrical power.
STABILISERS = {
    "IEEEST": ieeest,
    "ST2CUT": dual,
    "IEE2ST": dual,
    "PSS2A": pss2a,
    "PSS2B": lambda p: np.multiply(pss2a(p), lead_lag(p.T10, p.T11)),
    "STAB1": lambda p: (
        s * p.KT * p.T * lag(p.T) * lead_lag(p.T1T3 * p.T3, p.T3) * lead_lag(p.T2T4 * p.T4, p.T4),
        0,
    ),
    "STAB2A": stab2a,
}

VARIANTS = [
    *((model, {}) for model in (*EXCITERS, *GOVERNORS, *TWO_INPUT_GOVERNORS, *STABILISERS)),
    ("SEXS", {"TB": 0, "TE": 0}),
    ("SCRX", {"CSWITCH": 1, "TE": 0}),
    ("ESST1A", {"TR": 0, "TA": 0, "TC1": 0, "TB1": 0, "KF": 0, "TF": 0}),
    ("ESST4B", {"KIM": 0, "KG": 0, "TA": 0}),
    ("ESST4B", {"KIR": 0, "KC": 1.5}),
    ("ST5B", {"TR": 0, "TC2": 0, "TB2": 0, "T1": 0}),
    ("EXPIC1", {"TE": 0, "KE": 0, "TA2": 0, "TF2": 0}),
    ("ESAC1A", {"TB": 0, "TC": 0, "KC": 0.9, "VRMAX": 14}),
    ("ESAC1A", {"KC": 3, "VRMAX": 40, "VAMAX": 40}),
    ("ESAC6A", {"TH": 0, "TJ": 0, "TB": 0, "TC": 0}),
    ("DC4B", {"KI": 0, "KD": 0, "TD": 0}),
    ("AC7B", {"KP": 0, "KIA": 0, "KF3": 0, "TF3": 0}),
    ("AC7B", {"KIR": 0, "KF1": 0}),
    ("PIDGOV", {"FLAG": 1, "Ki": 0}),
    ("PIDGOV", {"Treg": 0, "Ta": 0, "Kd": 0, "Tw": 0}),
    ("WPIDHY", {"Ki": 0, "Tb": 0}),
    ("DEGOV1", {"FLAG": 0, "T2": 0, "T6": 0, "TD": 0}),
    ("DEGOV1", {"T1": 0, "T3": 0, "T5": 0, "TE": 0}),
    ("TGOV1", {"T1": 0, "T2": 0, "T3": 0}),
    ("IEEEG1", {"T1": 0, "T2": 0, "T5": 0, "T7": 0}),
    ("GGOV1", {"RSEL": -1, "FLAG": 0, "Trate": 0, "Teng": 0}),
    ("GGOV1", {"RSEL": -2, "Kigov": 0, "Tact": 0, "Ropen": 0, "Rclose": 0}),
    ("GGOV1", {"Kpgov": 0}),
    ("IEEEST", {"A3": 0, "A4": 0}),
    ("IEEEST", {"A1": 0, "A2": 0}),
    ("IEEEST", {"A2": 0, "A4": 0}),
    ("IEEEST", {"A2": 0, "A3": 0, "A4": 0, "A6": 0}),
    ("IEEEST", dict.fromkeys(("A1", "A2", "A3", "A4", "A5", "A6", "T1", "T2", "T5"), 0)),
    ("PSS2A", {"M": 5, "N": 1, "TW4": 0, "T6": 0}),
    ("PSS2A", {"M": 0, "N": 0}),
]


@pytest.fixture(scope="module")
def system():
    case = bench.bench([bench.plant(model, **changes) for model, changes in VARIANTS], settle=True)
    assert [message for message in bench.warnings(case) if "Padé" not in message] == []
    return bench.started(case)


def test_every_model_of_the_table_has_a_sample():
    assert bench.SAMPLES.keys() == MODELS.keys()


@pytest.mark.parametrize(("bus", "variant"), list(enumerate(VARIANTS, start=1)), ids=str)
def test_controller_has_the_transfer_function_of_its_diagram(system, bus, variant):
    model, changes = variant
    owner, position = bench.device(system, model, bus)
    machine = partial(bench.value, system, "GENROU", bus)
    rating = bench.RATING_MVA / 100
    current = (machine("Pe") - 1j * machine("Qe")) / machine("v") / rating
    rest = {"efd": machine("vf"), "v": machine("v"), "power": machine("tm") / rating, "current": current}
    p = SimpleNamespace(**bench.values(model, **changes), **rest)

    def measured(source, output):
        ends = (bench.address(system, getattr(owner, name), position) for name in (source, output))
        return bench.response(system, [(owner, position)], *ends, s)

    close = partial(np.testing.assert_allclose, rtol=1e-6, atol=1e-12)
    if model in EXCITERS:
        close(measured("v", "vout"), -EXCITERS[model](p) * lag(getattr(p, "TR", 0)))
    elif model in GOVERNORS:
        close(measured("omega", "pout") / rating, GOVERNORS[model](p))
    elif model in TWO_INPUT_GOVERNORS:
        from_speed, from_power = TWO_INPUT_GOVERNORS[model](p)
        close(measured("omega", "pout") / rating, from_speed)
        close(measured("te", "pout"), from_power)
    else:
        from_speed, from_power = STABILISERS[model](p)
        close(measured("omega", "vsout"), from_speed)
        close(measured("te", "vsout") * rating, from_power)


def test_stabiliser_inputs():
    from_angle = s * lag(0.04) / (2 * np.pi * bench.FREQUENCY_HZ)
    inputs = {2: ("busr_a", from_angle), 4: ("tm", 0.4), 5: ("busr_v", 1), 6: ("busr_v", s * lag(0.04))}
    system = bench.started(bench.bench([bench.plant("IEEEST", MODE=mode, busr=1) for mode in inputs]))
    shape = ieeest(SimpleNamespace(**bench.values("IEEEST")))[0]
    for bus, (name, gain) in enumerate(inputs.values(), start=1):
        owner, position = bench.device(system, "IEEEST", bus)
        source = bench.address(system, getattr(owner, name), 0 if name.startswith("busr") else position)
        found = bench.response(
            system, [(owner, position)], source, bench.address(system, owner.vsout, position), s
        )
        np.testing.assert_allclose(found, gain * shape, rtol=1e-9)


def test_ggov1_droop_and_power_controller_act_on_electrical_power():
    system = bench.started(bench.bench([bench.plant("GGOV1", Teng=0)]))
    owner, p = system.GGOV1_PSSE, SimpleNamespace(**bench.values("GGOV1"))
    ends = (bench.address(system, variable, 0) for variable in (owner.te, owner.pout))
    pid = p.Kpgov + p.Kigov / s + s * p.Kdgov * lag(p.Tdgov)
    expected = -lag(p.Tpelec) * (p.R + p.Kimw / s) * pid * lag(p.Tact) * p.Kturb * lead_lag(p.Tc, p.Tb)
    np.testing.assert_allclose(bench.response(system, [(owner, 0)], *ends, s), expected, rtol=1e-9)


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
