"""What a frequency triggers: fast reserve, and a stage of load shedding."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from andes.core import (
    Algeb,
    ConstService,
    ExtAlgeb,
    ExtState,
    IdxParam,
    Model,
    ModelData,
    NumParam,
    State,
)

from ..plugin.balances import bus_terms
from ..plugin.timers import DefiniteTime
from ..response.course import JUMP_S

GROUP = "FrequencyTriggered"


class FastReserve(ModelData, Model):
    """Power that comes once, a delay after the bus's frequency has fallen by ``ftrig``.

    It rises evenly to ``Pmax``, holds, and falls evenly. A negative ``ftrig`` is for a rise, and takes power.
    """

    def __init__(self, system: Any = None, config: Any = None) -> None:
        ModelData.__init__(self)
        _add_meter_parameters(self)
        self.Pmax = NumParam(default=0.0, unit="p.u.", tex_name="P_{max}", info="full power, system base")
        self.ftrig = _trigger(0.3)
        self.Td = _time(0.0, "T_d", "delay from the trigger to the ramp")
        self.Tr = _time(1.0, "T_r", "length of the ramp")
        self.Th = _time(30.0, "T_h", "time at full power")
        self.Tl = _time(5.0, "T_l", "length of the release")
        Model.__init__(self, system, config)
        self.group = GROUP
        self.flags.tds = True

        self.a = ExtAlgeb(model="Bus", src="a", indexer=self.bus, e_str="-P", ename="P")
        _add_meter(self)
        self.instant = ConstService(v_str="0", tex_name="T_p", info="it picks up at once")
        self.timer = DefiniteTime(self.df, self.ftrig, self.instant, self.Td)
        for name, length in (("rise", "Tr"), ("fall", "Tl")):
            at_least = f"Piecewise(({length}, {length} > {JUMP_S}), ({JUMP_S}, True))"
            setattr(self, name, ConstService(v_str=at_least, info=f"{length}, but no jump"))
        self.full = ConstService(
            v_str="Pmax * (2 * Indicator(ftrig > 0) - 1)", tex_name="P_1", info="power while it holds"
        )
        elapsed = "(dae_t - timer_at)"
        pieces = (
            f"(0, {elapsed} <= 0)",
            f"({elapsed} / rise, {elapsed} < rise)",
            f"(1, {elapsed} <= rise + Th)",
            f"((rise + Th + fall - {elapsed}) / fall, {elapsed} < rise + Th + fall)",
            "(0, True)",
        )
        self.P = Algeb(
            v_str="0",
            e_str=f"ue * full * Piecewise({', '.join(pieces)}) - P",
            unit="p.u.",
            tex_name="P",
            info="active power injected, system base",
        )

    def corners_s(self) -> np.ndarray:
        """The times after its timer's at which each one's power changes its slope: (4, devices)."""
        return np.cumsum([np.zeros(self.n), self.rise.v, self.Th.v, self.fall.v], axis=0)


class FrequencyMeter(ModelData, Model):
    """The deviation of a bus's frequency, through two lags. The relays at that bus share it."""

    def __init__(self, system: Any = None, config: Any = None) -> None:
        ModelData.__init__(self)
        _add_meter_parameters(self)
        Model.__init__(self, system, config)
        self.group = GROUP
        self.flags.tds = True

        self.a = ExtAlgeb(model="Bus", src="a", indexer=self.bus)
        _add_meter(self)


class LoadPart(NamedTuple):
    """One model's part in the loads that can be shed.

    Each of the ``stages`` is on a load that the device at that one of the ``places`` draws a part of.
    """

    model: str
    places: np.ndarray
    stages: np.ndarray


class LoadShedding(ModelData, Model):
    """One stage at one load: its ``share`` goes ``Tb`` after frequency has been ``ftrig`` down for ``Tp``.

    The load is the ``PQ`` with every model that stands on it. What is left keeps its characteristic.
    """

    def __init__(self, system: Any = None, config: Any = None) -> None:
        ModelData.__init__(self)
        self.bus = IdxParam(model="ACNode", mandatory=True, status_parent=True, info="the load's bus")
        self.pq = IdxParam(model="StaticLoad", mandatory=True, info="the load")
        self.meter = IdxParam(model="FrequencyMeter", mandatory=True, info="the frequency's meter")
        self.ftrig = _trigger(1.0)
        self.share = NumParam(default=0.0, non_negative=True, tex_name="k", info="of the whole load")
        self.Tp = _time(0.0, "T_p", "time for which the frequency must stay beyond the trigger")
        self.Tb = _time(0.0, "T_b", "time of the breaker")
        Model.__init__(self, system, config)
        self.group = GROUP
        self.flags.update({"tds": True, "v_num": True, "g_num": True})

        self.df = ExtState(model="FrequencyMeter", src="df", indexer=self.meter)
        self.timer = DefiniteTime(self.df, self.ftrig, self.Tp, self.Tb)
        self.a = ExtAlgeb(model="Bus", src="a", indexer=self.bus, e_str="0", ename="P")
        self.v = ExtAlgeb(model="Bus", src="v", indexer=self.bus, e_str="0", ename="Q")
        self.parts: list[LoadPart] = []

    def v_numeric(self, **_: Any) -> None:
        self.parts = list(self._parts())

    def g_numeric(self, **_: Any) -> None:
        """Gives back its share of what the load's models, which ANDES has just evaluated, draw."""
        shed = self.ue.v * self.share.v * self.timer.operated()
        self.a.e[:] = self.v.e[:] = 0.0
        for name, places, stages in self.parts if shed.any() else ():
            for drawn in bus_terms(self.system.models[name]).values():
                np.subtract.at(getattr(self, drawn.src).e, stages, shed[stages] * drawn.e[places])

    def _parts(self) -> Iterator[LoadPart]:
        stages: dict[Any, list[int]] = {}
        for stage, load in enumerate(self.pq.v):
            stages.setdefault(load, []).append(stage)
        for name, model in self.system.models.items():
            if model.n and model is not self and (model.group == "StaticLoad" or "pq" in model.idx_params):
                loads = model.idx if model.group == "StaticLoad" else model.pq
                pairs = [
                    (place, stage)
                    for place, load in enumerate(loads.v)
                    for stage in stages.get(load, ())
                    if model.ue.v[place]
                ]
                if pairs:
                    yield LoadPart(name, *np.array(pairs).T)


def _trigger(default: float) -> Any:
    return NumParam(default=default, non_zero=True, unit="Hz", tex_name="f_t", info="fall that triggers it")


def _time(default: float, tex_name: str, info: str) -> Any:
    return NumParam(default=default, non_negative=True, unit="s", tex_name=tex_name, info=info)


def _add_meter_parameters(model: Any) -> None:
    model.bus = IdxParam(model="ACNode", mandatory=True, status_parent=True, info="connected bus")
    model.Tf = NumParam(default=0.1, non_zero=True, unit="s", tex_name="T_f", info="each lag of the meter")


def _add_meter(model: Any) -> None:
    model.angle = State(
        v_str="a", e_str="a - angle", t_const=model.Tf, unit="rad", tex_name=r"\theta_m", info="lagged angle"
    )
    model.df = State(
        v_str="0",
        e_str="(a - angle) / (2 * pi * Tf) - df",
        t_const=model.Tf,
        unit="Hz",
        tex_name=r"\Delta f",
        info="measured frequency deviation",
    )
