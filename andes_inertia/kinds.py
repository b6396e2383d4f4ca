"""The kinds of device, metric and disturbance that a study can name: ours, and those that a user adds."""

from collections.abc import Iterator
from importlib import import_module
from typing import Any

from .errors import InputError

_PACKAGE = __name__.rpartition(".")[0]


class Registry:
    """Classes by the name in their ``attribute``. Ours are imported from a ``package`` when asked for."""

    def __init__(self, noun: str, attribute: str, package: str) -> None:
        self.noun, self._attribute, self._package = noun, attribute, f"{_PACKAGE}.{package}"
        self._kinds: dict[str, Any] = {}

    def register(self, kind: Any) -> None:
        """Add a kind. One that a user defines anew takes the place of the former."""
        name = getattr(kind, self._attribute, None)
        if not isinstance(name, str) or not name.isidentifier() or name != name.lower():
            raise InputError(
                f"{kind.__name__}.{self._attribute} must name this kind of {self.noun}, in lower case with "
                f"underscores; it is {name!r}"
            )
        if is_ours(self._loaded().get(name)) and not is_ours(kind):
            raise InputError(f"{name} is a kind of {self.noun} of andes_inertia; give yours another name")
        self._kinds[name] = kind

    def get(self, name: object) -> Any:
        """The kind of that name, or None."""
        return self._loaded().get(str(name))

    def __getitem__(self, name: str) -> Any:
        return self._loaded()[name]

    def __iter__(self) -> Iterator[Any]:
        return iter(list(self._loaded().values()))

    def _loaded(self) -> dict[str, Any]:
        import_module(self._package)
        return self._kinds


def is_ours(kind: object) -> bool:
    """Whether this package defines the class."""
    return getattr(kind, "__module__", "").startswith(f"{_PACKAGE}.")


DEVICES = Registry("device", "kind", "devices")
METRICS = Registry("metric", "key", "metrics")
DISTURBANCES = Registry("disturbance", "key", "contingencies")
