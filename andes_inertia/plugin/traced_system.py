"""An initialised system's equations as a pure function, traced from the code that ANDES generated.

Limiters and switches are followed by their rules. A block with a memory of its own cannot be. One that
idles until an event is traced as idle; if an equation depends on any other, ``UntraceableError`` is raised.
A switched shunt's admittance is a setting, which the integrator changes at its events. So are the time at
which a relay operates, and the share of a load that is served.

Every equation sees a non-windup state clipped, and it is put back on its limit after each step, unless its
time constant is 0.
"""

import functools
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from andes.core import discrete
from andes.core.common import DummyValue
from andes.core.param import BaseParam
from andes.core.service import ApplyFunc, BaseService, EventFlag, ExtendedEvent, VarHold, VarService

from .balances import Injection, bus_terms, injected_pu
from .program import Placed, Program
from .timers import DefiniteTime
from .traceable import traceable
from .tracing import Graph, UntraceableError, Value

SERVED = "served"
_NUMERIC_HOOKS = ("f_num", "g_num", "sv_num")


class ShuntBanks(NamedTuple):
    """A model's switched shunts. Each steps through its ``levels``, rows of B and G, by its bus's voltage.

    ``voltages`` are addresses, and ``settings`` has the numbers of B and G, of shape (2, shunts).
    """

    voltages: np.ndarray
    settings: np.ndarray
    levels: list[np.ndarray]
    first_level: np.ndarray
    lowest_pu: np.ndarray
    highest_pu: np.ndarray
    pause_s: np.ndarray


@dataclass(frozen=True)
class TracedSystem:
    """A system's equations, traced. Arrays are by address: those of ``dae.xy``, and then a few of ours.

    The program's rows are each address's equation, the excess of each ``limited`` state, and a count of the
    blocks with a memory that would act. ``idle`` addresses have no equation. Devices are numbered through,
    from each model's entry in ``first_devices``. ``named_settings`` has the number of each device's setting,
    by model and name.
    """

    program: Program
    start: np.ndarray
    masses: np.ndarray
    diagonal: np.ndarray
    limited: np.ndarray
    idle: np.ndarray
    settings: np.ndarray
    banks: list[ShuntBanks]
    first_devices: dict[str, int]
    device_count: int
    named_settings: dict[tuple[str, str], np.ndarray]


def traced(
    system: Any,
    kept: Collection[int],
    left_out: Collection[str] = (),
    injections: Sequence[Injection] = (),
    shed: Collection[str] = (),
) -> TracedSystem:
    """Trace the system for times after 0, without the models that are ``left_out``.

    The system is not changed.

    The buses, the states that have a mass and the ``kept`` addresses stay unknowns. So do the
    ``injections``, which get the addresses that follow those of ``dae.xy``. What the devices of the ``shed``
    models draw from their buses is multiplied by a setting.
    """
    dae, buses = system.dae, system.Bus
    start, settings = [*dae.x, *dae.y, *injected_pu(system, injections)], [0.0, 1.0]
    meters = dict(zip(range(dae.n + dae.m, len(start)), injections, strict=True))
    kept = [*kept, *meters]
    running = (model for model in system.exist.pflow_tds.values() if model.n and not model._all_replaced)
    models = [model for model in running if model.class_name not in left_out]
    firsts = np.cumsum([0, *(model.n for model in models)]).tolist()
    tracers: list[_Tracer] = []
    with np.errstate(all="ignore"):
        try:
            tracers += [_Tracer(model, start, settings, tracers) for model in models]
            found = [(tracer.terms(meters, shed), tracer.excesses()) for tracer in tracers]
        except (TypeError, AttributeError, KeyError) as error:  # A model does what no traced value can.
            raise UntraceableError(repr(error)) from error
        size = row = len(start)
        limited = np.array([own for _, excesses in found for rows, _ in excesses for own in rows], dtype=int)
        placed = []
        for first, model, tracer, (terms, excesses) in zip(firsts, models, tracers, found, strict=False):
            terms += [(np.full(model.n, size + len(limited)), alarm) for alarm in tracer.alarms]
            for rows, excess in excesses:
                terms += [(rows, excess.graph.value(-excess)), (np.arange(row, row + model.n), excess)]
                row += model.n
            placed += [Placed(rows, value, first + np.arange(model.n)) for rows, value in terms]

        masses, idle = np.r_[dae.Tf, np.zeros(size - dae.n)], _idle(system, left_out)
        may_eliminate = masses == 0
        may_eliminate[np.r_[dae.n + buses.a.a, dae.n + buses.v.a, limited, idle, list(kept)].astype(int)] = (
            False
        )
        program = Program.of(size, len(settings), placed, may_eliminate)
    return TracedSystem(
        program,
        np.array(start),
        masses,
        _diagonal(system, models, size),
        limited,
        idle,
        np.array(settings),
        [bank for tracer in tracers for bank in tracer.banks],
        {model.class_name: first for model, first in zip(models, firsts, strict=False)},
        firsts[-1],
        {key: numbers for tracer in tracers for key, numbers in tracer.named_settings.items()},
    )


def _diagonal(system: Any, models: Sequence[Any], size: int) -> np.ndarray:
    diagonal = np.zeros(size)
    for variable in (each for model in models for each in model.cache.vars_int.values() if each.diag_eps):
        diagonal[_addresses(variable)] += (
            system.config.diag_eps if variable.diag_eps is True else variable.diag_eps
        )
    return diagonal


def _idle(system: Any, left_out: Collection[str]) -> np.ndarray:
    """The addresses that keep their values.

    Buses without a line keep their values, as does the slot that replaced generators share.
    """
    buses, sink = system.Bus, getattr(system, "_y_sink_idx", None)
    lone = [*buses.islanded_a, *buses.islanded_v] if buses.n_islanded_buses else []
    unused = [
        own
        for name in left_out
        if name in system.models
        for each in system.models[name].algebs.values()
        for own in each.a
    ]
    return system.dae.n + np.array(lone + unused + ([] if sink is None else [sink]), dtype=int)


def _addresses(variable: Any) -> np.ndarray:
    return np.asarray(variable.a, dtype=int) + (variable.owner.system.dae.n if variable.v_code == "y" else 0)


class _Tracer:
    """Works out each name that one model's equations use, when it is first asked for."""

    def __init__(
        self, model: Any, start: list[float], settings: list[float], everyone: Sequence["_Tracer"]
    ) -> None:
        self._model, self._graph, self._everyone = model, Graph(model.n), everyone
        self._start, self._settings = start, settings
        self._clipping: dict[str, np.ndarray | None] = {}
        self._extra: list[tuple[np.ndarray, Value]] = []
        owners = (model, *model.blocks.values())
        if any(getattr(owner.flags, hook, False) for owner in owners for hook in _NUMERIC_HOOKS) or any(
            variable.e_setter for variable in model.cache.all_vars.values()
        ):
            raise UntraceableError(f"{model.class_name} has equations in code of its own")
        members = {**model.cache.all_vars, **model.services_var}
        self._names = {id(member): name for name, member in members.items()}
        self._raw = {name: self._graph.inputs(_addresses(v)) for name, v in model.cache.all_vars.items()}
        self._known: dict[str, Any] = {**self._raw, "dae_t": self._graph.time()}
        self._rules: dict[str, Callable[[], Any]] = {
            name: functools.partial(self._service, name) for name in model.services_var
        }
        for name, service in model.services_ops.items():
            if not getattr(service, "cache", True):
                self._rules[name] = functools.partial(self._of, service)
        for name in model.states_ext:
            del self._known[name]
            self._rules[name] = functools.partial(self._borrowed, name)
        self._limited: list[str] = []
        self.alarms: list[Value] = []
        self.banks: list[ShuntBanks] = []
        self.named_settings: dict[tuple[str, str], np.ndarray] = {}
        for block in model.discrete.values():
            for flag, name in zip(block.export_flags, block.get_names(), strict=True):
                self._rules[name] = functools.partial(self._flag, block, flag)
            if isinstance(block, discrete.AntiWindup):
                self._limit(block)
            elif type(block) is discrete.ShuntAdjust and block.enable:
                self.banks.append(self._banks(block))
            elif isinstance(block, DefiniteTime):
                self._known[name] = self._setting(name, block.at)
            elif type(block).__module__ != discrete.__name__:
                raise UntraceableError(f"{model.class_name}.{block.name} is a {block.class_name}")

    def terms(self, meters: Mapping[int, Injection], shed: Collection[str]) -> list[tuple[np.ndarray, Value]]:
        calls, cache = self._model.calls, self._model.cache
        found: dict[str, Any] = {}
        for name in self._limited:
            self._get(name)
        for function, names, variables in (
            (calls.f, calls.f_args, cache.states_and_ext),
            (calls.g, calls.g_args, cache.algebs_and_ext),
        ):
            if callable(function):
                found.update(zip(variables, self._call(function, names), strict=True))
        for block in self._model.discrete.values():
            if isinstance(block, discrete.RateLimiter) and block.enable:
                name = self._names[id(block.u)]
                found[name] = self._rate_limited(block, found[name])
        if self._model.class_name in shed:
            served = self._setting(SERVED, np.ones(self._model.n))
            found |= {name: served * found[name] for name in bus_terms(self._model)}
        self._add_meters(meters, found)
        return self._extra + [
            (_addresses(variable), self._graph.value(np.real(found[name])))
            for name, variable in cache.all_vars.items()
            if name in found and variable.e_str is not None and len(variable.a)
        ]

    def _add_meters(self, meters: Mapping[int, Injection], found: Mapping[str, Any]) -> None:
        """Add the meters' equations.

        A meter's equation is itself, which its first term brings, plus what its devices draw.
        """
        for address, terms in meters.items():
            addresses = np.full(self._model.n, address)
            for number, (model, name, place) in enumerate(terms):
                if model == self._model.class_name:
                    drawn = np.real(found[name]) + (self._graph.inputs(addresses) if number == 0 else 0.0)
                    self._extra.append(
                        (addresses, self._graph.value(drawn * (np.arange(len(addresses)) == place)))
                    )

    def excesses(self) -> list[tuple[np.ndarray, Value]]:
        variables = self._model.cache.all_vars
        return [(_addresses(variables[name]), self._raw[name] - self._get(name)) for name in self._limited]

    def _get(self, name: str) -> Any:
        if name in self._clipping and self._clipping[name] is None:
            # A limit that depends on its own state is an equation for the clipped value.
            self._clipping[name] = addresses = len(self._start) + np.arange(self._model.n)
            self._start.extend(self._model.cache.all_vars[name].v)
            self._known[name] = self._graph.inputs(addresses)
        if name not in self._known:
            if name not in self._rules:
                return self._model.get_inputs()[name]
            # What depends on itself is a latch.
            self._known[name] = self._graph.unknown(f"{self._model.class_name}.{name}")
            self._known[name] = self._rules[name]()
        return self._known[name]

    def _of(self, member: Any) -> Any:
        if id(member) in self._names:
            return self._get(self._names[id(member)])
        if isinstance(member, ApplyFunc) and not member.cache:
            return member.func(self._of(member.u))
        is_live = isinstance(member, VarService) or not getattr(member, "cache", True)
        if isinstance(member, BaseParam | BaseService | DummyValue) and not is_live:
            return np.asarray(member.v, dtype=float)
        return self._graph.unknown(f"an input of {self._model.class_name}")

    def _call(self, function: Any, names: Sequence[str]) -> Any:
        return traceable(function)(*map(self._get, names))

    def _borrowed(self, name: str) -> Any:
        """Another model's state, within that model's limits."""
        value, wanted = self._raw[name], self._model.states_ext[name].a
        for owner in self._everyone:
            for state in owner._limited:
                own = owner._model.cache.all_vars[state].a
                if (is_own := np.isin(wanted, own)).any():
                    places = np.searchsorted(own, wanted) * is_own
                    value = value - self._graph.picked(owner._raw[state] - owner._get(state), places) * is_own
        return value

    def _service(self, name: str) -> Any:
        model, service = self._model, self._model.services_var[name]
        if type(service) is EventFlag:
            return self._of(service.u)
        if type(service) is VarHold:
            self.alarms.append(self._graph.value(1.0 * np.equal(self._of(service.hold), 1)))
            return self._of(service.u)
        if type(service) is ExtendedEvent and not service.z.any():
            self.alarms.append(self._graph.value(1.0 * np.not_equal(self._of(service.u), service.u_last)))
            return service.v
        if service.v_numeric is not None:
            return self._graph.unknown(f"{model.class_name}.{name}")
        if not service.sequential:
            place = list(model.services_var_nonseq).index(name)
            value = self._call(model.calls.sns, model.calls.sns_args)[place]
        elif callable(function := model.calls.s.get(name)):
            value = self._call(function, model.calls.s_args[name])
        else:
            value = service.v
        return 1.0 * (value if np.iscomplexobj(service.v) else np.real(value))

    def _bounds(self, block: Any) -> tuple[Any, Any]:
        return (
            None if block.no_lower else block.sign_lower.v * self._of(block.lower),
            None if block.no_upper else block.sign_upper.v * self._of(block.upper),
        )

    def _limit(self, block: Any) -> None:
        name = self._names[id(block.state)]
        is_plain = type(block) in (discrete.AntiWindup, discrete.AntiWindupRate) or _is_ours(block)
        if not is_plain or block.u is not block.state or name in self._rules:
            raise UntraceableError(f"{self._model.class_name}.{block.name} is no plain limit on a state")

        def clipped() -> Any:
            self._clipping[name] = None
            lower, upper = self._bounds(block)
            value: Any = self._raw[name]
            value = value if lower is None else np.maximum(value, lower)
            value = value if upper is None else np.minimum(value, upper)
            if (addresses := self._clipping.pop(name)) is None:
                return value
            self._extra.append((addresses, value - self._known[name]))
            return self._known[name]

        del self._known[name]
        self._rules[name] = clipped
        self._limited.append(name)

    def _setting(self, name: str, values: np.ndarray) -> Value:
        numbers = self.named_settings[self._model.class_name, name] = len(self._settings) + np.arange(
            len(values)
        )
        self._settings.extend(values)
        return self._graph.inputs(-1 - numbers)

    def _banks(self, shunt: Any) -> ShuntBanks:
        count, first = self._model.n, len(self._settings)
        numbers = first + np.arange(2 * count).reshape(2, count)
        for block, own in zip((shunt.bsw, shunt.gsw), numbers, strict=True):
            self._settings.extend(block.v)
            self._known[block.name] = self._graph.inputs(-1 - own)
        levels = [np.array(pair) for pair in zip(shunt.bsw.bcs, shunt.gsw.bcs, strict=True)]
        lowest, highest = np.where(shunt.u.v, [shunt.lower.v, shunt.upper.v], [[-np.inf], [np.inf]])
        return ShuntBanks(_addresses(shunt.v), numbers, levels, shunt.bsw.sel, lowest, highest, shunt.dt.v)

    def _rate_limited(self, block: Any, rate: Any) -> Any:
        for is_absent, bound, condition, limit in (
            (block.rate_no_lower, block.rate_lower, block.rate_lower_cond, np.maximum),
            (block.rate_no_upper, block.rate_upper, block.rate_upper_cond, np.minimum),
        ):
            if not is_absent:
                applies = 1.0 if condition is None or condition.v is None else self._of(condition)
                rate = np.where(applies, limit(rate, self._of(bound)), rate)
        return rate

    def _flag(self, block: Any, flag: str) -> Any:
        kind = type(block)
        if _is_ours(block):  # They are free while the derivatives are evaluated.
            return float(flag == "zi")
        is_fixed = not getattr(block, "enable", True) or getattr(block, "cache", False)
        if is_fixed and not isinstance(block, discrete.AntiWindup):
            return np.array(getattr(block, flag), dtype=float)
        if kind in (discrete.Limiter, discrete.HardLimiter, discrete.DeadBand, discrete.DeadBandRT):
            value, (lower, upper) = self._of(block.u), self._bounds(block)
            beyond = np.greater_equal if block.equal else np.greater
            above = block.zu if upper is None else 1.0 * beyond(value, upper)
            below = block.zl if lower is None else 1.0 * beyond(lower, value)
            flags = {"zu": above, "zl": below, "zi": 1.0 - np.logical_or(above, below)}
        elif kind is discrete.LessThan:
            holds = 1.0 * (np.less_equal if block.equal else np.less)(
                self._of(block.u), self._of(block.bound)
            )
            flags = {"z1": holds, "z0": 1.0 - holds}
        elif kind is discrete.IsEqual:
            flags = {"z1": 1.0 * np.equal(self._of(block.u), self._of(block.bound))}
        elif kind is discrete.Switcher:
            flags = {f"s{k}": 1.0 * np.equal(self._of(block.u), each) for k, each in enumerate(block.options)}
        else:
            flags = {}
        return flags.get(flag, self._graph.unknown(f"{self._model.class_name}.{block.name}"))


def _is_ours(block: Any) -> bool:
    """One of this package's non-windup limits, which clip their state before the derivatives."""
    return isinstance(block, discrete.AntiWindup) and type(block).__module__.startswith("andes_inertia.")
