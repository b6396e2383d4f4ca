"""The blocks of a diagram as functions of s, at the points where models are compared with them."""

import numpy as np

s = np.array([0.05j, 0.7j, -0.1 + 6j, 40j])


def lag(time):
    return 1 / (1 + s * time)


def lead_lag(lead, time):
    return (1 + s * lead) * lag(time) if time else 1


def loop(forward, back):
    return forward / (1 + forward * back)
