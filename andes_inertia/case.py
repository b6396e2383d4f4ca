"""A case as plain data: what readers produce, preparation edits, and worker processes receive."""

import hashlib
import pickle
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields
from functools import cached_property, lru_cache, wraps
from typing import Any, TypeVar

from .findings import Finding, Level, Origin

T = TypeVar("T")
Idx = int | str
"""An ANDES ``idx``: a bus number, or a device's name."""

Row = dict[str, Any]
"""One device, as ``andes.System.add`` takes it: parameters on the device's own base."""


@dataclass
class Case:
    """ANDES devices by model name, with ANDES config by section (``System``, ``PQ``, ``TDS``, ...).

    ``Bus.v0`` and ``Bus.a0`` hold the operating point that the file stores. Where ANDES cannot start from
    that, they hold the solved one, and ``stored_voltages`` keeps the magnitudes that they replaced.
    A case that ``is_snapshot`` was taken from a loaded system, and may differ from any file.
    """

    name: str
    tables: dict[str, list[Row]] = field(default_factory=dict)
    config: dict[str, dict[str, Any]] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    origins: dict[tuple[str, Idx], Origin] = field(default_factory=dict)
    stored_voltages: dict[Idx, float] = field(default_factory=dict)
    is_snapshot: bool = False

    @property
    def frequency_hz(self) -> float:
        return float(self.config.get("System", {}).get("freq", 60.0))

    @property
    def base_mva(self) -> float:
        return float(self.config.get("System", {}).get("mva", 100.0))

    def add(self, model: str, row: Row, origin: Origin | None = None) -> Idx:
        """Append a device. One without an ``idx`` is named after its model."""
        table = self.tables.setdefault(model, [])
        if row.get("idx") is None:
            row = {**row, "idx": free_name(model, {other["idx"] for other in table})}
        table.append(row)
        if origin is not None:
            self.origins[model, row["idx"]] = origin
        return row["idx"]

    def rows(self, *models: str) -> Iterator[Row]:
        for model in models:
            yield from self.tables.get(model, ())

    def running_buses(self) -> set[Idx]:
        return {row["idx"] for row in self.rows("Bus") if in_service(row)}

    def note(self, level: Level, message: str, origin: Origin | None = None) -> None:
        self.findings.append(Finding.at(origin, level, message))

    def copy(self) -> "Case":
        return Case(
            self.name,
            {model: [dict(row) for row in table] for model, table in self.tables.items()},
            {section: dict(values) for section, values in self.config.items()},
            list(self.findings),
            dict(self.origins),
            dict(self.stored_voltages),
            self.is_snapshot,
        )

    @property
    def digest(self) -> bytes:
        """A digest of the data, which changes with any edit."""
        return self.frozen().digest

    def frozen(self) -> "FrozenCase":
        """The case as a ``FrozenCase``, which nobody edits from now on."""
        return FrozenCase(*self._data())

    def _data(self) -> tuple[Any, ...]:
        return tuple(getattr(self, each.name) for each in fields(Case))


class FrozenCase(Case):
    """A case that goes with thousands of tasks. It is pickled once, and each worker unpickles it once."""

    @cached_property
    def pickled(self) -> bytes:
        return zlib.compress(pickle.dumps(self._data()), 1)

    @cached_property
    def digest(self) -> bytes:
        return hashlib.sha256(self.pickled).digest()

    @cached_property
    def derived(self) -> dict[Callable[[Case], Any], Any]:
        return {}

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self.pickled,)


@lru_cache(maxsize=8)
def _unpickled(pickled: bytes) -> FrozenCase:
    case = FrozenCase(*pickle.loads(zlib.decompress(pickled)))
    vars(case)["pickled"] = pickled
    return case


def once_if_frozen(function: Callable[[Case], T]) -> Callable[[Case], T]:
    """Keeps a function's answer with a frozen case, since every run asks. Nobody may edit that answer."""

    @wraps(function)
    def kept(case: Case) -> T:
        if not isinstance(case, FrozenCase):
            return function(case)
        if function not in case.derived:
            case.derived[function] = function(case)
        return case.derived[function]

    return kept


def in_service(row: Row) -> bool:
    return bool(row.get("u", 1))


def free_name(model: str, taken: set[Idx]) -> str:
    names = (f"{model}_{number}" for number in range(len(taken) + 1, 2 * len(taken) + 2))
    return next(name for name in names if name not in taken)
