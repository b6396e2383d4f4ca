"""From samples to the cloud of points (deviation, RoCoF), never across a gap or a lost sample.

Each window of samples gives one point: its slope, and the deviation at its middle. Each of these faults gives
a finding, with its count and its first line or time:

- A step over 1.5 times the usual, or under half, is a gap. So is the start of a repeated hour; both hours
  count.
- Two values for one time are both left out. The file is refused if most times are shared.
- Rows out of order are sorted if over a tenth step back; otherwise each break is a gap.
- A sample with no readable time or value, of 0 Hz, or far from nominal, is left out.
- A deviation of exactly zero, or a frozen value, is left out if frequency jumps there by more than 99.99 % of
  its other steps. If most zeros are like that, all are left out.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..findings import Finding, Level
from .recording import Recording

FEWEST_POINTS = 20
_FROZEN_SAMPLES = 30
_SAMPLED = 10**6


@dataclass(frozen=True)
class Cloud:
    """The points (deviation, RoCoF) of a recording.

    Each point is the slope over one window, with the deviation at that window's middle.
    """

    deviation_mhz: NDArray[np.float32]
    rocof_mhz_s: NDArray[np.float32]
    step_s: float
    window_s: float
    gaps: int
    resolution_mhz: float
    findings: tuple[Finding, ...]


def make_cloud(recording: Recording, window_s: float | None) -> Cloud:
    """The cloud of a recording.

    To save memory, this sorts the recording and blanks its false samples in place.
    """
    findings: list[Finding] = []

    def report(level: Level, what: str, where: NDArray[np.bool_]) -> None:
        if where.any():
            first = recording.moment(time_us[where.argmax()])
            message = f"{what}: {np.count_nonzero(where):,} in all, the first at {first}"
            findings.append(Finding.at(recording.origin, level, message))

    _require(recording.time_us.size, recording, findings)
    time_us, deviation = _in_order(recording, findings)
    steps_us = np.diff(time_us)
    step_us = _usual_step_us(steps_us, deviation, recording)
    gaps = steps_us > 1.5 * step_us
    joined = ~gaps & (steps_us > 0.5 * step_us)
    report("info", "no RoCoF was taken across a gap", gaps)
    report("info", "no RoCoF was taken where the clock goes back, as for a repeated hour", steps_us < 0)
    report("warning", "no RoCoF was taken over a step under half the usual", ~gaps & ~joined & (steps_us > 0))
    twice = steps_us == 0
    del steps_us

    # Two values for one time come from two series, such as a repeated hour in a sorted file.
    differs = twice & (deviation[1:] != deviation[:-1])
    report("info", "passed over a row that repeats the one before", twice & ~differs)
    report("warning", "left out a time that has two different values", differs)
    moment = _run_numbers(twice)
    deviation[np.isin(moment, moment[1:][differs], kind="table")] = np.nan
    del moment, differs

    held = _held(deviation, joined, twice)
    report("warning", "left out a zeroed or frozen sample", held)
    deviation[held] = np.nan
    joined &= np.isfinite(deviation[1:]) & np.isfinite(deviation[:-1])

    span = _span(window_s, step_us, recording, findings)
    whole = _unbroken(joined, span)
    points = int(np.count_nonzero(whole))
    _require(points, recording, findings)
    if points < 0.8 * whole.size:
        message = f"only {100 * points / whole.size:.0f} % of the samples gave a RoCoF"
        findings.append(Finding.at(recording.origin, "warning", message))
    rocof = (deviation[span:] - deviation[:-span])[whole]
    rocof /= (time_us[span:] - time_us[:-span]).astype(np.float32)[whole] / 1e6
    early, late = span // 2, span - span // 2
    middle = (deviation[early : early + whole.size] + deviation[late : late + whole.size])[whole] / 2
    return Cloud(
        deviation_mhz=middle,
        rocof_mhz_s=rocof,
        step_s=step_us / 1e6,
        window_s=span * step_us / 1e6,
        gaps=int(np.count_nonzero(gaps)),
        resolution_mhz=_resolution_mhz(deviation),
        findings=tuple(findings),
    )


def _require(points: int, recording: Recording, findings: list[Finding]) -> None:
    if points < FEWEST_POINTS:
        causes = "".join(f"\n  {finding.message}" for finding in (*recording.findings, *findings))
        raise InputError(
            f"{recording.origin}: {points} usable samples in unbroken stretches; "
            f"a fit needs {FEWEST_POINTS}{causes}"
        )


def _thinned(values: NDArray) -> NDArray:
    """At most about a million entries, at random so that no period of the data is singled out."""
    if values.size <= _SAMPLED:
        return values
    return values[np.random.default_rng(0).integers(values.size, size=_SAMPLED)]


def _in_order(recording: Recording, findings: list[Finding]) -> tuple[NDArray[np.int64], NDArray[np.float32]]:
    """The samples in order of time.

    Rows keep their order unless it is plainly not that of time: sorting would mix repeated hours.
    """
    time_us, deviation = recording.time_us, recording.deviation_mhz
    back = np.count_nonzero(time_us[1:] < time_us[:-1])
    forth = np.count_nonzero(time_us[1:] > time_us[:-1])
    if min(back, forth) > 0.1 * time_us.size:
        findings.append(Finding.at(recording.origin, "info", "the rows were out of order and were sorted"))
        order = np.argsort(time_us, kind="stable")
        time_us[:], deviation[:] = time_us[order], deviation[order]
    elif back > forth:
        return time_us[::-1], deviation[::-1]
    return time_us, deviation


def _usual_step_us(
    steps_us: NDArray[np.int64], deviation: NDArray[np.float32], recording: Recording
) -> float:
    shared = np.count_nonzero((steps_us == 0) & (np.abs(np.diff(deviation)) > 0))
    some = _thinned(steps_us)
    forward = some[some > 0]
    if not forward.size or shared > np.count_nonzero(steps_us > 0):
        raise InputError(
            f"{recording.origin}: most samples share their time with another. The stamps may have lost their "
            "seconds or fractions of a second, as when a spreadsheet saves the file"
        )
    return float(np.quantile(forward, 0.5, method="lower"))


def _held(
    deviation: NDArray[np.float32], joined: NDArray[np.bool_], twice: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """Samples where a logger wrote a zero deviation, or kept its last value, in place of a measurement.

    True frequency is also zero or still at times. A false run shows at its ends, by a step larger than the
    rest of the recording takes.
    """
    jumps = np.abs(np.diff(deviation))
    same = (jumps == 0) & (joined | twice)
    run = _run_numbers(same)
    frozen = np.zeros(run[-1] + 1, dtype=bool)
    frozen[run[np.flatnonzero(_unbroken(same, _FROZEN_SAMPLES - 1))]] = True
    zero = deviation == 0
    suspect = zero | frozen[run]
    touches = suspect[1:] | suspect[:-1]
    ordinary = _thinned(jumps[joined & ~touches & np.isfinite(jumps)])
    if not ordinary.size:
        return np.zeros_like(suspect)

    edges = np.flatnonzero(joined & touches & (jumps > 1.02 * np.quantile(ordinary, 0.9999)))
    # An event that starts from rest is steep too, but it goes on.
    beside = np.fmax(jumps[np.maximum(edges - 1, 0)], jumps[np.minimum(edges + 1, jumps.size - 1)])
    goes_on = np.abs(beside - jumps[edges]) < 0.2 * jumps[edges]
    false_run = np.zeros_like(frozen)
    for ends in (edges, edges + 1):
        false_run[run[ends[suspect[ends] & ~(goes_on & frozen[run[ends]])]]] = True
    # Where most zeros are plainly false, the others only happen to lie near the true frequency.
    zero_runs = np.unique(run[zero])
    if np.count_nonzero(false_run[zero_runs]) > zero_runs.size / 2:
        false_run[zero_runs] = True
    return false_run[run]


def _unbroken(joined: NDArray[np.bool_], span: int) -> NDArray[np.bool_]:
    """Whether ``span`` entries in a row are true, from each entry on."""
    run = _run_numbers(joined)
    return run[span:] == run[:-span]


def _run_numbers(joined: NDArray[np.bool_]) -> NDArray[np.int32]:
    """A number for each sample, which it shares with the next where the two are joined."""
    run = np.zeros(joined.size + 1, dtype=np.int32)
    run[1:] = ~joined
    return np.cumsum(run, out=run)


def _span(window_s: float | None, step_us: float, recording: Recording, findings: list[Finding]) -> int:
    """The window, in steps."""
    step_s = step_us / 1e6
    span = max(1, round(min(window_s / step_s, recording.time_us.size))) if window_s else 1
    if window_s and abs(span * step_s - window_s) > 0.01 * window_s:
        message = (
            f"samples are {step_s:g} s apart, so the RoCoF window is {span * step_s:g} s, not {window_s:g} s"
        )
        findings.append(Finding.at(recording.origin, "warning", message))
    if step_s > 2:
        message = (
            f"samples {step_s:g} s apart miss faster changes, so a device will see a steeper RoCoF than this"
        )
        findings.append(Finding.at(recording.origin, "warning", message))
    return span


def _resolution_mhz(deviation: NDArray[np.float32]) -> float:
    """The last digit that the values were written with; zero where that is finer than 0.01 mHz."""
    values = _thinned(deviation)
    values = values[np.isfinite(values)].astype(float)
    for digit_mhz in (100.0, 10.0, 1.0, 0.1, 0.01):
        counts = values / digit_mhz
        if np.mean(np.abs(counts - np.round(counts)) < 0.01) > 0.99:
            return digit_mhz
    return 0.0
