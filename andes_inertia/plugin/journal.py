"""What ANDES's simulation did to a system's parameters, kept apart from what the user did.

Initialising switches static devices off and moves limits. Timed events, time series and perturbation files
write to parameters too. Each such call is wrapped, and what it changed is noted on the system, so that the
notes go with a copy. A later edit by the user supersedes the note.

So the routine studies the values from before a ``Toggle``, ``Alter``, ``Fault``, ``TimeSeries`` or
perturbation. An edit back to the value that an event left counts only if it is made with ``set`` or
``set_status``.
"""

import functools
import warnings
from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any

import andes
import numpy as np
from andes.core import ExtParam, Model
from andes.routines.tds import TDS

_ATTRIBUTE, _FORMER_ATTRIBUTE = "_parameter_journal", "_andes_inertia_journal"

# By model and parameter, then by position: the user's value, and the one that the simulation left.
_Changes = dict[tuple[str, str], dict[int, tuple[float, float]]]

# With a class of our own, the snapshot of a stock system would open only where this package is.
_Journal = SimpleNamespace


def install() -> None:
    _wrap(TDS, "init", _initialising)
    _wrap(TDS, "run", lambda call, tds: _recorded(call, tds.system))
    _wrap(andes.System, "switch_action", _recorded)
    _wrap(TDS, "reinit", _rewinding)
    _wrap(andes.System, "_p_restore", _resetting)
    _wrap(andes.System, "set_status", _setting_status, with_arguments=True)
    _wrap(Model, "set", _setting, with_arguments=True)


def has_missed_a_simulation(system: Any) -> bool:
    """Whether the system was initialised before our import, or in a process without it."""
    return bool(system.TDS.initialized) and _kept(system) is None


def users_values(model: Any, parameter: str) -> np.ndarray:
    """A numeric parameter on the system base, as it would be had nothing been simulated."""
    values = model.params[parameter].v.copy()
    changes = _journal(model.system, keep=False).changes.get((model.class_name, parameter), {})
    for position, (users, simulated) in changes.items():
        if values[position] == simulated:
            values[position] = users
    return values


def _wrap(owner: type, method: str, around: Callable[..., Any], with_arguments: bool = False) -> None:
    original = getattr(owner, method)

    @functools.wraps(original)
    def wrapper(self: Any, *args: Any, **kwargs: Any) -> Any:
        call = functools.partial(original, self, *args, **kwargs)
        return around(call, self, *args, **kwargs) if with_arguments else around(call, self)

    setattr(owner, method, wrapper)


def _journal(system: Any, keep: bool = True) -> _Journal:
    journal = _kept(system) or _Journal(changes={}, at_start={}, is_recording=False)
    return vars(system).setdefault(_ATTRIBUTE, journal) if keep else journal


def _kept(system: Any) -> _Journal | None:
    """The system's journal, if it has one. Users' older snapshots have it under its former name."""
    return getattr(system, _ATTRIBUTE, None) or getattr(system, _FORMER_ATTRIBUTE, None)


def _arrays(system: Any) -> Iterator[tuple[Any, str]]:
    for model in system.models.values():
        for name, parameter in model.num_params.items() if model.n else ():
            is_numeric = isinstance(parameter.v, np.ndarray) and parameter.v.dtype != object
            if is_numeric and parameter.v.ndim == 1 and not isinstance(parameter, ExtParam):
                yield model, name


def _recorded(call: Callable[[], Any], system: Any) -> Any:
    if has_missed_a_simulation(system):
        return call()
    journal = _journal(system)
    before = {(model, name): users_values(model, name) for model, name in _arrays(system)}
    was_recording, journal.is_recording = journal.is_recording, True
    try:
        return call()
    finally:
        journal.is_recording, journal.changes = was_recording, {}
        for (model, name), users in before.items():
            now = model.params[name].v
            if len(changed := np.flatnonzero(now != users)):
                journal.changes[model.class_name, name] = {int(k): (users[k], now[k]) for k in changed}


def _initialising(call: Callable[[], Any], tds: Any) -> Any:
    if tds.initialized:
        return call()
    result, journal = _recorded(call, tds.system), _journal(tds.system)
    journal.at_start = _copied(journal.changes)
    return result


def _rewinding(call: Callable[[], Any], tds: Any) -> Any:
    """Wrap a call that rewinds the simulation.

    ANDES puts every parameter back to where initialisation left it, the user's later edits too.
    """
    result, journal = call(), _journal(tds.system, keep=False)
    journal.changes = _copied(journal.at_start)
    return result


def _resetting(call: Callable[[], Any], system: Any) -> Any:
    _journal(system, keep=False).changes = {}
    return call()


def _copied(changes: _Changes) -> _Changes:
    return {key: dict(entries) for key, entries in changes.items()}


def _setting_status(call: Callable[[], Any], system: Any, model_or_group: str, idx: Any, value: Any) -> Any:
    result = call()
    group = system.groups.get(model_or_group)
    _forget(system.models[model_or_group] if group is None else group.idx2model(idx), "u", idx)
    return result


def _setting(call: Callable[[], Any], model: Any, src: str, idx: Any, *rest: Any, **options: Any) -> Any:
    result = _warning_the_caller(call) if len(rest) == 2 else call()  # ANDES deprecates that form.
    if options.get("attr", "v") == "v":
        _forget(model, src, idx)
    return result


def _warning_the_caller(call: Callable[[], Any]) -> Any:
    """Wrap a call so that a warning names the user's line, and not our wrapper's."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = call()
    for each in caught:
        warnings.warn(each.message, stacklevel=4)
    return result


def _forget(model: Any, parameter: str, idx: Any) -> None:
    """Drop the journal's entry for a parameter that the user sets.

    The user may mean the very value that an event has left, which no comparison could show.
    """
    journal = _kept(model.system)
    if (
        journal
        and not journal.is_recording
        and (entries := journal.changes.get((model.class_name, parameter)))
    ):
        for position in np.ravel(model.idx2uid(idx)):
            entries.pop(int(position), None)
