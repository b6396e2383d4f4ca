"""Constant-power injections: a source in place of a generator, a load step and a load ramp."""

from typing import Any

import numpy as np
from andes.core import ConstService, ExtAlgeb, ExtService, IdxParam, Model, ModelData, NumParam, TimerParam


class ConstantSource(ModelData, Model):
    """Holds a static generator at the active and reactive power that the power flow gave it."""

    def __init__(self, system: Any = None, config: Any = None) -> None:
        ModelData.__init__(self)
        self.bus = IdxParam(model="ACNode", mandatory=True, status_parent=True, info="connected bus")
        self.gen = IdxParam(model="StaticGen", mandatory=True, replaces=True, info="replaced generator")
        self.gammap = NumParam(default=1.0, tex_name=r"\gamma_P", info="share of the generator's P")
        self.gammaq = NumParam(default=1.0, tex_name=r"\gamma_Q", info="share of the generator's Q")
        Model.__init__(self, system, config)
        self.group = "ConstantInjection"
        self.flags.tds = True

        self.p0 = ExtService(model="StaticGen", src="p", indexer=self.gen, tex_name="P_0")
        self.q0 = ExtService(model="StaticGen", src="q", indexer=self.gen, tex_name="Q_0")
        self.a = ExtAlgeb(model="Bus", src="a", indexer=self.bus, e_str="-ue * gammap * p0", ename="P")
        self.v = ExtAlgeb(model="Bus", src="v", indexer=self.bus, e_str="-ue * gammaq * q0", ename="Q")


class PowerStep(ModelData, Model):
    """A constant-power load that switches on at time ``t``, which altering a ``PQ`` cannot do."""

    def __init__(self, system: Any = None, config: Any = None) -> None:
        ModelData.__init__(self)
        _add_load_parameters(self)
        self.t = TimerParam(mandatory=True, info="time of the step", callback=self.switch_on)
        Model.__init__(self, system, config)
        self.group = "ConstantInjection"
        self.flags.tds = True

        self.on = ConstService(v_str="0", tex_name="z", info="1 once the step has come")
        self.a = ExtAlgeb(model="Bus", src="a", indexer=self.bus, e_str="ue * on * p", ename="P")
        self.v = ExtAlgeb(model="Bus", src="v", indexer=self.bus, e_str="ue * on * q", ename="Q")

    def switch_on(self, is_time: np.ndarray) -> bool:
        due = np.asarray(is_time, dtype=bool)
        self.on.v[due] = 1.0
        return bool(due.any())


class PowerRamp(ModelData, Model):
    """A constant-power load that rises evenly from nothing at time ``t``, for the time ``T``."""

    def __init__(self, system: Any = None, config: Any = None) -> None:
        ModelData.__init__(self)
        _add_load_parameters(self)
        self.t = NumParam(default=0.0, unit="s", tex_name="t_0", info="start of the ramp")
        self.T = NumParam(default=1.0, non_zero=True, unit="s", tex_name="T", info="length of the ramp")

        Model.__init__(self, system, config)
        self.group = "ConstantInjection"
        self.flags.tds = True
        share = "(Indicator(dae_t > t) * (dae_t - t) - Indicator(dae_t > t + T) * (dae_t - t - T)) / T"
        self.a = ExtAlgeb(model="Bus", src="a", indexer=self.bus, e_str=f"ue * p * {share}", ename="P")
        self.v = ExtAlgeb(model="Bus", src="v", indexer=self.bus, e_str=f"ue * q * {share}", ename="Q")


def _add_load_parameters(model: Any) -> None:
    model.bus = IdxParam(model="ACNode", mandatory=True, status_parent=True, info="connected bus")
    model.p = NumParam(default=0.0, unit="p.u.", tex_name="P", info="active power drawn, system base")
    model.q = NumParam(default=0.0, unit="p.u.", tex_name="Q", info="reactive power drawn, system base")
