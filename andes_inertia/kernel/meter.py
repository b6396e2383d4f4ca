"""The peaks that many like meters read, from samples of their inputs."""

import numpy as np

from .compiler import compiled


@compiled
def metered_peaks(
    samples: np.ndarray,
    firsts: np.ndarray,
    weights: np.ndarray,
    update: np.ndarray,
    readings: np.ndarray,
    delays: np.ndarray,
    peaks: np.ndarray,
) -> None:
    """Fill in the ``peaks``, of shape (delays, meters), of a filter with two states that starts at rest.

    ``samples`` are of shape (times, meters). The input at each point of an even grid is four of them, from
    ``firsts``, times the ``weights``. ``update`` takes the states, the last input and the new one to the next
    states. ``readings`` takes the states and the input to a frequency and its rate. A delay, in points of
    the grid, gives the frequency's change over so long; one of 0 gives the rate.
    """
    count, kept = samples.shape[1], 2
    for delay in delays:
        kept = max(kept, int(delay) + 2)
    first, second, last, history = np.zeros(count), np.zeros(count), np.zeros(count), np.zeros((kept, count))
    a, b, c, d = update[0, 0], update[0, 1], update[0, 2], update[0, 3]
    e, f, g, h = update[1, 0], update[1, 1], update[1, 2], update[1, 3]
    for point in range(len(firsts)):
        s0, s1, s2 = samples[firsts[point]], samples[firsts[point] + 1], samples[firsts[point] + 2]
        s3, w0, w1 = samples[firsts[point] + 3], weights[point, 0], weights[point, 1]
        w2, w3, has_begun = weights[point, 2], weights[point, 3], 1.0 * (point > 0)
        for meter in range(count):
            new = w0 * s0[meter] + w1 * s1[meter] + w2 * s2[meter] + w3 * s3[meter]
            x, y, old = first[meter], second[meter], last[meter]
            first[meter] = has_begun * (a * x + b * y + c * old + d * new)
            second[meter] = has_begun * (e * x + f * y + g * old + h * new)
            last[meter] = new
        now, p, q = history[point % kept], readings[0, 0], readings[0, 1]
        for meter in range(count):
            now[meter] = p * first[meter] + q * second[meter]
        for number in range(len(delays)):
            whole, own = int(delays[number]), peaks[number]
            if delays[number]:
                part = delays[number] - whole
                later, earlier = history[(point - whole) % kept], history[(point - whole - 1) % kept]
                for meter in range(count):
                    change = now[meter] - (1 - part) * later[meter] - part * earlier[meter]
                    own[meter] = max(own[meter], abs(change))
            else:
                p, q, r = readings[1, 0], readings[1, 1], readings[1, 2]
                for meter in range(count):
                    own[meter] = max(own[meter], abs(p * first[meter] + q * second[meter] + r * last[meter]))
