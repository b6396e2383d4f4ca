"""What our devices share: the frequency measurement, and the limits of a real converter.

The deadband is subtracted from the PLL's frequency, so the response has no jump. The delay comes before the
limit on power, and the lag after it. Power fades as the store runs out. The delay, the lag and the store keep
decoupled states while they are off.
"""

from typing import Any

from andes.core import Algeb, ConstService, Limiter, NumParam, State

from ..response.delay import delay

UNLIMITED = 1e8
"""ANDES's stand-in for infinity."""

# Power fades over this time as the store runs out, since a sudden cut would stall the integrator.
_FADE_S = 0.1


def add_gain_parameters(model: Any) -> None:
    model.M = NumParam(default=0.0, unit="s", tex_name="M", info="synthetic inertia (2H), system base")
    model.K = NumParam(default=0.0, unit="p.u.", tex_name="K", info="synthetic damping, system base")
    add_limit_parameters(model)


def add_limit_parameters(model: Any) -> None:
    model.Pmax = NumParam(
        default=UNLIMITED,
        unit="p.u.",
        tex_name="P_{max}",
        info="power limit in either direction, system base",
    )
    model.Emax = NumParam(
        default=UNLIMITED, unit="p.u. s", tex_name="E_{max}", info="energy that can be given or taken"
    )


def add_following_parameters(model: Any) -> None:
    add_gain_parameters(model)
    model.T1 = NumParam(default=0.05, non_zero=True, unit="s", tex_name="T_1", info="lag of the PLL")
    model.T2 = NumParam(default=0.02, non_zero=True, unit="s", tex_name="T_2", info="lag on the frequency")
    model.Tc = NumParam(default=0.0, unit="s", tex_name="T_c", info="lag of the converter; 0 for none")
    model.Td = NumParam(default=0.0, unit="s", tex_name="T_d", info="pure delay of the power; 0 for none")
    model.fdb = NumParam(default=0.0, unit="Hz", tex_name="f_{db}", info="deadband on either side")


def add_following_control(model: Any, angle: str) -> None:
    """``P = -(M s + K) / ((T1 s + 1)(T2 s + 1)) · s angle / (2π fn)``, through the converter."""
    model.pll = State(
        v_str=angle, e_str=f"{angle} - pll", t_const=model.T1, tex_name=r"\theta_m", info="measured angle"
    )
    model.df = Algeb(
        v_str="0",
        e_str=f"({angle} - pll) / (2 * pi * T1) - df",
        unit="Hz",
        tex_name=r"\Delta f",
        info="frequency deviation from the PLL",
    )
    model.band = _symmetric_limiter(model.df, model.fdb)
    outside_band = "(df * (1 - band_zi) - fdb * (band_zu - band_zl)) / sys_f"
    model.dw = State(
        v_str="0",
        e_str=f"{outside_band} - dw",
        t_const=model.T2,
        unit="p.u.",
        tex_name=r"\Delta\omega",
        info="filtered frequency deviation",
    )
    # The delay comes before the limit, which its approximant would otherwise overshoot.
    limited = _add_power_limit(model, _add_delay(model, f"-M * ({outside_band} - dw) / T2 - K * dw"))
    # Without a lag the state idles, which keeps the equations of index 1.
    model.lagged = State(
        v_str="0",
        e_str=f"(Indicator(Tc > 0) * {limited} - lagged) / (Tc + Indicator(Tc <= 0))",
        tex_name="P_c",
        info="power after the converter's lag",
    )
    _add_store(model, f"(lagged + Indicator(Tc <= 0) * {limited})")


def add_output(model: Any, demand: str) -> None:
    """``P`` as the demand within the limits on power and energy."""
    _add_store(model, _add_power_limit(model, demand))


def _add_delay(model: Any, demand: str) -> str:
    """The linear model's approximant, with time counted in delays. Without a delay its states idle."""
    model.Pcmd = Algeb(v_str="0", e_str=f"{demand} - Pcmd", tex_name="P_{cmd}", info="power before the delay")
    unit, late, prompt = delay(1.0), "Indicator(Td > 0)", "(1 - Indicator(Td > 0))"
    names = [f"xd{number + 1}" for number in range(unit.order)]

    def mixed(weights: Any, terms: list[str]) -> str:
        return " + ".join(f"({weight:.12g}) * {term}" for weight, term in zip(weights, terms, strict=True))

    for place, name in enumerate(names):
        rate = mixed([*unit.A[place], unit.B[place, 0]], [*names, "Pcmd"])
        equation = f"{late} * ({rate}) / (Td + {prompt}) - {prompt} * {name}"
        setattr(
            model, name, State(v_str="0", e_str=equation, tex_name=f"x_{place + 1}", info="delay's state")
        )
    return f"{late} * ({mixed(unit.C[0], names)}) + {prompt} * Pcmd"


def _add_power_limit(model: Any, demand: str) -> str:
    model.Pref = Algeb(v_str="0", e_str=f"{demand} - Pref", tex_name="P_{ref}", info="power asked for")
    model.rating = _symmetric_limiter(model.Pref, model.Pmax)
    return "(rating_zi * Pref + Pmax * (rating_zu - rating_zl))"


def _add_store(model: Any, power: str) -> None:
    # An unlimited store is not integrated, so it adds no zero eigenvalue.
    model.finite = ConstService(
        v_str=f"Indicator(Emax < {UNLIMITED})", tex_name="z_E", info="store is limited"
    )
    model.energy = State(
        v_str="0", e_str="finite * P - (1 - finite) * energy", tex_name="E", info="energy given, if limited"
    )
    model.ahead = Algeb(
        v_str="0", e_str=f"energy + {_FADE_S} * {power} - ahead", tex_name="E_a", info="energy a moment ahead"
    )
    model.store = _symmetric_limiter(model.ahead, model.Emax)
    fading = f"(Emax * (store_zu - store_zl) - (1 - store_zi) * energy) / {_FADE_S}"
    model.P = Algeb(
        v_str="0",
        e_str=f"ue * (store_zi * {power} + {fading}) - P",
        unit="p.u.",
        tex_name="P",
        info="active power injected, system base",
    )


def _symmetric_limiter(variable: Any, bound: Any) -> Any:
    return Limiter(u=variable, lower=bound, upper=bound, sign_lower=-1, allow_adjust=False, no_warn=True)
