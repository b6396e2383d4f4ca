"""h and c against clouds whose figures follow from their construction."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

from andes_inertia.envelope import fit_envelope
from andes_inertia.errors import InputError

pytestmark = pytest.mark.quick


def recording_of(deviation_mhz, rocof_mhz_s):
    """Pairs of samples, with gaps between them, that give exactly these points."""
    seconds = 3 * np.arange(deviation_mhz.size)[:, None] + [0, 1]
    return seconds.ravel(), (deviation_mhz[:, None] + rocof_mhz_s[:, None] * [-0.5, 0.5]).ravel()


@pytest.mark.parametrize(("index", "p"), [(0, 1), (1, 2), (2, np.inf)])
@pytest.mark.parametrize("h", [0.02, 0.3])
def test_filled_balls(index, p, h):
    points = np.random.default_rng(index).uniform(-10, 10, (2, 60000))
    x, y = points[:, np.linalg.norm(points, ord=p, axis=0) <= 10]
    envelope = fit_envelope(recording_of(x / h, y))
    assert envelope.h == pytest.approx(h, rel=0.02)
    assert envelope.balls[index].c_mhz_s == pytest.approx(10, rel=0.02)
    assert envelope.best is envelope.balls[index]


@pytest.mark.parametrize("seed", range(2))
def test_ornstein_uhlenbeck(seed):
    memory, sigma_mhz = 0.95, 20
    noise = np.random.default_rng(seed).normal(0, sigma_mhz * np.sqrt(1 - memory**2), 500_000)
    envelope = fit_envelope(
        (np.arange(noise.size), signal.lfilter([1], [1, -memory], noise)), coverage_percent=99
    )
    # The difference and the mean of two neighbours are independent and normal.
    sigma_mhz_s = sigma_mhz * np.sqrt(2 * (1 - memory))
    assert envelope.h == pytest.approx(sigma_mhz_s / (sigma_mhz * np.sqrt((1 + memory) / 2)), rel=0.02)
    side = stats.norm.ppf((1 + np.sqrt(0.99)) / 2)
    expected = sigma_mhz_s * np.array([np.sqrt(2) * side, stats.rayleigh.ppf(0.99), side])
    assert [ball.c_mhz_s for ball in envelope.balls] == pytest.approx(expected, rel=0.02)


def test_triangle_wave_whose_axes_have_different_distributions():
    seconds = np.arange(20000)
    envelope = fit_envelope((seconds, 200 * signal.sawtooth(2 * np.pi * seconds / 400.3, 0.5)))
    assert envelope.h == pytest.approx(4 / 400.3, rel=0.02)
    assert envelope.balls[2].c_mhz_s == pytest.approx(800 / 400.3, rel=0.02)


def test_outliers_move_neither_h_nor_a_ball_that_may_leave_them_out(wave, said):
    times, deviations = wave.samples(20000)
    deviations[[17, 4000, 4500, 9000, 15000]] += [900, -2000, 400, 700, 3000]
    wave.check(fit_envelope((times, deviations), coverage_percent=99.9))
    envelope = fit_envelope((times, deviations))
    assert envelope.h == pytest.approx(wave.h, rel=0.005)
    assert envelope.balls[2].c_mhz_s > 2900
    assert "a few outlying points set c" in said(envelope)


@pytest.mark.parametrize("percent", [50, 90, 99.9, 100])
def test_each_ball_is_the_smallest_with_its_coverage(percent):
    x, y = np.random.default_rng(0).laplace(size=(2, 5000)) * [[20], [2]]
    envelope = fit_envelope(recording_of(x, y), coverage_percent=percent, h=0.07)
    assert (envelope.h, envelope.h_error_percent) == (0.07, None)
    for ball in envelope.balls:
        sizes = np.sort(np.linalg.norm([0.07 * x, y], ord=ball.p, axis=0))
        assert ball.c_mhz_s == pytest.approx(sizes[round(50 * percent) - 1], rel=1e-5)
        assert ball.coverage == pytest.approx(percent / 100)


def test_short_records_are_reported(wave, said):
    samples = wave.samples(2000)
    assert "too short for 99.999 % coverage" in said(fit_envelope(samples))
    assert "needs 1,000,000 points (11.6 days)" in said(fit_envelope(samples))
    assert "too short" not in said(fit_envelope(samples, coverage_percent=99))
    walk = np.random.default_rng(0).normal(size=2000).cumsum()
    assert "h is uncertain" in said(fit_envelope((np.arange(2000), walk)))


def test_series_and_other_grids(wave):
    times, deviations = wave.samples()
    series = pd.Series(16.7 + deviations / 1000, times.tz_localize("CET"))
    wave.check(fit_envelope(series, nominal_hz=16.7))
    with pytest.raises(InputError, match="--nominal-hz"):
        fit_envelope(series)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"coverage_percent": 0.999}, "in percent"),
        ({"coverage_percent": float("nan")}, "in percent"),
        ({"h": 0}, "h must be"),
        ({"rocof_window_s": -1}, "window must be"),
        ({"rocof_window_s": 5000}, "needs 20"),
        ({"unit": "kHz"}, "Hz or mHz"),
    ],
)
def test_bad_options(wave, options, message):
    with pytest.raises(InputError, match=message):
        fit_envelope(wave.samples(), **options)


@pytest.mark.parametrize("source", [([0, 1], [50.0]), ([0, np.nan], [50, 50]), ([0, 1], ["a", "b"]), 5])
def test_bad_arrays(source):
    with pytest.raises(InputError, match="recording"):
        fit_envelope(source)
