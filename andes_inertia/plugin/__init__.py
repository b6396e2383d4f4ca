"""The only part that touches ANDES's registries and private parts.

ANDES has no plugin hook, so ``install`` wraps a few of its methods. A ``System`` is ANDES's alone until it
uses one of our models or routines (see ``first_use``). Our models are hidden from ANDES's code generator,
whose cache all ANDES users on a machine share. Their code is generated when a system first uses them, into
a cache of our own.
"""

import functools
import hashlib
import importlib.util
import sys
import tempfile
import threading
from collections import OrderedDict
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

import andes
import andes.models
import andes.routines
from andes.models.group import GroupBase
from andes.system.codegen import CodegenManager
from andes.system.registry import RegistryLoader
from andes.utils.paths import get_config_path, get_pycode_path

from ..caches import cache_root, one_process_at_a_time
from ..errors import InputError

_models: dict[str, type] = {}
_routines: dict[str, type] = {}
_waiting: list[str] = []
_left_out: set[str] = set()
_loaded_code: dict[str, ModuleType] = {}
_lists_in_use = threading.RLock()  # `leaving_out` shortens lists that every thread reads.
_is_in_new_systems = ContextVar("is_in_new_systems", default=False)


def install(modules: Sequence[str], routine_names: Sequence[str]) -> None:
    """Wrap ANDES's methods. ``modules`` call ``register``, and are imported only when that is needed."""
    if _waiting:  # The package has been reloaded.
        return
    _waiting.extend(modules)
    andes.routines.routine_cli.update({name.lower(): name for name in routine_names})
    _hold_lists_while_creating()
    _follow(RegistryLoader, "load_all", _add_if_asked)
    _follow(andes.System, "store_existing", _attach_code)
    for method in ("prepare", "undill", "_load_calls", "_find_stale_models"):
        _hide_our_models(method)
    _keep_journals()
    importlib.import_module(f"{__name__}.first_use").install(routine_names)


def register(models: Sequence[type], routines: Sequence[type]) -> None:
    """Offer the models and routines to every ``andes.System``."""
    _models.update({model.__name__: model for model in models})
    _routines.update({routine.__name__: routine for routine in routines})


@contextmanager
def in_new_systems() -> Iterator[None]:
    """A block in which new systems have our models and routines from the start."""
    with _registered():
        token = _is_in_new_systems.set(True)
    try:
        yield
    finally:
        _is_in_new_systems.reset(token)


def add_models(system: Any) -> None:
    """Give a system our models, all empty, unless it has them."""
    with _registered():
        if has_our_models(system):
            return
        wanted = {name: model_class for name, model_class in _models.items() if name not in _left_out}
    if taken := [name for name in wanted if name in system.models]:
        raise InputError(f"{taken[0]} is the name of a model of andes_inertia; give your own model another")
    models = [model_class(system=system, config=system._config_object) for model_class in wanted.values()]
    for model in models:
        model.config.check()
    # ANDES initialises in this order, so each of ours follows the last model of its group.
    ordered = list(system.models.values())
    for name, model in zip(wanted, models, strict=True):
        if model.group not in system.groups:
            group = type(model.group, (GroupBase,), {})()
            system.groups[model.group] = system.__dict__[model.group] = group
        system.groups[model.group].add_model(name, model)
        system.__dict__[name] = model
        if getattr(system, "is_setup", False):
            model.list2array()
        siblings = [place for place, other in enumerate(ordered) if other.group == model.group]
        ordered.insert(siblings[-1] + 1 if siblings else len(ordered), model)
    # A new table, since the user may be in a loop over the old one.
    system.models = OrderedDict((model.class_name, model) for model in ordered)


def add_routine(system: Any, name: str) -> Any:
    """One of our routines on a system, which gets it now unless it has it."""
    if name not in system.routines:
        with _registered():
            routine = _routines[name](system=system, config=system._config_object)
        routine.config.check()
        system.routines[name] = system.__dict__[name] = routine
    return system.routines[name]


def has_our_models(system: Any) -> bool:
    return any(map(is_our_model, system.models.values()))


def is_our_model(model: Any) -> bool:
    """Whether the model is ours: by its class, since a user's own model may have the name of one of ours."""
    return _models.get(model.class_name) is type(model)


def _keep_journals() -> None:
    """Make every system keep a journal, from the first on, created or unpickled.

    ANDES's simulation is slow to import.
    """
    install_once = functools.cache(lambda: importlib.import_module(f"{__name__}.journal").install())

    @functools.wraps(andes.System.__init__)  # So that the class keeps its signature.
    def new(cls: type, *args: Any, **kwargs: Any) -> Any:
        with _lists_in_use:
            install_once()
        return object.__new__(cls)

    if "andes.routines.tds" in sys.modules:
        install_once()
    else:
        andes.System.__new__ = staticmethod(new)


def _hold_lists_while_creating() -> None:
    original = andes.System.__init__

    @functools.wraps(original)
    def wrapper(self: Any, *args: Any, **kwargs: Any) -> None:
        with _lists_in_use:
            original(self, *args, **kwargs)

    andes.System.__init__ = wrapper


def _add_if_asked(loader: Any) -> None:
    if _is_in_new_systems.get():
        add_models(loader.system)
        for name in _routines:
            add_routine(loader.system, name)


@contextmanager
def _registered() -> Iterator[None]:
    """A block in which the lists of models have ours, and no other thread changes them."""
    for module in _waiting:
        importlib.import_module(module)
    with _lists_in_use:
        yield


@contextmanager
def leaving_out(names: Collection[str]) -> Iterator[None]:
    """Systems created meanwhile lack these models. Declaring unused ones is most of a small one's cost."""
    names = set(names) - set(andes.models.model_aliases.values())
    with _registered():
        stock = list(andes.models.file_classes)
        andes.models.file_classes[:] = [
            (file, [name for name in own if name not in names]) for file, own in stock
        ]
        _left_out.update(names)
        try:
            yield
        finally:
            andes.models.file_classes[:] = stock
            _left_out.clear()


def is_ours(model_name: str) -> bool:
    with _registered():
        return model_name in _models


def is_our_group(name: str) -> bool:
    with _registered():
        return name in _groups_of(tuple(_models.values()))


@functools.lru_cache(maxsize=1)
def _groups_of(model_classes: tuple[type, ...]) -> set[str]:
    """The groups of these models. A model names its group only when it is created."""
    return {model_class(system=None, config=None).group for model_class in model_classes}


def users_config_path() -> str | None:
    """The ``andes.rc`` that ANDES would read now."""
    return get_config_path()


def cache_folder() -> Path:
    """Where our generated code is kept."""
    return cache_root() / f"andes-{andes.__version__}"


def registered_models() -> tuple[tuple[str, ...], ...]:
    """The names of the models that a system created now would have. Users add their own to ANDES's list."""
    with _registered():
        return (*(tuple(names) for _, names in andes.models.file_classes), tuple(_models))


def model_classes() -> tuple[type, ...]:
    """The classes of the registered models, which a notebook may define anew under the same names."""
    stock = (
        getattr(importlib.import_module(f"andes.models.{module}"), name)
        for module, names in andes.models.file_classes
        for name in names
    )
    with _registered():
        return (*stock, *_models.values())


def _follow(owner: type, method: str, after: Callable[[Any], None]) -> None:
    original = getattr(owner, method)

    @functools.wraps(original)
    def wrapper(self: Any) -> None:
        original(self)
        after(self)

    setattr(owner, method, wrapper)


def _hide_our_models(method: str) -> None:
    original = getattr(CodegenManager, method)

    @functools.wraps(original)
    def wrapper(self: Any, *args: Any, **kwargs: Any) -> Any:
        system, everything = self.system, self.system.models
        if kwargs.get("models") is not None:
            asked = system._get_models(kwargs["models"])
            kwargs["models"] = _stock_models(asked)
        system.models = _stock_models(everything)
        try:
            with _one_process_at_a_time("stock"):
                return original(self, *args, **kwargs)
        finally:
            system.models = everything

    setattr(CodegenManager, method, wrapper)


def _stock_models(models: dict[str, Any]) -> dict[str, Any]:
    return OrderedDict((name, model) for name, model in models.items() if not is_our_model(model))


def _one_process_at_a_time(name: str) -> AbstractContextManager[None]:
    """Hold a lock on the cache.

    ANDES writes its cache in place, so a second process could otherwise import half of it.
    """
    return one_process_at_a_time(cache_folder() / f"{name}.lock")


def _attach_code(system: Any) -> None:
    """Give every model in use its numerical code, if ANDES's own loading has not."""
    if not has_our_models(system):
        return
    missing = {
        name: _code_for(model, system.options.get("pycode_path"))
        for name, model in system.models.items()
        if model.n and not getattr(model.calls, "md5", None)
    }
    CodegenManager._expand_pycode(system.codegen, SimpleNamespace(**missing))


def _code_for(model: Any, stock_folder: str | None) -> ModuleType:
    key = f"{model.class_name}_{_fingerprint(model)}"
    if key not in _loaded_code:
        _loaded_code[key] = _stock_code(model, stock_folder) or _generated_code(model, key)
    return _loaded_code[key]


def _fingerprint(model: Any) -> str:
    """ANDES's checksum, plus the parts of a declaration that it leaves out."""
    parts = [model.get_md5()]
    parts += [f"{name}={item.e_str}" for name, item in model.observables.items()]
    parts += [f"{name}:{type(item).__name__}" for name, item in model.cache.all_vars.items()]
    parts += [f"{name}:{type(item).__name__}:{item.vtype}" for name, item in model.services.items()]
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:16]


def _stock_code(model: Any, folder: str | None) -> ModuleType | None:
    path = Path(get_pycode_path(folder, mkdir=False)) / f"{model.class_name}.py"
    if is_our_model(model):
        return None
    with _one_process_at_a_time("stock"):
        code = _import_file(path)
    return code if code is not None and code.md5 == model.get_md5() else None


def _generated_code(model: Any, key: str) -> ModuleType:
    path = cache_folder() / f"{key}.py"
    with _one_process_at_a_time(key):
        code = _import_file(path)
        if code is None:
            with tempfile.TemporaryDirectory() as scratch:
                type(model)(system=None, config=model.system._config_object).prepare(True, scratch)
                fresh = Path(scratch) / f"{model.class_name}.py"
                code = _import_file(fresh)
                with suppress(OSError):  # Without a cache, each process generates for itself.
                    path.write_bytes(fresh.read_bytes())
    if code is None:
        raise RuntimeError(f"ANDES generated no usable code for {model.class_name}")
    return code


def _import_file(path: Path) -> ModuleType | None:
    """The generated module in a file, or None if the file is absent or cut short."""
    spec = importlib.util.spec_from_file_location(f"andes_inertia_code_{path.stem}", path)
    if spec is None or spec.loader is None or not path.is_file():
        return None
    module = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except (SyntaxError, NameError, ValueError):
        return None
    return module if all(hasattr(module, name) for name in andes.shared.dilled_vars) else None
