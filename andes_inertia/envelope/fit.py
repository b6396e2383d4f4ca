"""The envelope of a recording: read it, fit it, and say how far the fit can be trusted.

A warning says when:

- fewer than ten points would lie outside a ball. One-second data needs 11.6 days for 99.999 %;
- the standard error of h is over 2 %;
- the outermost 30 points enlarge the ∞-norm ball by more than half. They stay, since they may be an event;
- the last digit of the values is worth more than 2 % of c, which a longer window lessens;
- samples are more than 2 s apart, which hides the steepest RoCoF.

``envelope.json`` has ``h`` and its standard error ``h_error_percent``; the ``coverage_percent`` asked for;
the ``balls``, each with its ``p`` (1, 2 or ``"inf"``), ``c_mhz_s``, ``norm``, and the fraction of the points
inside it as ``coverage``; the ``study`` lines and the ``caution``; and the ``recording`` and the
``findings``.
"""

import math
import os
import textwrap
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..errors import InputError
from ..findings import Finding, Origin
from .balls import NORMS, Ball, fit_ball, fit_h, radii, smallest_holding
from .cloud import Cloud, make_cloud
from .recording import Recording, from_arrays, read_recording
from .units import Unit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DEFAULT_COVERAGE_PERCENT = 99.999
_UNITS: dict[str, Unit] = {"hz": "Hz", "mhz": "mHz", "pu": "pu", "p.u.": "pu"}
_TOLERATED_ERROR = 0.02
_FEWEST_OUTSIDE = 10


@dataclass(frozen=True)
class Reading:
    """What was read. Each of the ``points`` is a deviation and a RoCoF."""

    file: str
    column: str | None
    quantity: str
    nominal_hz: float
    first: str
    last: str
    samples: int
    points: int
    gaps: int
    step_s: float
    rocof_window_s: float


@dataclass(frozen=True)
class Envelope:
    """The 1-, 2- and infinity-norm balls around measured frequency. ``h`` is in 1/s."""

    h: float
    h_error_percent: float | None
    coverage_percent: float
    balls: tuple[Ball, ...]
    recording: Reading
    findings: tuple[Finding, ...]
    cloud: Cloud = field(repr=False, compare=False)

    @property
    def best(self) -> Ball:
        """The ball that leaves a device the largest region of inertia and damping."""
        return max(self.balls, key=lambda ball: ball.region_area)

    @property
    def caution(self) -> str:
        """What the figures do to a study that takes them."""
        return (
            "A quiet recording does not size devices for contingencies. Stating design_rocof_mhz_s limits "
            f"each device's power in simulation to what it needs at {self.best.c_mhz_s:.4g} mHz/s, and a "
            "trip may be many times steeper. To size for one, leave that key out or give the trip's RoCoF."
        )

    def study_lines(self) -> str:
        """TOML for a study, with the caution and the other two balls in comments."""
        lines = ["[devices]", f"h = {_rounded(self.h)}"]
        for ball in sorted(self.balls, key=lambda ball: -ball.region_area):
            mark = "" if ball is self.best else "# "
            lines += [f'{mark}norm = "{ball.norm}"', f"{mark}design_rocof_mhz_s = {_rounded(ball.c_mhz_s)}"]
        return "\n".join(lines + [f"# {line}" for line in textwrap.wrap(self.caution, 98)])

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": 1,
            "h": self.h,
            "h_error_percent": self.h_error_percent,
            "coverage_percent": self.coverage_percent,
            "balls": [
                {**asdict(ball), "p": "inf" if math.isinf(ball.p) else int(ball.p), "norm": ball.norm}
                for ball in self.balls
            ],
            "study": self.study_lines(),
            "caution": self.caution,
            "recording": asdict(self.recording),
            "findings": [asdict(finding) for finding in self.findings],
        }

    def plot(self) -> "Figure":
        """The cloud inside its balls, beside the inertia and damping that they leave a device."""
        from .plot import draw

        return draw(self.cloud, self.h, self.balls, self.recording.nominal_hz, self.coverage_percent)


def fit_envelope(
    source: "str | os.PathLike[str] | tuple[ArrayLike, ArrayLike] | pd.Series",
    *,
    coverage_percent: float = DEFAULT_COVERAGE_PERCENT,
    h: float | None = None,
    rocof_window_s: float | None = None,
    nominal_hz: float | None = None,
    unit: str | None = None,
    column: str | None = None,
    day_first: bool | None = None,
    step_s: float | None = None,
    sheet: str | None = None,
) -> Envelope:
    """Fit the balls ((h·Δf)^p + RoCoF^p)^(1/p) <= c to measured frequency.

    Whatever is left as None is found from the data.

    Args:
        source: A file, a pair (time, frequency) of arrays, or a series indexed by time.
        coverage_percent: The share of the points that each ball must hold, from 50 to 100.
        h: The ratio of RoCoF to deviation, in 1/s, if it is not to be fitted.
        rocof_window_s: RoCoF is the change over this time. By default, one step.
        nominal_hz: The nominal frequency.
        unit: That of the values: ``"Hz"``, ``"mHz"`` or ``"pu"``.
        column: The column that holds the frequency.
        day_first: Whether a date such as 03/04 gives the day first.
        step_s: The time between the rows of a file that has no times.
        sheet: The sheet of a workbook.

    Raises:
        InputError: The recording cannot be read, or its frequency hardly changes.
    """
    if not 50 <= coverage_percent <= 100:
        raise InputError(f"the coverage is in percent, from 50 to 100, not {coverage_percent:g}")
    for name, value in (
        ("h", h),
        ("the RoCoF window", rocof_window_s or None),
        ("the nominal frequency", nominal_hz),
        ("the step", step_s),
    ):
        if value is not None and not 1e-6 <= value <= 1e6:
            raise InputError(f"{name} must be a positive number from 1e-6 to 1e6, not {value:g}")
    if unit is not None and unit.lower() not in _UNITS:
        raise InputError(f"the unit is Hz or mHz, or pu for per unit, not {unit!r}")

    known_unit = _UNITS[unit.lower()] if unit else None
    if isinstance(source, str | os.PathLike):
        recording = read_recording(source, known_unit, nominal_hz, column, day_first, step_s, sheet)
    elif step_s is not None or sheet is not None:
        raise InputError("step_s and sheet are for a recording in a file")
    else:
        recording = _from_memory(source, known_unit, nominal_hz)
    cloud = make_cloud(recording, rocof_window_s)
    origin, reading, findings = recording.origin, _describe(recording, cloud), [*recording.findings]
    del recording  # A year of samples is 400 MB.

    coverage = coverage_percent / 100
    h_error = None
    if h is None:
        h, h_error = fit_h(cloud.deviation_mhz, cloud.rocof_mhz_s, coverage)
    if not 0 < h < math.inf:
        raise _motionless(origin)
    balls = tuple(fit_ball(radii(cloud.deviation_mhz, cloud.rocof_mhz_s, h, p), p, coverage) for p in NORMS)
    if not all(ball.c_mhz_s > 0 for ball in balls):
        raise _motionless(origin)

    findings += cloud.findings
    findings += [
        Finding.at(origin, "warning", doubt) for doubt in _doubts(cloud, h, h_error, balls[-1], coverage)
    ]
    error_percent = 100 * h_error if h_error is not None and math.isfinite(h_error) else None
    return Envelope(h, error_percent, coverage_percent, balls, reading, tuple(findings), cloud)


def _from_memory(source: Any, unit: Unit | None, nominal_hz: float | None) -> Recording:
    if isinstance(source, pd.Series):
        return from_arrays(source.index, source.to_numpy(), unit, nominal_hz)
    if isinstance(source, tuple | list) and len(source) == 2:
        return from_arrays(source[0], source[1], unit, nominal_hz)
    raise InputError("a recording is a file, a pair (time, frequency) of arrays, or a series indexed by time")


def _describe(recording: Recording, cloud: Cloud) -> Reading:
    return Reading(
        file=recording.origin.file,
        column=recording.column,
        quantity=str(recording.scale),
        nominal_hz=recording.scale.nominal_hz,
        first=recording.moment(recording.time_us.min()),
        last=recording.moment(recording.time_us.max()),
        samples=recording.time_us.size,
        points=cloud.rocof_mhz_s.size,
        gaps=cloud.gaps,
        step_s=cloud.step_s,
        rocof_window_s=cloud.window_s,
    )


def _motionless(origin: Origin) -> InputError:
    return InputError(f"{origin}: the frequency hardly ever changes, so there is no envelope to fit")


def _doubts(cloud: Cloud, h: float, h_error: float | None, square: Ball, coverage: float) -> list[str]:
    """Reasons not to take the figures as they stand. ``square`` is the infinity-norm ball."""
    doubts = []
    points = cloud.rocof_mhz_s.size
    if coverage < 1 and points < (needed := round(_FEWEST_OUTSIDE / (1 - coverage))):
        doubts.append(
            f"the record is too short for {100 * coverage:.10g} % coverage: c rests on the most extreme of "
            f"{points:,} points, and a longer record may well exceed it. That coverage needs {needed:,} "
            f"points ({needed * cloud.step_s / 86400:.3g} days)"
        )
    if h_error is not None and not h_error <= _TOLERATED_ERROR:
        doubts.append("h is uncertain by more than 2 %; use a longer record, or fix it with --h")

    few = min(30, points // 50)
    edge = smallest_holding(radii(cloud.deviation_mhz, cloud.rocof_mhz_s, h, math.inf), 1 - few / points)
    if square.c_mhz_s > 1.5 * edge:
        doubts.append(
            f"a few outlying points set c: without the outermost {few}, the "
            f"infinity-norm ball has {edge:.4g} mHz/s, not {square.c_mhz_s:.4g}. If they are faults of the "
            "meter, lower --coverage"
        )
    rounding_mhz_s = cloud.resolution_mhz / cloud.window_s
    if rounding_mhz_s > _TOLERATED_ERROR * square.c_mhz_s:
        doubts.append(
            f"values are rounded to {cloud.resolution_mhz:.2g} mHz, which adds up to "
            f"{rounding_mhz_s:.2g} mHz/s to a RoCoF and so raises h and c; "
            "a longer --rocof-window-s lessens that"
        )
    return doubts


def _rounded(value: float) -> str:
    return np.format_float_positional(value, precision=4, fractional=False, trim="0")
