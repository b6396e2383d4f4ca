"""Block diagrams as ANDES models.

A signal is an expression in the model's variables. A block adds the states that it needs and returns its
output as another expression, so a diagram costs one variable for each state and few besides. Each block is
told its value at rest (``start``), worked out backwards from the operating point, so initialisation neither
iterates nor depends on a limit.

A zero time constant leaves an algebraic equation that is an exact bypass. Only the flags of switches are
evaluated outside the Jacobian, never a signal that passes through them.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from andes.core import Algeb, ConstService, Model, NumParam, State
from andes.core.service import VarService

from ...plugin.non_windup import SWITCH_MARGIN, NonWindup

SUFFIX = "_PSSE"
"""Our version of the PSS/E model ``X`` is the ANDES model ``X_PSSE``."""

UNLIMITED = "1e9"

Limits = tuple[str, str]
"""Lower and upper limit: parameters' names, or expressions."""


@dataclass(frozen=True)
class Range:
    """The limits within which a signal must start.

    At rest, the constant named ``start`` must lie between two parameters (None: no such limit).
    """

    start: str
    lower: str | None
    upper: str | None
    where: str | None = None
    """A constant that is 0 for devices whose switches bypass the limits."""


class Diagram(Model):
    """A model whose parameters are the columns of a PSS/E record, on the machine's own base."""

    COLUMNS: ClassVar[str] = ""
    """The record's values, in PSS/E's order."""

    NOT_PARAMETERS: ClassVar[str] = ""
    """Columns that name a bus or a device, or that the model has no use for."""

    POSITIVE: ClassVar[str] = ""
    """Parameters without which the diagram has no meaning or no state of rest."""

    CHOICES: ClassVar[dict[str, tuple[int, ...]]] = {}
    """The values that each switch can take."""

    def begin(self, group: str) -> None:
        """Declare the parameters. Call it once ANDES's own constructors have run."""
        self.group = group
        self.flags.tds = True
        self.ranges: list[Range] = []
        self.time_constants: list[str] = []
        self.leads: list[tuple[str, str]] = []
        self.ramps: list[tuple[str, str]] = []
        self.deadbands: list[str] = []
        self.bands: list[str] = []
        self.conditions: dict[str, str] = {}
        self.limit_pairs: set[Limits] = set()
        record = self.class_name.removesuffix(SUFFIX)
        for name in self.COLUMNS.split():
            if name not in self.NOT_PARAMETERS.split():
                info = f"{name} of PSS/E's {record} record"
                setattr(self, name, NumParam(mandatory=True, tex_name=name, info=info))

    def constant(self, name: str, expression: str) -> str:
        """A value that is worked out once, at the operating point."""
        setattr(self, name, ConstService(v_str=expression))
        return name

    def extra(self, name: str, default: float, info: str) -> str:
        """A parameter for a limit that PSS/E fixes, so that it can be moved to let a case start."""
        setattr(self, name, NumParam(default=default, unit="p.u.", tex_name=name, info=info))
        return name

    def computed(self, name: str, function: Callable[..., Any], *inputs: str) -> str:
        """A constant from a NumPy function of parameters and earlier constants."""

        def evaluate(**values: Any) -> np.ndarray:
            with np.errstate(all="ignore"):  # np.where evaluates the branch that it drops, too.
                result = function(*(values[key] for key in inputs))
            return np.asarray(result, dtype=float) * np.ones_like(values["u"])

        setattr(self, name, ConstService(v_numeric=evaluate))
        return name

    def equals(self, parameter: str, value: int) -> str:
        """1 where a parameter or constant has the value, else 0."""
        name = f"{parameter}_is_{value}".replace("-", "minus_")
        return name if name in self.services else self.computed(name, lambda x: x == value, parameter)

    def inverse(self, parameter: str) -> str:
        """1 / parameter, or 0 where that is 0."""
        name = f"per_{parameter}"
        if name in self.services:
            return name
        return self.computed(name, lambda x: np.where(x == 0, 0, 1 / x), parameter)

    def flag(self, name: str, condition: str) -> str:
        """1 while the condition holds, else 0."""
        setattr(self, name, VarService(v_str=f"Indicator({condition})"))
        return name

    def signal(self, name: str, expression: str, start: str) -> str:
        """An algebraic variable: for what other models read or add to, and to close a loop."""
        setattr(self, name, Algeb(v_str=start, e_str=f"{expression} - {name}", tex_name=name))
        return name

    def state(self, name: str, time: str, derivative: str, start: str, limits: Limits | None = None) -> str:
        """``time * d(name)/dt = derivative``, with non-windup limits."""
        if limits is not None:
            self.within(name, start, limits)
            self.limit_pairs.add(limits)
            lower, upper = self._bound(f"{name}_low", limits[0]), self._bound(f"{name}_high", limits[1])
            # The flags keep the Jacobian true to a state that is held.
            held = f"{name}_stop_zu * ({upper.name} - {name}) + {name}_stop_zl * ({lower.name} - {name})"
            derivative = f"{name}_stop_zi * ({derivative}) + {held}"
        if time in self.num_params:
            self.time_constants.append(time)
        elif time not in self.services:
            time = self.constant(f"{name}_time", time)
        variable = State(v_str=start, e_str=derivative, t_const=getattr(self, time), tex_name=name)
        setattr(self, name, variable)
        if limits is not None:
            setattr(self, f"{name}_stop", NonWindup(variable, lower, upper))
        return name

    def lag(self, name: str, source: str, time: str, start: str, limits: Limits | None = None) -> str:
        """``1 / (1 + s time)``, with non-windup limits."""
        return self.state(name, time, f"{source} - {name}", start, limits)

    def lead_lag(
        self, name: str, source: str, lead: str, lag: str, start: str, limits: Limits | None = None
    ) -> str:
        """``(1 + s lead) / (1 + s lag)``. With no lag the block is bypassed, as in PSS/E."""
        if lead in self.num_params or lead in self.services:
            self.leads.append((lead, lag))
        ratio = self.constant(f"{name}_ratio", f"({lead}) * {self.inverse(lag)}")
        self.lag(name, source, lag, start, limits)
        output = f"({ratio} * ({source}) + (1 - {ratio}) * {name})"
        return output if limits is None else self.clamp(f"{name}_out", output, limits)

    def rate(self, name: str, source: str, time: str, start: str) -> str:
        """``s / (1 + s time)`` of a source that starts at ``start``. It is 0 where the time is 0."""
        per_time = self.inverse(time)
        self.lag(name, source, time, start)
        return f"({per_time} * ({source} - {name}))"

    def washout(self, name: str, source: str, gain: str, time: str, start: str) -> str:
        """``s gain / (1 + s time)``."""
        if time not in self.POSITIVE.split():
            self.leads.append((gain, time))
        return f"({gain} * {self.rate(name, source, time, start)})"

    def second_order(self, name: str, source: str, first: str, second: str) -> tuple[str, str, str]:
        """``1 / (1 + s first + s² second)``: the output, and as many of its two derivatives as are proper."""
        bypass = self.computed(f"{name}_bypass", lambda a, b: (a == 0) & (b == 0), first, second)
        slope = f"{name}_slope"
        rest = f"({source} - {name} - {first} * {slope})"
        self.state(name, f"1 - {bypass}", f"(1 - {bypass}) * {slope} + {bypass} * ({source} - {name})", "0")
        self.state(slope, second, f"(1 - {bypass}) * {rest} - {bypass} * {slope}", "0")
        return name, slope, f"({self.inverse(second)} * {rest})"

    def delay(self, name: str, source: str, time: str, start: str) -> str:
        """``exp(-s time)``, as its first-order Padé approximation."""
        self.time_constants.append(time)
        half = self.constant(f"half_{time}", f"{time} / 2")
        return self.lead_lag(name, source, f"-{half}", half, start)

    def integral(self, name: str, source: str, gain: str, start: str, limits: Limits | None = None) -> str:
        """``gain / s``, with non-windup limits. With no gain it is a constant, and adds no mode at zero."""
        idle = self.equals(gain, 0)
        if limits is not None:
            limits = (f"{limits[0]} - {idle} * {UNLIMITED}", f"{limits[1]} + {idle} * {UNLIMITED}")
        return self.state(
            name, f"1 - {idle}", f"{gain} * ({source}) + {idle} * ({start} - {name})", start, limits
        )

    def pi(self, name: str, error: str, gains: tuple[str, str], start: str, limits: Limits) -> str:
        """``kp + ki / s``. The limits hold both the integral and the sum."""
        held = f"(1 - {self.equals(gains[1], 0)}) * ({start})"
        integral = self.integral(name, error, gains[1], held, limits)
        return self.clamp(f"{name}_out", f"{gains[0]} * ({error}) + {integral}", limits, start)

    def pi_error(self, gains: tuple[str, str], start: str) -> str:
        """The error that holds ``pi`` at rest: none, unless it has no integral."""
        return f"({self.equals(gains[1], 0)} * {self.inverse(gains[0])} * ({start}))"

    def clamp(self, name: str, source: str, limits: Limits, start: str | None = None) -> str:
        """A windup limiter."""
        lower, upper = limits
        shut = self._shut(name, limits)
        margin = f"({SWITCH_MARGIN} - {shut} * {UNLIMITED})" if shut else SWITCH_MARGIN
        above = self.flag(f"{name}_above", f"{source} > {upper} + {margin}")
        below = self.flag(f"{name}_below", f"{source} < {lower} - {SWITCH_MARGIN} - {above} * {UNLIMITED}")
        if start is not None:
            self.within(name, start, limits)
        return f"((1 - {above} - {below}) * ({source}) + {above} * ({upper}) + {below} * ({lower}))"

    def least(self, name: str, usual: str, other: str) -> str:
        """A low-value gate. A tie goes to the usual signal."""
        taken = self.flag(f"{name}_taken", f"{other} < {usual} - {SWITCH_MARGIN}")
        return f"((1 - {taken}) * ({usual}) + {taken} * ({other}))"

    def greatest(self, name: str, usual: str, other: str) -> str:
        """A high-value gate."""
        return f"(-{self.least(name, f'-({usual})', f'-({other})')})"

    def deadband(self, name: str, source: str, lower: str, upper: str) -> str:
        """A deadband: zero between the edges, and continuous at them."""
        self.bands.append(name)
        self.limit_pairs.add((lower, upper))
        self.deadbands += [edge for edge in (lower, upper) if edge in self.num_params]
        above = self.flag(f"{name}_above", f"{source} >= {upper} - {SWITCH_MARGIN}")
        below = self.flag(f"{name}_below", f"{source} < {lower} - {SWITCH_MARGIN} - {above} * {UNLIMITED}")
        return f"(({above} + {below}) * ({source}) - {above} * ({upper}) - {below} * ({lower}))"

    def symmetric_deadband(self, name: str, source: str, width: str) -> str:
        """A deadband of ``width`` to either side."""
        self.deadbands.append(width)
        edge = self.constant(f"{name}_edge", f"Abs({width})")
        return self.deadband(name, source, f"-{edge}", edge)

    def ramp(self, name: str, rate: str, time: str, sign: int, where: str = "1") -> str:
        """A rate limit of a lag, as a limit on its input less its output. A rate or time of 0 lifts it."""
        self.ramps.append((rate, time))
        used = self.constant(f"{name}_used", f"Indicator(Abs({rate} * {time}) > 0) * {where}")
        return self.constant(name, f"{sign} * (Abs({rate} * {time}) + (1 - {used}) * {UNLIMITED})")

    def curve(self, name: str, source: str, xs: list[str], ys: list[str]) -> str:
        """Straight lines between points, level outside them. The points end where x stops rising."""
        slopes = [
            self.computed(f"{name}_slope{k}", _last_slope, *xs[: k + 1], ys[k - 1], ys[k])
            for k in range(1, len(xs))
        ]
        terms = [ys[0]]
        for k, (x, before, after) in enumerate(zip(xs, ["0", *slopes], [*slopes, "0"], strict=True)):
            past = self.flag(f"{name}_past{k}", f"{source} >= {x}")
            terms.append(
                f"{self.constant(f'{name}_bend{k}', f'{after} - {before}')} * {past} * ({source} - {x})"
            )
        return f"({' + '.join(terms)})"

    def within(self, name: str, start: str, limits: tuple[str | None, str | None], where: str = "1") -> None:
        """Record that ``start`` must lie between those of the limits that are parameters, ``where`` is 1."""
        lower, upper = (limit if limit in self.num_params else None for limit in limits)
        if lower and upper:
            self.limit_pairs.add((lower, upper))
        if lower or upper:
            start = self.constant(f"{name}_at_rest", start)
            where = "" if where == "1" else self.constant(f"{name}_in_use", where)
            self.ranges.append(Range(start, lower, upper, where or None))

    def needs(self, name: str, condition: str, reason: str) -> None:
        """Record a condition without which the model cannot start, whatever its limits."""
        self.conditions[self.constant(name, f"Indicator({condition})")] = reason

    def _is_constant(self, expression: str) -> bool:
        names = re.findall(r"\b[A-Za-z]\w*", expression)
        return all(name in self.num_params or type(self.services.get(name)) is ConstService for name in names)

    def _shut(self, name: str, limits: Limits) -> str | None:
        """1 where two limits leave no room, so that nothing passes, in the Jacobian either."""
        if UNLIMITED in limits or not all(self._is_constant(limit) for limit in limits):
            return None
        self.limit_pairs.add(limits)
        return self.constant(f"{name}_shut", f"Indicator({limits[1]} <= {limits[0]})")

    def _bound(self, name: str, expression: str) -> Any:
        if expression in self.num_params:
            return getattr(self, expression)
        setattr(self, name, (ConstService if self._is_constant(expression) else VarService)(v_str=expression))
        return getattr(self, name)


def _last_slope(*values: np.ndarray) -> np.ndarray:
    *xs, y_before, y_after = values
    rising = np.all(np.diff(xs, axis=0) > 0, axis=0)
    return np.where(rising, (y_after - y_before) / (xs[-1] - xs[-2]), 0)
