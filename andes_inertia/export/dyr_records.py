"""A generator's standard models as the lines of a dyr file."""

from ..devices.exported import StandardForm
from ..readers.dynamics import parameter_names
from ..readers.dynamics.record import machine_name
from ..readers.dynamics.table import NAME_COLUMNS


def dyr_lines(bus: object, machine_id: str, form: StandardForm) -> list[str]:
    """The records of one generator."""
    lines = []
    for model, given in form.records.items():
        values = [_field(column, given.get(column, 0)) for column in parameter_names(model)]
        rows = [" ".join(values[start : start + 8]) for start in range(0, len(values), 8)]
        rows[-1] += " /"
        lines += [f"{bus} '{model}' '{machine_id}' {rows[0]}", *(f"    {row}" for row in rows[1:])]
    return lines


def _field(column: str, value: float | str) -> str:
    return f"'{machine_name(value)}'" if column in NAME_COLUMNS else f"{value:z.8g}"
