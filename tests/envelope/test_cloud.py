"""Gaps, repeated hours and lost samples leave no false RoCoF, and each is reported."""

import numpy as np
import pytest

from andes_inertia.envelope import fit_envelope


def test_no_rocof_across_gaps(wave, said):
    lines = wave.lines()
    del lines[400], lines[100:160]
    for window_s in (1, 3):
        envelope = fit_envelope(wave.write(lines), rocof_window_s=window_s)
        wave.check(envelope)
        assert envelope.recording.points == 539 - 3 * window_s
    assert "across a gap: 2 in all, the first at 2024-03-14 23:56:39" in said(envelope)


def autumn_night(wave, row):
    """Half an hour, the hour that is repeated, that hour again and another half, as (time, line)."""
    times, deviations = wave.samples(10800, start="2023-10-29 01:30:00")
    local = [time - np.timedelta64(int(index >= 5400), "h") for index, time in enumerate(times)]
    return [
        row.format(t=time, hz=50 + mhz / 1000, zone=2 - (index >= 5400), mark=mark)
        for index, (time, mhz) in enumerate(zip(local, deviations, strict=True))
        for mark in ["AB"[index >= 5400] * (time.hour == 2)]
    ]


@pytest.mark.parametrize(
    ("row", "arrange", "points", "message"),
    [
        ("{t},{hz:.6f}", list, 10798, "repeated hour"),
        ("{t},{hz:.6f}", reversed, 10798, "repeated hour"),
        ("{t},{hz:.6f}", sorted, 3598, "two different values: 3,600"),
        ("{t:%Y/%m/%d,%H}{mark}:{t:%M:%S},{hz:.6f}", list, 10798, "repeated hour"),
        ("{t}+0{zone}:00,{hz:.6f}", list, 10799, ""),
    ],
)
def test_repeated_hour(wave, said, row, arrange, points, message):
    envelope = fit_envelope(wave.write(arrange(autumn_night(wave, row))))
    wave.check(envelope)
    assert envelope.recording.points == points
    assert message in said(envelope)


def test_shuffled_and_doubled_rows(wave, said):
    lines = wave.lines() * 2
    np.random.default_rng(0).shuffle(lines)
    envelope = fit_envelope(wave.write(lines))
    wave.check(envelope)
    assert envelope.recording.points == 599
    assert "sorted" in said(envelope)


@pytest.mark.parametrize(
    ("offset", "lost"), [(50000, 0), (50000, 50000), (50000, 99999), (0, 0), (0, -50000)]
)
@pytest.mark.parametrize("seed", range(4))
def test_zeroed_samples(wave, said, offset, lost, seed):
    times, deviations = wave.samples(3000)
    values = offset + deviations
    rng = np.random.default_rng(seed)
    for start in rng.integers(3000, size=60):
        values[start : start + rng.choice([1, 1, 2, 20])] = lost
    envelope = fit_envelope((times, values))
    wave.check(envelope)
    assert "left out" in said(envelope)


def test_frozen_meter(wave, said):
    times, deviations = wave.samples()
    deviations[200:270] = deviations[200]
    envelope = fit_envelope((times, deviations))
    wave.check(envelope)
    assert "frozen sample: 70 in all" in said(envelope)


def test_true_zeros_are_kept(said):
    seconds = np.arange(2000)
    envelope = fit_envelope((seconds, np.round(100 * np.sin(2 * np.pi * seconds / 100))))
    assert envelope.recording.points == 1999
    assert "rounded to 1 mHz" in said(envelope)


def test_few_samples_are_not_taken_for_coarse_rounding(wave, said):
    assert "rounded" not in said(fit_envelope(wave.samples(100)))


def test_an_event_that_starts_from_rest_keeps_its_steepest_rocof():
    seconds = np.arange(400) / 10
    deviations = -300 * (1 - np.exp(-np.maximum(seconds - 10, 0) / 2))
    envelope = fit_envelope((seconds, deviations), h=0.01, unit="mHz")
    assert envelope.balls[2].c_mhz_s == pytest.approx(-10 * deviations[101], rel=1e-5)


def test_uneven_steps_use_their_own_length(wave):
    seconds = np.arange(2000) + np.random.default_rng(0).uniform(-0.2, 0.2, 2000)
    wave.check(fit_envelope((seconds, 100 * np.sin(wave.h * seconds))))


def test_window_is_the_mean_slope_and_says_when_it_was_rounded(said):
    seconds = np.arange(20000) / 10
    envelope = fit_envelope((seconds, 100 * np.sin(seconds)), rocof_window_s=1.04)
    assert envelope.h == pytest.approx(2 * np.sin(0.5), rel=0.002)
    assert "window is 1 s, not 1.04 s" in said(envelope)


def test_slow_sampling_is_reported(wave, said):
    assert "10 s apart miss faster changes" in said(fit_envelope(wave.samples(step_s=10)))
