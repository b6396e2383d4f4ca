"""Between a ``Case`` and an ``andes.System``: building, copying, solving and initialising."""

import functools
import gc
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import andes
import numpy as np
from andes.core import ExtParam

from . import plugin
from .case import Case, Idx, Row
from .errors import InputError
from .findings import Finding, Origin, listed
from .kinds import is_ours
from .plugin.journal import has_missed_a_simulation, users_values
from .plugin.non_windup import mend_stock_limits

System = Any
"""An ``andes.System``, which has no type annotations."""

EVENT_MODELS = ("Toggle", "Fault", "Alter", "TimeSeries")

# ANDES or this package asks any system for these.
_ALWAYS_DECLARED = (
    *(
        "Area",
        "Bus",
        "Node",
        "PQ",
        "PV",
        "Slack",
        "Shunt",
        "Line",
        "Jumper",
        "Fortescue",
        "TimeSeries",
        "Output",
    ),
    *("FixedInjection", "ConstantSource", "PowerStep", "MotorLoad", "SynInertia"),
)
_TIGHTEST_AT_REST = 1e-6
_LOAD_SHARES = (("p2p", "p2i", "p2z"), ("q2q", "q2i", "q2z"))
_PROVENANCE = "_andes_inertia_provenance"


@dataclass
class Provenance:
    """Kept on a system that was built here, so that it goes with a copy or a pickle.

    ``data_findings`` are what checking its data gave when it was read; edits can outdate those.
    """

    name: str
    findings: list[Finding] = field(default_factory=list)
    origins: dict[tuple[str, Idx], Origin] = field(default_factory=dict)
    data_findings: list[Finding] = field(default_factory=list)


@contextmanager
def andes_log() -> Iterator[list[str]]:
    """Collect ANDES's warnings and errors in a list, and keep its chatter from the user's log."""
    messages: list[str] = []

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            messages.append(record.getMessage())

    logger = logging.getLogger("andes")
    saved = logger.handlers, logger.propagate, logger.level
    logger.handlers, logger.propagate = [Collector(logging.WARNING)], False
    logger.setLevel(logging.WARNING)
    try:
        yield messages
    finally:
        logger.handlers, logger.propagate = saved[:2]
        logger.setLevel(saved[2])


@contextmanager
def without_collecting() -> Iterator[None]:
    """Pause the garbage collector.

    An empty system is 50,000 objects and no garbage, which the collector would search again and again.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@without_collecting()
def new_system(config: dict[str, dict[str, Any]] | None = None, **options: Any) -> System:
    """An empty system that writes no files. It gets the code of just the models that it comes to use.

    It reads no ``andes.rc`` unless the options ask for that: a case has taken the user's settings already.
    """
    options = {"no_output": True, "default_config": True, **options}
    assignments = [
        f"{section}.{key}={int(value) if isinstance(value, bool) else value}"
        for section, values in (config or {}).items()
        for key, value in values.items()
    ]
    assignments += options.pop("config_option", None) or []
    try:
        # ANDES sets NumPy's warnings, which would undo our caller's choice.
        with np.errstate(), plugin.in_new_systems():
            return andes.System(**options, no_undill=True, config_option=assignments)
    except ValueError as error:
        raise InputError(f"ANDES refuses the config: {error}") from error


def config_of(system: System) -> dict[str, dict[str, Any]]:
    """The config of the system, its models and ANDES's routines, by section."""
    owners = {"System": system, **system.models, **system.routines}
    configs = {key: dict(owner.config.as_dict(refresh=True)) for key, owner in owners.items()}
    return {section: values for section, values in configs.items() if values and section != "Placement"}


def catalogue() -> System:
    """An empty system, for looking up models, their groups and their parameters. Add nothing to it."""
    return _catalogue_of(plugin.registered_models())


@functools.lru_cache(maxsize=1)
def _catalogue_of(registered_models: object) -> System:
    return new_system()


def register_model(model_class: type) -> None:
    """Offer a user's ANDES model to every system. One that is defined anew takes the place of the former."""
    name = model_class.__name__
    taken = next((each for each in plugin.model_classes() if each.__name__ == name), None)
    if taken is not None and (is_ours(taken) or not plugin.is_ours(name)):
        raise InputError(f"there is an ANDES model named {name} already; give yours another name")
    plugin.register([model_class], [])
    _catalogue_of.cache_clear()


def models_of(*groups: str) -> list[str]:
    return [name for group in groups for name in catalogue().groups[group].models]


@without_collecting()
def build(
    case: Case, setup: bool = True, is_lean: bool = False, is_stock: bool = False, **options: Any
) -> System:
    """The case as an ANDES system. ``options`` are those of ``andes.System``.

    One that ``is_lean`` lacks the models that the case does not use, so it is not for a user's hands.
    One that ``is_stock`` is as ``andes.load`` would give it: with ANDES's own limiters, and no findings.
    """
    with andes_log() as log:
        with plugin.leaving_out(_unused_models(case) if is_lean else ()):
            system = new_system(case.config, name=case.name, **options)
        if not is_stock:
            mend_stock_limits(system)
        for model, table in case.tables.items():
            if model not in system.models:
                hint = (
                    "register your own by extend.register_model; a worker must be able to import its module"
                )
                raise InputError(f"{case.name}: ANDES has no model {model!r} ({hint})")
            for row in table:
                try:
                    system.add(model, dict(row))
                except (ValueError, KeyError, IndexError, TypeError) as error:
                    where = case.origins.get((model, row["idx"]), case.name)
                    raise InputError(f"{where}: {model} {row['idx']}: {error}") from error
        if not is_stock:
            setattr(system, _PROVENANCE, Provenance(case.name, list(case.findings), dict(case.origins)))
        if setup:
            set_up(system, log)
    return system


def _unused_models(case: Case) -> set[str]:
    """The models whose code the case does not need.

    There are none if the case has a model of the user's, whose code may ask for any other.
    """
    known = catalogue().models
    used = [known[name] for name in (*_ALWAYS_DECLARED, *case.tables) if name in known]
    if not all(type(model).__module__.startswith(("andes.", "andes_inertia.")) for model in used):
        return set()
    kept, waiting = set[str](), {*(model.class_name for model in used), *andes.models.model_aliases.values()}
    # A group's first model, and its last of ANDES's, give ours their places in the order of initialisation.
    for names in map(models_of, {model.group for model in used}):
        waiting.update(names[:1], [name for name in names if not plugin.is_ours(name)][-1:])
    while waiting:
        kept |= waiting
        links = [
            each
            for name in waiting
            for each in (*known[name].idx_params.values(), *known[name].services_fnd.values())
        ]
        named = {getattr(each, key, "") for each in links for key in ("model", "default_model")}
        waiting = (named & known.keys()) - kept
    return known.keys() - kept


def set_up(system: System, log: list[str]) -> None:
    try:
        done = system.setup()
    except (ValueError, KeyError, IndexError, TypeError) as error:
        raise InputError(
            f"{system.name}: ANDES cannot set the case up: {listed([*log, error], 3)}"
        ) from error
    if not done:
        raise InputError(f"{system.name}: ANDES cannot set the case up: {listed(log, 3)}")
    corrections = [f"ANDES changed a parameter: {line}" for line in log if " corrected to " in line]
    findings_of(system).extend(Finding("warning", message) for message in corrections)


def provenance_of(system: System) -> Provenance:
    """A blank one for a system from ``andes.load``."""
    file_name = Path(system.files.case).name if isinstance(system.files.case, str) else "the case"
    return getattr(system, _PROVENANCE, None) or Provenance(system.name or file_name)


def findings_of(system: System) -> list[Finding]:
    """What was found while the system was read and built. It is empty for one from ``andes.load``.

    Args:
        system: An ``andes.System``.
    """
    return provenance_of(system).findings


def was_built_here(system: System) -> bool:
    return hasattr(system, _PROVENANCE)


def snapshot(system: System) -> Case:
    """The system's data with the user's edits, and without what simulating did. The system is not changed."""
    if has_missed_a_simulation(system):
        raise InputError(
            "this system was simulated without andes_inertia imported, so its data cannot be told from what "
            "the simulation did to them; import andes_inertia first, and load the case again"
        )
    known = catalogue().models
    if any(model.n and type(model) is not type(known.get(key)) for key, model in system.models.items()):
        _catalogue_of.cache_clear()  # A notebook has defined a model anew.
    provenance = provenance_of(system)
    case = Case(provenance.name, findings=list(provenance.findings), origins=dict(provenance.origins))
    case.config, case.is_snapshot = config_of(system), True
    case.tables = {key: _rows(model) for key, model in system.models.items() if model.n}
    return case


def _rows(model: Any) -> list[Row]:
    columns: dict[str, list[Any]] = {}
    for name, parameter in model.params.items():
        if isinstance(parameter, ExtParam) or (name == "ue" and not parameter.export):
            continue
        values = parameter.v
        if getattr(parameter, "vin", None) is not None:
            values = _on_device_base(parameter, users_values(model, name))
        if parameter.oconvert is not None:
            values = [parameter.oconvert(value) for value in values]
        columns[name] = values.tolist() if isinstance(values, np.ndarray) else list(values)
        if name == "idx" or name in model.idx_params:
            columns[name] = [_plain_idx(value) for value in columns[name]]
    columns.setdefault("idx", [None] * model.n)
    return [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]


def _plain_idx(value: Any) -> Any:
    """An ``idx`` as a plain integer or text.

    Spreadsheets give bus 7 as 7.0, and pandas as one of NumPy's integers.
    """
    is_whole = isinstance(value, float | np.number) and float(value).is_integer()
    return int(value) if is_whole else value


def _on_device_base(parameter: Any, values: np.ndarray) -> np.ndarray:
    # `set` writes only the system-base value, so that is the one to trust where the two disagree.
    if parameter.vin.dtype == object:
        return parameter.vin
    scale = parameter.pu_coeff
    return np.where(values == parameter.vin * scale, parameter.vin, values / scale)


def solve_power_flow(system: System) -> None:
    # The linearisation and millihertz peaks need an equilibrium far tighter than ANDES's default.
    system.PFlow.config.tol = min(system.PFlow.config.tol, 1e-8)
    system.PFlow.config.init_tds, system.PFlow.config.method = 0, "NR"  # Its "NK" prints each iteration.
    # Else ANDES keeps KLU's analysis of a flat start, which lacks entries; with a motor, KLU crashes.
    system.PFlow.config.linsolve = 1
    with andes_log(), np.errstate(all="ignore"):
        try:
            system.PFlow.run()
        except (ArithmeticError, IndexError, ValueError) as error:
            raise InputError(f"{system.name}: the power flow failed: {error}{_imbalance(system)}") from error
    if not system.PFlow.converged and not system.PFlow.mis[-1] < 1e-6:
        causes = _largest_mismatch(system) + _imbalance(system)
        raise InputError(f"{system.name}: the power flow did not converge{causes}")
    if not system.PFlow.converged:  # Rounding keeps very short lines above our tolerance, but within ANDES's.
        system.PFlow.config.tol = 1e-6
        with andes_log():
            system.PFlow.run()


def _imbalance(system: System) -> str:
    def total_mw(*models: Any) -> float:
        return float(system.config.mva * sum(np.dot(model.ue.v, model.p0.v) for model in models if model.n))

    scheduled, load = total_mw(system.PV, system.Slack, system.FixedInjection), total_mw(system.PQ)
    if abs(scheduled - load) <= 0.1 * abs(load):
        return ""
    return f"; {scheduled:.0f} MW of generation is scheduled for {load:.0f} MW of load"


def _largest_mismatch(system: System) -> str:
    residual = np.abs(system.dae.g)
    if not residual.size or not np.isfinite(residual).all():
        return "; check that every island has a slack bus and that no impedance is zero"
    return f"; the largest mismatch is {residual.max():.3g} pu, at '{system.dae.y_name[residual.argmax()]}'"


def initialise(system: System) -> None:
    """Solve the power flow, and initialise the dynamic models at it."""
    solve_power_flow(system)
    system.TDS.config.test_init = 1
    # ANDES holds the start to its tolerance for a step, which a user may set below the power flow's.
    system.TDS.config.tol = max(system.TDS.config.tol, _TIGHTEST_AT_REST)
    with andes_log(), np.errstate(all="ignore"):
        try:
            system.TDS.init()
        except (ArithmeticError, IndexError, KeyError, TypeError, ValueError, AttributeError) as error:
            raise InputError(f"{system.name}: ANDES failed to initialise the dynamics: {error!r}") from error
    if not system.TDS.test_ok:
        _require_whole_loads(system)
        residual = np.nan_to_num(np.abs(system.dae.fg), nan=np.inf)
        worst = [place for place in np.argsort(-residual) if residual[place] >= system.TDS.config.tol]
        names = listed((f"'{system.dae.xy_name[place]}' ({residual[place]:.3g})" for place in worst), 5)
        raise InputError(
            f"{system.name}: initialisation failed; these equations are not at rest: {names}. Each is "
            "named by its variable, model and device: correct that device's data, or switch it off"
        )


def _require_whole_loads(system: System) -> None:
    for keys in _LOAD_SHARES:
        shares = {key: getattr(system.PQ.config, key) for key in keys}
        if abs(sum(shares.values()) - 1) > _TIGHTEST_AT_REST:
            raise InputError(
                f"{system.name}: the loads are not at rest, since PQ.config (or [PQ] in andes.rc) has "
                f"{listed(f'{key} = {share:g}' for key, share in shares.items())}, which must add up to 1"
            )
