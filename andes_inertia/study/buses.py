"""A study's buses and machines, spelled as its case spells them."""

from collections.abc import Iterable
from typing import Any, TypeVar

from ..case import Case
from ..errors import InputError
from ..names import Names
from .section import Section

S = TypeVar("S", bound=Section)

_BUSES = ("bus", "trip", "open", "replace_generators", "from_bus", "to_bus")
_TABLES_BY_BUS = ("capacity_s", "capacity_mw", "cost", "max_units", "built")


class CaseNames:
    """The ``idx`` of the buses in some cases, and of what a study can monitor by name."""

    def __init__(self, cases: Iterable[Case]) -> None:
        cases = list(cases)
        self.buses = Names(dict.fromkeys(row["idx"] for case in cases for row in case.rows("Bus")))
        rows = (row for case in cases for row in case.rows(*case.tables) if "gen" in row)
        self._machines = Names(dict.fromkeys(row["idx"] for row in rows))

    def respelled(self, section: S, prefix: str = "") -> S:
        """The section itself where nothing changes. A name that the cases lack is left as it is."""
        values = {key: getattr(section, key) for key in sorted(section.model_fields_set)}
        new = {key: self._value(key, value, prefix + key) for key, value in values.items()}
        changes = {key: value for key, value in new.items() if value != values[key]}
        return section.model_copy(update=changes) if changes else section

    def _value(self, key: str, value: Any, where: str, is_entry: bool = False) -> Any:
        if isinstance(value, Section):
            return self.respelled(value, f"{where}.")
        if isinstance(value, list | tuple):
            return type(value)(self._value(key, each, where, True) for each in value)
        if isinstance(value, dict) and key in _TABLES_BY_BUS:
            table = {self.buses.meant(bus, where): each for bus, each in value.items()}
            if len(table) < len(value):
                raise InputError(f"{where}: one bus is given twice, in two spellings")
            return table
        if key == "monitor" and not self.buses.places(value):
            return self._machines.meant(value, where)
        is_bus = key in (*_BUSES, "monitor") or (key == "buses" and is_entry)
        return self.buses.meant(value, where) if is_bus else value
