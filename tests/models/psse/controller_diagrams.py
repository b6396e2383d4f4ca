"""The block diagrams of exciters, governors and stabilisers, written as formulas in s."""

from functools import partial
from types import SimpleNamespace

import numpy as np
from models.psse import bench
from models.psse.diagrams import lag, lead_lag, loop, s
from scipy.optimize import brentq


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
