"""The calls by which a stock system comes to have our models or routines.

Until one is made, the system holds nothing of ours. So its groups, its config and the files that it writes
are those of stock ANDES, and its snapshot opens where this package is absent.

Such a call adds or names one of our models, or names ``system.Placement``. A system that this package builds
has them from the start.
"""

import copy
import functools
import inspect
import logging
from collections.abc import Callable, Collection
from typing import Any

import andes
import andes.main
from andes.models.group import GroupBase
from andes.routines import routine_cli
from andes.system.config_runtime import SystemConfigRuntime

from . import add_models, add_routine, in_new_systems, is_our_group, is_our_model, is_ours

logger = logging.getLogger("andes.main")


def install(routine_names: Collection[str]) -> None:
    for name in routine_names:
        setattr(andes.System, name, _RoutineOnDemand(name))
    andes.System.__getattr__ = _model_on_demand
    _wrap(andes.System, "add", _adding)
    _wrap(GroupBase, "find_idx", _finding)
    _wrap(SystemConfigRuntime, "collect_config", functools.partial(_collecting_config, routine_names))
    _wrap(andes.main, "run_case", functools.partial(_running_case, routine_names))


def _wrap(owner: Any, name: str, around: Callable[..., Any]) -> None:
    original = getattr(owner, name)

    @functools.wraps(original)
    def wrapper(*args: Any, **kwargs: Any) -> Any:
        return around(original, *args, **kwargs)

    setattr(owner, name, wrapper)


class _RoutineOnDemand:
    """An attribute of the class, so that ``dir`` and a notebook's completion show it."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __get__(self, system: Any, owner: type | None = None) -> Any:
        return self if system is None else add_routine(system, self.name)


def _model_on_demand(system: Any, name: str) -> Any:
    if name[:1].isupper() and "is_setup" in vars(system) and (is_ours(name) or is_our_group(name)):
        add_models(system)
    return object.__getattribute__(system, name)


def _adding(add: Callable[..., Any], /, system: Any, model_name: str, *args: Any, **kwargs: Any) -> Any:
    if model_name not in vars(system) and is_ours(model_name):
        add_models(system)
    return add(system, model_name, *args, **kwargs)


def _finding(find_idx: Callable[..., Any], /, group: Any, keys: Any, *args: Any, **kwargs: Any) -> Any:
    """Wrap a group's search by keys.

    ANDES asks every model of a group for the keys. A model of ours that lacks one has no match.
    """
    names = [keys] if isinstance(keys, str) else keys
    asked = {
        name: model
        for name, model in group.models.items()
        if not is_our_model(model) or all(key in vars(model) for key in names)
    }
    if 0 < len(asked) < len(group.models):
        group = copy.copy(group)
        group.models = asked
    return find_idx(group, keys, *args, **kwargs)


def _collecting_config(routine_names: Collection[str], collect: Callable[..., Any], runtime: Any) -> Any:
    """Wrap the collecting of a system's config.

    ``save_config`` must not drop the user's settings for a routine that this system has not used.
    """
    for name in routine_names:
        if name in (runtime.system._config_object or ()):
            add_routine(runtime.system, name)
    return collect(runtime)


def _running_case(
    routine_names: Collection[str], run_case: Callable[..., Any], /, case: Any, **options: Any
) -> Any:
    """The routines that follow one of ours run on a second system, which has its devices."""
    asked = options.get("routine") or []
    asked = [asked] if isinstance(asked, str) else list(asked)
    ours = [place for place, name in enumerate(asked) if routine_cli.get(name.lower()) in routine_names]
    if not ours:
        return run_case(case, **options)
    earlier, later = asked[: ours[-1] + 1], [name for name in asked[ours[-1] + 1 :] if name != "pflow"]
    with in_new_systems():
        system = run_case(case, **options | {"routine": earlier})
        is_converted = any(options.get(key) for key in ("convert", "convert_all", "add_book"))
        if system is None or not later or is_converted:
            return system
        routine = system.routines[routine_cli[earlier[-1].lower()]]
        if routine.result is None:
            logger.error("Nothing was placed, so these routines are not run: %s.", ", ".join(later))
            return system
        placed = run_case(case, **options | {"routine": None, "setup": False, "profile": False})
    routine.hand_over(placed)
    placed.exit_code += system.exit_code
    if placed.setup():
        own = inspect.signature(run_case).parameters
        for name in ("pflow", *later):
            placed.routines[routine_cli[name.lower()]].run(**{k: options[k] for k in options.keys() - own})
    if options.get("remove_pycapsule"):
        placed.remove_pycapsule()
    return placed
