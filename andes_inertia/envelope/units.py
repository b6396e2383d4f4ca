"""From a column of frequencies or deviations, in Hz, mHz or per unit, to deviations in mHz."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..findings import Finding, Origin

Unit = Literal["Hz", "mHz", "pu"]
_MHZ_IN: dict[Unit, float] = {"Hz": 1000.0, "mHz": 1.0}
_USUAL_HZ = (50.0, 60.0)
_MOST_OFFSET = 100
LARGEST_DEVIATION = 0.1
"""Of the nominal frequency. Generators disconnect well inside this, so beyond it the meter is at fault."""


@dataclass(frozen=True)
class Scale:
    """What the numbers of a recording mean."""

    unit: Unit
    absolute: bool
    nominal_hz: float

    @property
    def unit_mhz(self) -> float:
        return 1000 * self.nominal_hz if self.unit == "pu" else _MHZ_IN[self.unit]

    def deviation_mhz(self, values: NDArray[np.float64]) -> NDArray[np.float32]:
        """The deviations from nominal; NaN where the value is missing or no frequency of this grid."""
        with np.errstate(over="ignore"):
            # Rounding to nHz makes the nominal frequency exactly zero, whatever its digits.
            deviation = np.round(values * self.unit_mhz - 1000 * self.nominal_hz * self.absolute, 6)
        deviation[~(np.abs(deviation) < 1000 * LARGEST_DEVIATION * self.nominal_hz)] = np.nan
        return deviation.astype(np.float32)

    def __str__(self) -> str:
        return f"{'frequency' if self.absolute else 'deviation'} in {self.unit}"


def unit_named(text: str) -> Unit | None:
    if re.search(r"mhz|(?<![a-z])m[ _-]hz|milli[ _-]?hertz", text, re.I):
        return "mHz"
    if re.search(r"(?<![a-z])(p\.? ?u|per[ _-]?unit)(?![a-z])", text, re.I):
        return "pu"
    return "Hz" if re.search("hz|hertz", text, re.I) else None


def nominal_near(values: NDArray[np.float64], choices: tuple[float, ...] = _USUAL_HZ) -> float | None:
    """The choice that most values lie within 4 % of. Zeros, which mark lost samples, have no say."""
    measured = values[np.isfinite(values) & (values != 0)]
    for choice in choices:
        if np.count_nonzero(np.abs(measured - choice) < 0.04 * choice) > 0.6 * measured.size:
            return choice
    return None


def find_scale(
    values: NDArray[np.float64],
    asked: Unit | None,
    named: Unit | None,
    nominal_hz: float | None,
    origin: Origin,
) -> tuple[Scale, list[Finding]]:
    """Work out the unit and the nominal frequency.

    ``values`` sample the whole recording; the unit is ``asked`` by the user or ``named`` in the file.
    """
    measured = values[np.isfinite(values) & (values != 0)]
    if not measured.size:
        raise InputError(f"{origin}: every frequency is zero or missing")
    low, middle, high = np.percentile(measured, [25, 50, 75])
    choices = (nominal_hz, *_USUAL_HZ) if nominal_hz else _USUAL_HZ
    if (is_near_one := bool(nominal_near(measured, (1.0,)))) or asked == "pu":
        return _per_unit(is_near_one, (low, high), asked, named, nominal_hz, origin)
    for unit in (asked,) if asked else _MHZ_IN:
        per_hz = 1000 / _MHZ_IN[unit]
        if nominal := nominal_near(measured / per_hz, choices):
            if nominal_hz not in (None, nominal):
                raise InputError(f"{origin}: the frequency is near {nominal:g} Hz, not {nominal_hz:g} Hz")
            if not asked and named not in (None, unit):
                raise InputError(
                    f"{origin}: the column is marked {named}, but values near {middle:g} look like a "
                    f"frequency in {unit}; say which with --unit"
                )
            return Scale(unit, True, nominal), []

    findings = []
    known = asked or named
    if known == "pu":
        return _per_unit(False, (low, high), asked, named, nominal_hz, origin)
    if known is None:
        # Only a deviation in mHz spreads this far. A narrow one may be in Hz, mHz or per unit.
        if high - low < 1 or abs(middle) > 200:
            raise InputError(
                f"{origin}: typical values from {low:g} to {high:g} are not near 50 or 60 Hz. "
                "For a deviation, give --unit Hz, mHz or pu; for another grid, --nominal-hz"
            )
        known = "mHz"
        message = (
            f"typical values from {low:g} to {high:g} were read as a deviation in mHz; --unit overrides that"
        )
        findings.append(Finding.at(origin, "info", message))
    if max(abs(low), abs(high)) * _MHZ_IN[known] > 2000:
        raise InputError(
            f"{origin}: typical values from {low:g} to {high:g} {known} are neither near the nominal "
            "frequency nor a deviation from it; check --unit and --nominal-hz"
        )
    if abs(middle) > _MOST_OFFSET * (high - low) > 0:
        message = f"the values stay near {middle:g} {known}, as a deviation does not; check the unit"
        findings.append(Finding.at(origin, "warning", message))
    if nominal_hz is None:
        message = (
            "a deviation does not tell the nominal frequency; device ratings assume 50 Hz (--nominal-hz)"
        )
        findings.append(Finding.at(origin, "info", message))
    return Scale(known, False, nominal_hz or 50.0), findings


def _per_unit(
    absolute: bool,
    typical: tuple[float, float],
    asked: Unit | None,
    named: Unit | None,
    nominal_hz: float | None,
    origin: Origin,
) -> tuple[Scale, list[Finding]]:
    """A frequency near 1, or a deviation near 0."""
    values = f"typical values from {typical[0]:g} to {typical[1]:g}"
    if (other := asked or named) not in (None, "pu"):
        raise InputError(f"{origin}: {values} look like a frequency in per unit, not {other}; give --unit pu")
    if not absolute and max(map(abs, typical)) > 0.04:
        raise InputError(f"{origin}: {values} are near neither 1 nor 0 per unit; are they in Hz or mHz?")
    findings = [] if other else [Finding.at(origin, "info", f"{values} were read as a frequency in per unit")]
    if nominal_hz is None:
        message = "per unit does not tell the nominal frequency: 50 Hz is assumed, and c scales with it"
        findings.append(Finding.at(origin, "warning", f"{message}. Give --nominal-hz", grave=True))
    return Scale("pu", absolute, nominal_hz or 50.0), findings
