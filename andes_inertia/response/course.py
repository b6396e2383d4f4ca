"""A load that follows a course in time, as a filter between a step and the grid.

The filter's states are the Legendre coefficients of its input over the course's span, as in Voelker, Kajić
and Eliasmith's Legendre memory (2019). Its output weighs them by the course's slope. A ramp is followed to
about 2 % at its corner, and its end exactly.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.polynomial import Legendre
from scipy import sparse

from .descriptor import Descriptor
from .statespace import StateSpace

Course = tuple[tuple[float, float], ...]
"""Pairs of a time in seconds and a share, joined by straight lines. Without any, the share is 1 at once."""

_ORDER = 10
JUMP_S = 1e-3


def first_share(course: Course) -> float:
    """The share just after t = 0."""
    return next((share for time, share in reversed(course) if time == 0), 0.0) if course else 1.0


def slopes_of(course: Course) -> Iterator[tuple[float, float, float]]:
    """The start, the span and the rise of each piece after t = 0 in which the share changes."""
    for (begin, before), (end, after) in pairwise([(course[0][0], 0.0), *course] if course else ()):
        if end > 0 and after != before:
            yield begin, max(end - begin, JUMP_S), after - before


def course_filter(course: Course) -> StateSpace:
    """The system whose step response is the course."""
    pieces = np.array(list(slopes_of(course))).reshape(-1, 3)
    begins, spans, rises = pieces.T
    whole_s, orders = (begins + spans).max(initial=course[-1][0]), np.arange(_ORDER)
    areas = (Legendre.basis(order, [0, whole_s]).integ() for order in range(_ORDER))
    weights = [(area(begins + spans) - area(begins)) @ (rises / spans) for area in areas]
    rates, (rows, columns) = (2 * orders[:, None] + 1) / whole_s, np.indices((_ORDER, _ORDER))
    A = rates * np.where(rows < columns, -1.0, (-1.0) ** (rows - columns + 1))
    return StateSpace(
        A, rates * (-1.0) ** orders[:, None], np.array([weights]), np.array([[first_share(course)]])
    )


def following(system: Descriptor, course: Course) -> Descriptor:
    """The system of one input, with the filter ahead of it."""
    own = course_filter(course)
    J = sparse.block_array([[system.J, system.B @ sparse.csr_array(own.C)], [None, sparse.csc_array(own.A)]])
    B = sparse.vstack([system.B * own.D.item(), sparse.csc_array(own.B)], format="csc")
    B.eliminate_zeros()
    C = sparse.hstack([system.C, sparse.csr_array((system.C.shape[0], own.order))], format="csr")
    return Descriptor(np.r_[system.E, np.ones(own.order)], sparse.csc_array(J), B, C)
