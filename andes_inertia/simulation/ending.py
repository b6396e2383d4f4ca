"""When a run ends: before the horizon if it has clearly failed, and after it while a frequency still moves.

Means over the last three fifths of a run take the swings out. Their two differences give the ratio q by which
the drift decays, so the way still to go is the last difference times q / (1 - q), doubled for safety.
A drift that does not decay is carried on for many times the run's length.

A frequency that is still heading past its limit at the last is not passed. No reported figure comes from a
run that was cut short.

The release of a triggered reserve is a disturbance of its own: the run is counted anew from its end.
"""

from collections.abc import Sequence

import numpy as np
from scipy.integrate import cumulative_trapezoid

from ..case import Idx
from ..response.quantities import Quantity, is_settled, sign_of
from .run import Run
from .trace import Trace

_EDGES = np.linspace(0.4, 1.0, 4)
_SLOWEST_DECAY, _SAFETY = 0.98, 2.0
_AT_REST = 0.005  # Of a limit: so much further to go is not worth following.
_PAST_THE_PEAK = 0.9
_HOPELESS = 2.0  # Times a limit: beyond it, nobody needs to know where the frequency ends.


def heading_mhz(times: np.ndarray, frequency_mhz: np.ndarray, released_s: float = 0.0) -> np.ndarray:
    """The furthest that each frequency, of shape (outputs, times), is expected to go from here on."""
    since_s = released_s if released_s < times[-1] else 0.0
    edges = since_s + (times[-1] - since_s) * _EDGES
    area = cumulative_trapezoid(frequency_mhz, times, axis=1, initial=0.0)
    means = np.diff([np.interp(edges, times, each) for each in area]) / np.diff(edges)
    earlier, last = np.diff(means).T
    decay = np.divide(last, earlier, out=np.ones_like(last), where=earlier * last > 0)
    decay = np.minimum(decay, _SLOWEST_DECAY)
    return means[:, -1] + _SAFETY * last * decay / (1 - decay)


def deviation(quantity: Quantity, frequency_mhz: np.ndarray) -> np.ndarray:
    """How far the frequency is off in the direction that the quantity counts; 0 in the other."""
    return np.maximum(sign * frequency_mhz, 0.0) if (sign := sign_of(quantity)) else np.abs(frequency_mhz)


def next_end_s(
    run: Run,
    areas: Sequence[Idx | None],
    times: np.ndarray,
    frequency_mhz: np.ndarray,
    released_s: float = 0.0,
) -> float | None:
    """Until when the run goes on; None once its verdict and its peaks are clear."""
    if (length_s := times[-1] - released_s) < (1 - 1e-6) * run.timing.horizon_s and released_s:
        return released_s + run.timing.horizon_s
    if not run.limits or length_s >= (1 - 1e-6) * run.longest_s:
        return None
    heading = heading_mhz(times, frequency_mhz, released_s)
    for limit in run.limits:
        quantity, bound, watched = limit.quantity, limit.bound, limit.watches(areas)
        so_far = frequency_mhz[watched, -1:] if is_settled(quantity) else frequency_mhz[watched]
        reached, ahead = (deviation(quantity, each).max(initial=0.0) for each in (so_far, heading[watched]))
        if reached <= bound < ahead or reached < min(ahead - _AT_REST * bound, _HOPELESS * bound):
            return released_s + min(2 * length_s, run.longest_s)
    return None


def peak_beyond_ceiling(run: Run, so_far: Trace) -> Quantity | None:
    """The quantity of a ceiling that is broken by a peak which has passed, so that its height is known."""
    for ceiling in run.ceilings:
        watched = ceiling.watches(so_far.output_areas)
        peaks = so_far.highest(ceiling.quantity)[watched]
        if peaks.max(initial=0.0) > ceiling.bound:
            now = deviation(ceiling.quantity, so_far.sampled(ceiling.quantity, so_far.times[-1:])[watched])
            if now.max() < _PAST_THE_PEAK * peaks.max():
                return ceiling.quantity
    return None
